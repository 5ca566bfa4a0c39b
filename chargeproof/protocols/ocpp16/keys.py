"""The standard configuration keys (OCPP 1.6, chapter 9, with its errata)."""

import re
from typing import Literal, NamedTuple

Access = Literal["R", "RW", "either"]
Kind = Literal["integer", "boolean", "list"]


class Key(NamedTuple):
    name: str
    kind: Kind
    access: Access
    required_by: str | None


def _keys(required_by: str | None, access: Access, kind: Kind, names: str) -> list[Key]:
    return [Key(name, kind, access, required_by) for name in names.split()]


_ALL = [
    *_keys(
        "Core", "RW", "integer", "ClockAlignedDataInterval ConnectionTimeOut HeartbeatInterval ResetRetries"
    ),
    *_keys("Core", "RW", "integer", "MeterValueSampleInterval TransactionMessageAttempts"),
    *_keys("Core", "RW", "integer", "TransactionMessageRetryInterval"),
    *_keys("Core", "RW", "boolean", "LocalAuthorizeOffline LocalPreAuthorize StopTransactionOnInvalidId"),
    *_keys("Core", "RW", "list", "ConnectorPhaseRotation MeterValuesAlignedData MeterValuesSampledData"),
    *_keys("Core", "RW", "list", "StopTxnAlignedData StopTxnSampledData"),
    *_keys("Core", "R", "integer", "GetConfigurationMaxKeys NumberOfConnectors"),
    *_keys("Core", "R", "list", "SupportedFeatureProfiles"),
    *_keys("Core", "either", "boolean", "AuthorizeRemoteTxRequests UnlockConnectorOnEVSideDisconnect"),
    *_keys(None, "either", "boolean", "StopTransactionOnEVSideDisconnect"),
    *_keys(None, "RW", "boolean", "AllowOfflineTxForUnknownId AuthorizationCacheEnabled"),
    *_keys(None, "RW", "integer", "BlinkRepeat LightIntensity MaxEnergyOnInvalidId MinimumStatusDuration"),
    *_keys(None, "RW", "integer", "WebSocketPingInterval"),
    *_keys("LocalAuthListManagement", "RW", "boolean", "LocalAuthListEnabled"),
    *_keys("LocalAuthListManagement", "R", "integer", "LocalAuthListMaxLength SendLocalListMaxLength"),
    *_keys(None, "R", "boolean", "ReserveConnectorZeroSupported ConnectorSwitch3to1PhaseSupported"),
    *_keys("SmartCharging", "R", "integer", "ChargeProfileMaxStackLevel ChargingScheduleMaxPeriods"),
    *_keys("SmartCharging", "R", "integer", "MaxChargingProfilesInstalled"),
    *_keys("SmartCharging", "R", "list", "ChargingScheduleAllowedChargingRateUnit"),
    *_keys(None, "R", "list", "SupportedFileTransferProtocols"),
]

KEYS = {key.name.lower(): key for key in _ALL}
"""By lower-case name, since key names compare without case."""


def items(value: str) -> list[str]:
    return [item.strip() for item in value.split(",") if item.strip()]


def integer(value: str | None) -> int | None:
    return int(value) if value and re.fullmatch(r"\s*[+-]?[0-9]{1,18}\s*", value) else None


def fits(key: Key, value: str) -> bool:
    if key.kind == "integer":
        number = integer(value)
        return number is not None and number >= 0
    return key.kind == "list" or value.strip().lower() in ("true", "false")


def same_value(first: str, second: str) -> bool:
    """Equal but for case, spacing, the order of a list and leading zeros."""
    if integer(first) is not None:
        return integer(first) == integer(second)
    return sorted(items(first.lower())) == sorted(items(second.lower()))
