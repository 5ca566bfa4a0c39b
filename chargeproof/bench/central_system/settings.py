"""The keys of a bench file for the central-system suite."""

from typing import Annotated, Literal, get_args
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field

from chargeproof.bench.settings import File, Seconds, Secret, Settings, setting
from chargeproof.model.errors import BadInput
from chargeproof.simulators.network import check_url
from chargeproof.simulators.ocpp.dial import station_in

Feature = Literal[
    "FirmwareManagement",
    "LocalAuthListManagement",
    "Reservation",
    "SmartCharging",
    "RemoteTrigger",
    "Security",
]


def _station_url(url: str) -> str:
    if "@" in urlsplit(check_url(url, "ws", "wss")).netloc:
        raise BadInput("leave credentials out of the URL, and give the key password")
    if not station_in(url):
        raise BadInput("the URL must end in the station id, as in ws://127.0.0.1:9000/CP001")
    return url


StationUrl = Annotated[str, AfterValidator(_station_url)]
Tag = Annotated[str, Field(min_length=1, max_length=20)]


class CentralSettings(Settings):
    url: StationUrl = setting(
        "ws://127.0.0.1:9000/CP001", "The central system, ending in the id of a station set aside for tests."
    )
    password: Secret | None = setting(None, "That station's Basic-auth password.", "0123456789abcdef0123")
    ca: File | None = setting(None, "The authority to trust for wss. By default, the system's.", "ca.pem")
    certificate: File | None = setting(None, "The station's PEM client certificate.", "station.pem")
    key: File | None = setting(None, "Its private key, unless that is in the same file.", "station.key")
    security_profile: int | None = setting(
        None, "The station's profile, 0 to 3. By default it follows from the keys above.", 2, ge=0, le=3
    )
    upgrade_url: StationUrl | None = setting(
        None, "Where the station connects on the next higher profile.", "wss://127.0.0.1:9443/CP001"
    )
    features: list[Feature] = setting(
        list(get_args(Feature)), "What the central system offers besides Core. Other cases do not apply."
    )
    connectors: int = setting(2, "How many connectors the station has. It charges on the first.", ge=1, le=16)
    id_tag: Tag | None = setting(None, "A tag that is accepted. For TB, a VIN.", "VSCHARGEPR00F0001")
    unknown_id_tag: Tag | None = setting(None, "A tag that must be Invalid.", "VSCHARGEPR00F0002")
    expired_id_tag: Tag | None = setting(None, "A tag that must be Expired.", "VSCHARGEPR00F0003")
    blocked_id_tag: Tag | None = setting(None, "A tag that must be Blocked.", "VSCHARGEPR00F0004")
    sibling_id_tag: Tag | None = setting(
        None, "An accepted tag with the parent of id_tag.", "VSCHARGEPR00F0005"
    )
    vendor: Tag = setting("chargeproof", "The vendor in BootNotification, and in TB's messages.")
    model: Tag = setting("Scripted HW1", "The model in BootNotification.")
    serial_number: str = setting("CP-TEST-0001", "The serial number in BootNotification.", max_length=25)
    firmware_url: str = setting("https://files.invalid/firmware.bin", "The image that an update is to name.")
    upload_url: str = setting("https://files.invalid/logs/", "Where logs are to go. Nothing is transferred.")
    clock_tolerance: Seconds = setting(60, "Seconds by which the served time may differ from this machine's.")
    boot_timeout: Seconds | None = setting(
        None, "Seconds that a boot may stay Pending. By default, 4 timeouts.", 120
    )
    longest_silence: Seconds | None = setting(
        None, "Most seconds to stay silent, to find an idle limit. By default, 2 timeouts.", 600
    )
    seed: int = setting(1, "The seed of generated input.")
    examples: int = setting(25, "How many generated examples a case tries.", ge=1, le=10_000)
