"""The keys of a bench file for the charger suite."""

import re
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from chargeproof.bench.settings import File, HostAndPort, Seconds, Secret, Settings, setting
from chargeproof.model.errors import BadInput

Tag = Annotated[str, Field(min_length=1, max_length=20)]
Port = Annotated[int, Field(ge=0, le=65535)]


def _pattern(text: str) -> str:
    try:
        re.compile(text)
    except re.error as error:
        raise BadInput(f"not a regular expression: {error}") from None
    return text


class ChargerSettings(Settings):
    listen: HostAndPort = setting(
        "127.0.0.1:9000", "Where the charger connects. Use 0.0.0.0:9000 for one on the network."
    )
    station: str | None = setting(
        None, "The identity to let in. By default, the first that connects.", "CP001"
    )
    password: Secret | None = setting(None, "Demand this Basic-auth password.", "0123456789abcdef0123")
    certificate: File | None = setting(None, "Serve wss with this PEM certificate chain.", "server.pem")
    key: File | None = setting(None, "Its private key, unless that is in the same file.", "server.key")
    client_ca: File | None = setting(None, "Demand a client certificate from this authority.", "chargers.pem")
    connector: int = setting(1, "The connector to charge on.", ge=1, le=255)
    id_tag: Tag | None = setting(
        None, "The test vehicle's VIN, or the test card. By default it is learnt.", "04A1B2C3"
    )
    other_id_tag: Tag | None = setting(None, "A second card, for the cases that need two.", "04D4E5F6")
    identification: Literal["vehicle", "card"] | None = setting(
        None,
        "Whether the vehicle identifies itself or a card is shown. By default it is found out.",
        "vehicle",
    )
    cable: Literal["socket", "fixed"] | None = setting(
        None, "Whether the cable can be unlocked. By default the charger's own answer is believed.", "fixed"
    )
    vin_pattern: Annotated[str, AfterValidator(_pattern)] | None = setting(
        None,
        "TB: what a vehicle's tag looks like. By default, a VIN or a MAC address.",
        "[A-HJ-NPR-Z0-9]{17}",
    )
    hardware_version: str | None = setting(
        None, "TB: if there are several, the one that the model must name.", "HW2"
    )
    rated_power_kw: float | None = setting(None, "TB: the rated output.", 500, gt=0)
    clock_tolerance: Seconds = setting(5, "Seconds by which a timestamp may be off.")
    connect_timeout: Seconds | None = setting(
        None, "Seconds to wait for the first connection. By default 300, or `timeout` if that is set.", 300
    )
    reboot_timeout: Seconds | None = setting(
        None, "Seconds that a restart may take. By default, 20 timeouts.", 600
    )
    firmware_image: File | None = setting(None, "An image that this charger can install.", "firmware.bin")
    firmware_version: str | None = setting(None, "The version that it must report afterwards.", "2.4.1")
    transfer: Literal["ftp", "http"] | None = setting(
        None, "How files travel. By default, as the charger declares, or else each is tried.", "ftp"
    )
    file_host: str | None = setting(
        None,
        "This machine's address as the charger sees it. By default, the one that it connected to.",
        "192.168.1.10",
    )
    http_port: Port = setting(0, "The file server's HTTP port. 0 picks a free one.")
    ftp_port: Port = setting(0, "The file server's FTP port. 0 picks a free one.")
    ftp_data_ports: list[Port] = setting(
        [], "The first and last passive FTP port.", [30000, 30009], max_length=2
    )
    seed: int = setting(1, "The seed of generated input.")
    examples: int = setting(25, "How many generated examples a case tries.", ge=1, le=10_000)
    hardware: Literal["bus", "socket", "basic"] | None = setting(
        None,
        "With `simulate`: the kind of charger. By default, bus under the profile tb and else socket.",
        "bus",
    )
    security_profile: int | None = setting(
        None, "With `simulate`: give it the security extension, on this profile.", 2, ge=0, le=3
    )

    @property
    def first_contact(self) -> float:
        return self.connect_timeout or (self.timeout if "timeout" in self.model_fields_set else 300)

    @property
    def reboot(self) -> float:
        return self.reboot_timeout or 20 * self.timeout

    @property
    def quiet(self) -> float:
        """How long to watch for something that must not happen."""
        return self.timeout / 6
