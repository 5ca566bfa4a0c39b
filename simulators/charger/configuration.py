"""The simulated charger's configuration keys."""

from collections.abc import Callable

from chargeproof.protocols.ocpp16.frames import Payload
from chargeproof.protocols.ocpp16.keys import KEYS, fits, items
from chargeproof.protocols.ocpp16.meter import ENERGY
from chargeproof.simulators.charger.hardware import Hardware
from chargeproof.simulators.charger.meter import measurands

MAX_KEYS = 20
_MEASURAND_LISTS = (
    "MeterValuesSampledData",
    "MeterValuesAlignedData",
    "StopTxnSampledData",
    "StopTxnAlignedData",
)

_CORE = {
    "AllowOfflineTxForUnknownId": "false",
    "AuthorizationCacheEnabled": "true",
    "AuthorizeRemoteTxRequests": "false",
    "ClockAlignedDataInterval": "0",
    "ConnectionTimeOut": "60",
    "GetConfigurationMaxKeys": str(MAX_KEYS),
    "HeartbeatInterval": "300",
    "LocalAuthorizeOffline": "true",
    "LocalPreAuthorize": "false",
    "MeterValuesAlignedData": ENERGY,
    "MeterValueSampleInterval": "10",
    "ResetRetries": "1",
    "StopTransactionOnEVSideDisconnect": "true",
    "StopTransactionOnInvalidId": "true",
    "StopTxnAlignedData": "",
    "TransactionMessageAttempts": "3",
    "TransactionMessageRetryInterval": "10",
}
_BY_FEATURE = {
    "FirmwareManagement": {"SupportedFileTransferProtocols": "FTP,HTTP"},
    "LocalAuthListManagement": {
        "LocalAuthListEnabled": "true",
        "LocalAuthListMaxLength": "200",
        "SendLocalListMaxLength": "50",
    },
    "Reservation": {"ReserveConnectorZeroSupported": "true"},
    "SmartCharging": {
        "ChargeProfileMaxStackLevel": "8",
        "ChargingScheduleAllowedChargingRateUnit": "Current,Power",
        "ChargingScheduleMaxPeriods": "24",
        "MaxChargingProfilesInstalled": "16",
    },
}


class Configuration:
    def __init__(self, hardware: Hardware, on_change: Callable[[], None]) -> None:
        self.hardware, self.on_change = hardware, on_change
        rotation = "NotApplicable" if hardware.for_buses else "RST"
        self.values = _CORE | {
            "ConnectorPhaseRotation": ",".join(f"{n + 1}.{rotation}" for n in range(hardware.connectors)),
            "MeterValuesSampledData": ",".join(measurands(hardware)),
            "NumberOfConnectors": str(hardware.connectors),
            "StopTxnSampledData": f"{ENERGY},SoC" if hardware.for_buses else ENERGY,
            "SupportedFeatureProfiles": ",".join(hardware.features),
            "UnlockConnectorOnEVSideDisconnect": str(hardware.has_lock).lower(),
        }
        for feature in hardware.features:
            self.values |= _BY_FEATURE.get(feature, {})
        self.read_only = {key.name for key in KEYS.values() if key.access == "R"}
        if not hardware.has_lock:
            self.read_only |= {"UnlockConnectorOnEVSideDisconnect", "StopTransactionOnEVSideDisconnect"}
        self.special: dict[str, Callable[[str], str]] = {}
        """Keys that another part writes. Each function gives the status of a change."""

    def number(self, name: str) -> int:
        return int(self.values.get(name, 0))

    def flag(self, name: str) -> bool:
        return self.values.get(name, "").strip().lower() == "true"

    def items(self, name: str) -> list[str]:
        return items(self.values.get(name, ""))

    def spelling(self, name: str) -> str | None:
        return next((known for known in (*self.values, *self.special) if known.lower() == name.lower()), None)

    def GetConfiguration(self, request: Payload) -> Payload:
        asked = request.get("key", [])[:MAX_KEYS] or list(self.values)
        found = [known for name in asked if (known := self.spelling(name))]
        entries = [
            {"key": name, "readonly": name in self.read_only}
            | ({"value": self.values[name]} if name in self.values else {})
            for name in found
        ]
        unknown = [name for name in asked if not self.spelling(name)]
        return {"configurationKey": entries} | ({"unknownKey": unknown} if unknown else {})

    def ChangeConfiguration(self, request: Payload) -> Payload:
        name, value = self.spelling(request["key"]), request["value"]
        if name is None:
            return {"status": "NotSupported"}
        if name in self.special:
            return {"status": self.special[name](value)}
        if name in self.read_only or not self.takes(name, value):
            return {"status": "Rejected"}
        self.values[name] = value
        self.on_change()
        return {"status": "Accepted"}

    def takes(self, name: str, value: str) -> bool:
        if name in _MEASURAND_LISTS:
            return set(items(value.lower())) <= {known.lower() for known in measurands(self.hardware)}
        return name.lower() not in KEYS or fits(KEYS[name.lower()], value)
