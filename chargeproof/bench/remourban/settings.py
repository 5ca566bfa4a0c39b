"""The keys of the bench files for a service and for a sender."""

from typing import Annotated

from pydantic import AfterValidator, SecretStr

from chargeproof.bench.settings import HostAndPort, Seconds, Secret, Settings, setting
from chargeproof.protocols.remourban.soap import Dialect, Form, Version
from chargeproof.simulators.network import check_url
from chargeproof.simulators.remourban.service import OWNERS, TEST

HttpUrl = Annotated[str, AfterValidator(lambda url: check_url(url, "http", "https"))]


class _Soap(Settings):
    namespace: str = setting(Dialect.namespace, "The service's XML namespace.")
    parameter: str = setting(Dialect.parameter, "The name of the operations' one parameter.")
    form: Form = setting("elements", "Whether that parameter is declared as elements or as a string.")


class ServiceSettings(_Soap):
    url: HttpUrl = setting(f"http://127.0.0.1:8080{TEST}", "The service. The run leaves records in it.")
    user: str = setting(OWNERS[0].user, "An owner's IDUsuario.")
    password: Secret = setting(SecretStr(OWNERS[0].password), "Its claveAcceso.", "secret")
    point: str = setting("1", "One of its points.")
    second_point: str | None = setting(None, "Another of its points, if it has one.", "2")
    vehicle: str = setting("101", "A vehicle that the service knows.")
    other_user: str | None = setting(None, "A second owner, for the cases that need two.", "taxi")
    other_password: Secret | None = setting(None, "Its claveAcceso.", "secret")
    unknown_id: str = setting("987654321", "An id that no point, vehicle or charge has.")
    root: str = setting(Dialect.root, "The root element inside a string parameter.")
    soap: Version = setting("1.1", "The SOAP version for most cases.")
    examples: int = setting(15, "How many generated records to send.", ge=1, le=1000)
    seed: int = setting(0, "The seed from which they are drawn.")


class SenderSettings(_Soap):
    listen: HostAndPort = setting("127.0.0.1:8080", "Where the sender finds the service.")
    user: str | None = setting(None, "Demand this IDUsuario. By default, any passes.", "hotel")
    password: Secret | None = setting(None, "Its claveAcceso.", "secret")
    send_within: Seconds | None = setting(None, "Seconds to wait for records. By default, 20 timeouts.", 3600)
    resend_within: Seconds | None = setting(
        None, "The vendor's word: an unconfirmed record comes again within so many seconds.", 600
    )
    late_by: Seconds | None = setting(
        None, "Seconds by which a confirmation is late. By default, 2 timeouts.", 120
    )
