"""GetConfiguration and ChangeConfiguration against the standard keys, and against each other."""

from chargeproof.model.requirement import shall, should
from chargeproof.model.secrets import MASK
from chargeproof.model.text import shorten, show
from chargeproof.protocols.ocpp16.check import Check
from chargeproof.protocols.ocpp16.frames import Message, Payload
from chargeproof.protocols.ocpp16.keys import KEYS, fits, integer, items, same_value
from chargeproof.protocols.ocpp16.station import MAX_SETTINGS

COMPLETE = shall("config.asked-keys", "OCPP.5.8", "Each key asked for is returned, or listed as unknown")
REQUIRED = shall(
    "config.required-keys", "OCPP.5.8", "The required keys of each declared feature profile exist"
)
TYPED = shall("config.value-type", "OCPP.5.8", "A standard key has a value of its type")
ACCESS = shall("config.access", "OCPP.5.8", "A standard key is writable or read-only as chapter 9 says")
REFUSES = shall(
    "config.bad-change-accepted", "OCPP.5.3", "A read-only key or an invalid value is not accepted"
)
KEPT = should("config.change-kept", "OCPP.5.3", "An accepted value is the one that is read back")
LOWERED = shall("security.profile-lowered", "OCPP.SEC", "A lower SecurityProfile is refused")


class Configuration(Check):
    def prepare(self) -> None:
        self.written: dict[str, str] = {}

    def on_gap(self) -> None:
        self.written.clear()
        self.station.settings.clear()

    def after_BootNotification(self, call: Message, result: Message) -> None:
        self.written.pop("heartbeatinterval", None)
        self.station.settings.pop("heartbeatinterval", None)
        # A charger may fall back to its earlier profile.
        self.station.settings.pop("securityprofile", None)
        if result.payload["status"] == "Accepted":
            self.station.settings["heartbeatinterval"] = str(result.payload["interval"])

    def after_ChangeConfiguration(self, call: Message, result: Message) -> None:
        name, value, status = call.payload["key"].lower(), call.payload["value"], result.payload["status"]
        key = KEYS.get(name)
        if key and key.required_by == "Core" and key.access == "RW":
            self.require(REQUIRED, status != "NotSupported", result, f"{key.name} got NotSupported", key.name)
        if status not in ("Accepted", "RebootRequired"):
            return
        if key:
            problem = f"{key.name} = {show(value, 60)} got {status}"
            self.require(REFUSES, key.access != "R" and fits(key, value), result, problem, key.name)
        if name == "securityprofile" and (known := self.station.number(name)) and integer(value) is not None:
            self.require(LOWERED, int(value) >= known, result, f"{int(value)} was accepted on top of {known}")
        self.station.settings.pop(name, None)
        self.written.pop(name, None)
        if status == "Accepted" and value != MASK and len(self.written) < MAX_SETTINGS:
            self.written[name] = value
            if key:
                self.station.settings[name] = value

    def after_GetConfiguration(self, call: Message, result: Message) -> None:
        if not result.valid and "configurationKey" not in result.payload:
            return
        entries = {entry["key"].lower(): entry for entry in result.payload.get("configurationKey", ())}
        unknown = {name.lower() for name in result.payload.get("unknownKey", ())}
        for name, entry in entries.items():
            self._read(name, entry, result)
        asked = call.payload.get("key") or []
        # A charger may cap a long request, and need not admit that the password exists.
        if len(asked) <= (self.station.number("GetConfigurationMaxKeys") or 1):
            lost = [name for name in asked if name.lower() not in {*entries, *unknown, "authorizationkey"}]
            self.require(COMPLETE, not lost, result, f"the answer leaves out {show(lost)}")
        features = {"core", *items(self.station.settings.get("supportedfeatureprofiles", "").lower())}
        missing = [
            key.name
            for name, key in KEYS.items()
            if (key.required_by or "").lower() in features
            # Many chargers compare keys by case, so only the standard spelling shows that one is missing.
            and (name in unknown and key.name in asked if asked else name not in entries)
        ]
        self.require(REQUIRED, not missing, result, f"the charger has no {shorten(', '.join(missing), 400)}")

    def _read(self, name: str, entry: Payload, result: Message) -> None:
        key, value, written = KEYS.get(name), entry.get("value"), self.written.pop(name, None)
        if written is not None and value is not None:
            problem = f"{show(entry['key'])} was set to {show(written, 80)} but reads {show(value, 80)}"
            self.require(KEPT, same_value(written, value), result, problem, name)
        if name == "securityprofile" and value is not None:
            self.station.settings[name] = value
        if key is None:
            return
        if key.access != "either":
            problem = f"{key.name} is reported as {'read-only' if entry['readonly'] else 'writable'}"
            self.require(ACCESS, entry["readonly"] == (key.access == "R"), result, problem, key.name)
        if value is not None:
            problem = f"{key.name} is {show(value, 60)}, not a valid {key.kind}"
            self.require(TYPED, fits(key, value), result, problem, key.name)
            self.station.settings[name] = value
