"""Reading and writing configuration keys, DataTransfer and the cache."""

from chargeproof.bench.cases import case
from chargeproof.bench.charger.peer import Charger
from chargeproof.bench.expect import (
    advise,
    require,
)
from chargeproof.bench.ocpp.seen import BAD_PROPERTY
from chargeproof.model.text import show
from chargeproof.protocols.ocpp16.keys import same_value


@case("configuration.read", covers=["OCPP.5.8"], octt=["TC_019_CS"])
async def test_keys_can_be_read(charger: Charger) -> None:
    """One key, all keys and the longest allowed list are returned. The rules check the required keys and
    their access.
    """
    one = await charger.call("GetConfiguration", key=["SupportedFeatureProfiles"])
    names = [entry["key"] for entry in one.get("configurationKey", [])]
    require(
        [name.lower() for name in names] == ["supportedfeatureprofiles"],
        "only the key that was asked for",
        show(names),
        one.line,
    )

    everything = await charger.call("GetConfiguration", key=[])
    every_name = [entry["key"] for entry in everything["configurationKey"]]

    longest = every_name[: max(charger.keys.number("GetConfigurationMaxKeys", 1), 1)]
    some = await charger.call("GetConfiguration", key=longest)
    given = len(some.get("configurationKey", []))
    require(given == len(longest), f"all {len(longest)} keys that were asked for", f"{given}", some.line)


@case("configuration.read-unknown", covers=["OCPP.5.8"])
async def test_unknown_key_is_listed_as_unknown(charger: Charger) -> None:
    """A key that does not exist comes back in unknownKey, and a key's name is matched in any case."""
    unknown = await charger.call("GetConfiguration", key=["NoSuchKeyOnAnyCharger"])
    names = [name.lower() for name in unknown["unknownKey"]]
    require(names == ["nosuchkeyonanycharger"], "the key in unknownKey", show(unknown.payload), unknown.line)

    other_case = await charger.call("GetConfiguration", key=["heartbeatinterval"])
    advise(
        other_case.get("configurationKey"),
        "heartbeatinterval finds HeartbeatInterval",
        show(other_case.payload),
        other_case.line,
    )


@case("configuration.write", covers=["OCPP.5.3"], octt=["TC_021_CS"])
async def test_written_value_is_read_back(charger: Charger) -> None:
    """A new MeterValueSampleInterval is accepted and read back."""
    value = "120" if charger.keys.get("MeterValueSampleInterval") == "60" else "60"

    status = await charger.keys.change("MeterValueSampleInterval", value)

    require(status in ("Accepted", "RebootRequired"), "Accepted or RebootRequired", status)
    await charger.keys.read("MeterValueSampleInterval")
    read = charger.keys.get("MeterValueSampleInterval") or ""
    require(same_value(read, value), f"the value {value}", show(read))


@case("configuration.write-unknown", covers=["OCPP.5.3"], octt=["TC_040_1_CS"])
async def test_unknown_key_is_not_supported(charger: Charger) -> None:
    """Writing a key that does not exist gives NotSupported."""
    answer = await charger.call("ChangeConfiguration", key="NoSuchKeyOnAnyCharger", value="1")

    answer.require(status="NotSupported")


@case("configuration.write-invalid", covers=["OCPP.5.3"], octt=["TC_040_2_CS"])
async def test_invalid_value_is_rejected(charger: Charger) -> None:
    """A negative interval, and one that is no number, are refused."""
    for value in ("-1", "soon"):
        status = await charger.keys.change("MeterValueSampleInterval", value, provoked=True)

        require(status in ("Rejected", BAD_PROPERTY), f"Rejected for the interval {value}", status)


@case("configuration.write-read-only", covers=["OCPP.5.3"])
async def test_read_only_key_is_rejected(charger: Charger) -> None:
    """A read-only key cannot be written. The case offers the value that it already has."""
    answer = await charger.call(
        "ChangeConfiguration", key="NumberOfConnectors", value=str(len(charger.connectors))
    )

    answer.require(status=("Rejected", "NotSupported"))


@case("data-transfer.unknown-vendor", covers=["OCPP.4.3"], octt=["TC_062_CS"])
async def test_foreign_vendor_is_unknown(charger: Charger) -> None:
    """DataTransfer for a vendor that the charger cannot know gives UnknownVendorId."""
    answer = await charger.call("DataTransfer", vendorId="org.example.nobody", messageId="Nothing", data="0")

    require(
        not answer.has(status="Accepted"),
        "UnknownVendorId (OCTT would only warn of Accepted)",
        "Accepted",
        answer.line,
    )
    advise(answer.has(status="UnknownVendorId"), "UnknownVendorId", answer["status"], answer.line)


@case("cache.clear", covers=["OCPP.5.4"])
async def test_cache_can_be_cleared(charger: Charger) -> None:
    """ClearCache is Accepted, or Rejected by a charger without a cache."""
    has_cache = charger.keys.flag("AuthorizationCacheEnabled")
    charger.announce_cache_loss()

    answer = await charger.call("ClearCache")

    answer.require(status="Accepted" if has_cache else ("Accepted", "Rejected"))
