"""Who may send each action, its feature profile, and the requirement that describes it."""

from typing import NamedTuple


class Action(NamedTuple):
    senders: tuple[str, ...]
    feature: str
    requirement: str


def _group(sender: str, feature: str, **clauses: str) -> dict[str, Action]:
    return {name: Action((sender,), feature, f"OCPP.{clause}") for name, clause in clauses.items()}


_SECURITY_FROM_CHARGER = (
    "LogStatusNotification SecurityEventNotification SignCertificate SignedFirmwareStatusNotification"
)
_SECURITY_TO_CHARGER = (
    "CertificateSigned DeleteCertificate ExtendedTriggerMessage GetInstalledCertificateIds GetLog "
    "InstallCertificate SignedUpdateFirmware"
)

ACTIONS: dict[str, Action] = {
    "DataTransfer": Action(("cp", "cs"), "Core", "OCPP.4.3"),
    **_group("cp", "Core", Authorize="4.1", BootNotification="4.2", Heartbeat="4.6", MeterValues="4.7"),
    **_group("cp", "Core", StartTransaction="4.8", StatusNotification="4.9", StopTransaction="4.10"),
    **_group("cs", "Core", ChangeAvailability="5.2", ChangeConfiguration="5.3", ClearCache="5.4"),
    **_group(
        "cs", "Core", GetConfiguration="5.8", RemoteStartTransaction="5.11", RemoteStopTransaction="5.12"
    ),
    **_group("cs", "Core", Reset="5.14", UnlockConnector="5.18"),
    **_group(
        "cp", "FirmwareManagement", DiagnosticsStatusNotification="4.4", FirmwareStatusNotification="4.5"
    ),
    **_group("cs", "FirmwareManagement", GetDiagnostics="5.9", UpdateFirmware="5.19"),
    **_group("cs", "LocalAuthListManagement", GetLocalListVersion="5.10", SendLocalList="5.15"),
    **_group("cs", "Reservation", CancelReservation="5.1", ReserveNow="5.13"),
    **_group("cs", "SmartCharging", ClearChargingProfile="5.5", GetCompositeSchedule="5.7"),
    **_group("cs", "SmartCharging", SetChargingProfile="5.16"),
    **_group("cs", "RemoteTrigger", TriggerMessage="5.17"),
    **_group("cp", "Security", **dict.fromkeys(_SECURITY_FROM_CHARGER.split(), "SEC")),
    **_group("cs", "Security", **dict.fromkeys(_SECURITY_TO_CHARGER.split(), "SEC")),
}

FEATURES = (
    "Core",
    "FirmwareManagement",
    "LocalAuthListManagement",
    "Reservation",
    "SmartCharging",
    "RemoteTrigger",
)

# The two odd spellings are OCPP 1.6's own.
PAYLOAD_ERROR_CODES = frozenset(
    {
        "ProtocolError",
        "FormationViolation",
        "PropertyConstraintViolation",
        "OccurenceConstraintViolation",
        "TypeConstraintViolation",
    }
)
UNSUPPORTED_CODES = frozenset({"NotImplemented", "NotSupported"})
ERROR_CODES = PAYLOAD_ERROR_CODES | UNSUPPORTED_CODES | {"InternalError", "SecurityError", "GenericError"}
