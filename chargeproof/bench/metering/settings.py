"""The keys of the two bench files."""

from typing import Annotated, Any
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, AwareDatetime, Field, SecretStr

from chargeproof.bench.settings import File, HostAndPort, Seconds, Secret, Settings, setting
from chargeproof.model.errors import BadInput
from chargeproof.model.text import show
from chargeproof.protocols.metering.objects import Name
from chargeproof.simulators.metering import world
from chargeproof.simulators.metering.api import Account
from chargeproof.simulators.network import check_url


def _zone(name: str) -> str:
    try:
        return name and ZoneInfo(name).key
    except (LookupError, ValueError, OSError):
        raise BadInput(f"{show(name, 60)} is not a time zone, such as Europe/Madrid") from None


def _secret(account: Account) -> Any:
    return setting(SecretStr(account.secret), "Its secret.", "change me", min_length=1)


class AdministratorSettings(Settings):
    url: Annotated[str, AfterValidator(lambda url: check_url(url, "http", "https"))] = setting(
        "http://127.0.0.1:8162", "The administrator's test facility."
    )
    adapter: File | None = setting(
        None, "A Python file with a class Adapter, for an API that is not ours.", "adapter.py"
    )
    ca: File | None = setting(None, "The authority to trust for https.", "ca.pem")
    customer: Name = setting(world.CUSTOMER.name, "A test customer, as the logs name them.")
    customer_secret: Secret = _secret(world.CUSTOMER)
    point: Name = setting(world.POINT, "A metering point of that customer.")
    other_customer: Name = setting(world.OTHER_CUSTOMER.name, "A second customer.")
    other_customer_secret: Secret = _secret(world.OTHER_CUSTOMER)
    other_point: Name = setting(world.OTHER_POINT, "A metering point of the second customer.")
    party: Name = setting(world.PARTY.name, "An eligible party.")
    party_secret: Secret = _secret(world.PARTY)
    other_party: Name = setting(world.OTHER_PARTY.name, "A second eligible party.")
    other_party_secret: Secret = _secret(world.OTHER_PARTY)
    history: Annotated[AwareDatetime | None, Field(strict=False)] = setting(
        None,
        "Both points have data for three spans from here. By default, midnight UTC a week ago.",
        "2026-01-12T00:00:00+01:00",
    )
    span: Seconds = setting(3600, "Seconds of data in one request. Give 86400 if the API works in days.")
    time_zone: Annotated[str, AfterValidator(_zone)] = setting(
        "Europe/Madrid", "Whose last two clock changes are read. Empty if the history does not reach them."
    )
    lifetime: Seconds = setting(20, "Seconds that a permission lasts when a case waits for its expiry.")
    grace: Seconds = setting(5, "Seconds within which an end, a notification or a log entry must show.")
    publication: Seconds = setting(960, "Seconds within which a new interval is measured and published.")
    flow_period: Seconds = setting(
        15, "Seconds within which the meter gives a new reading. 900 for a slow one."
    )
    near_real_time: bool = setting(True, "Whether the meters have a near-real-time interface.")
    sequences: int = setting(
        6, "How many random sequences of steps the state machine tries.", ge=1, le=10_000
    )
    seed: int = setting(0, "Another number gives other sequences.")


class PartySettings(Settings):
    listen: HostAndPort = setting("127.0.0.1:8162", "Where the party finds our administrator.")
    party: Name = setting(world.PARTY.name, "The name with which the party logs in.")
    party_secret: Secret = _secret(world.PARTY)
    grace: Seconds = setting(1, "Seconds after the party is told in which a request may still be under way.")
    quiet: Seconds = setting(10, "Seconds for which the party is watched after that.")
