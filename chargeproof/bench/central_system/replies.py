"""What the scripted charger answers to calls that no case is waiting for."""

from chargeproof.bench.central_system.settings import CentralSettings
from chargeproof.protocols.ocpp16.actions import FEATURES
from chargeproof.protocols.ocpp16.frames import Payload
from chargeproof.simulators.ocpp.link import Refuse

_WRITABLE = {
    "AuthorizeRemoteTxRequests": "true",
    "ClockAlignedDataInterval": "0",
    "ConnectionTimeOut": "60",
    "ConnectorPhaseRotation": "NotApplicable",
    "HeartbeatInterval": "300",
    "LocalAuthListEnabled": "true",
    "LocalAuthorizeOffline": "true",
    "LocalPreAuthorize": "false",
    "MeterValueSampleInterval": "30",
    "MeterValuesAlignedData": "Energy.Active.Import.Register",
    "MeterValuesSampledData": "Energy.Active.Import.Register",
    "ResetRetries": "1",
    "StopTransactionOnEVSideDisconnect": "true",
    "StopTransactionOnInvalidId": "true",
    "StopTxnAlignedData": "",
    "StopTxnSampledData": "",
    "TransactionMessageAttempts": "3",
    "TransactionMessageRetryInterval": "60",
    "UnlockConnectorOnEVSideDisconnect": "true",
}
_READ_ONLY = {
    "ChargeProfileMaxStackLevel": "8",
    "ChargingScheduleAllowedChargingRateUnit": "Current,Power",
    "ChargingScheduleMaxPeriods": "24",
    "GetConfigurationMaxKeys": "100",
    "LocalAuthListMaxLength": "10000",
    "MaxChargingProfilesInstalled": "16",
    "ReserveConnectorZeroSupported": "true",
    "SendLocalListMaxLength": "10000",
    "SupportedFeatureProfiles": ",".join(FEATURES),
}
# Whatever would oblige the charger to do something is Rejected.
_STATUSES = {
    "ClearCache": "Accepted",
    "ClearChargingProfile": "Unknown",
    "DataTransfer": "UnknownVendorId",
    "DeleteCertificate": "NotFound",
    "GetInstalledCertificateIds": "NotFound",
    "SetChargingProfile": "Accepted",
    "UnlockConnector": "UnlockFailed",
}


class Replies:
    def __init__(self, settings: CentralSettings) -> None:
        fixed = _READ_ONLY | {"NumberOfConnectors": str(settings.connectors)}
        self.keys: dict[str, Payload] = {
            name.lower(): {"key": name, "readonly": name in fixed, "value": value}
            for name, value in (_WRITABLE | fixed).items()
        }
        self.list_version = 0
        self.boot_triggered = False
        self.pending = False

    def to(self, action: str, request: Payload) -> Payload:
        match action:
            case "GetConfiguration":
                return self.configuration(request)
            case "ChangeConfiguration":
                return {"status": self._change(request["key"].lower(), request["value"])}
            case "GetLocalListVersion":
                return {"listVersion": self.list_version}
            case "SendLocalList":
                return self.adopt_list(request)
            case "TriggerMessage" if self.pending and request["requestedMessage"] == "BootNotification":
                self.boot_triggered = True
                return {"status": "Accepted"}
            case "GetDiagnostics":
                return {}
            case "UpdateFirmware":
                raise Refuse("NotSupported", "Not during this test")
        return {"status": _STATUSES.get(action, "Rejected")}

    def configuration(self, request: Payload) -> Payload:
        names = request.get("key") or list(self.keys)
        return {
            "configurationKey": [self.keys[name.lower()] for name in names if name.lower() in self.keys],
            "unknownKey": [name for name in names if name.lower() not in self.keys],
        }

    def adopt_list(self, request: Payload) -> Payload:
        self.list_version = request["listVersion"]
        return {"status": "Accepted"}

    def _change(self, name: str, value: str) -> str:
        # Credentials change only in the cases that save them.
        if name in ("authorizationkey", "securityprofile") or self.keys.get(name, {}).get("readonly"):
            return "Rejected"
        if name not in self.keys:
            return "NotSupported"
        self.keys[name]["value"] = value
        return "Accepted"
