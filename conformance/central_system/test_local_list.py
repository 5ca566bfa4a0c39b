"""The local authorization list. The central system may choose its version and its entries."""

from functools import partial

from chargeproof.bench.cases import case
from chargeproof.bench.central_system.operator import Operator, Reply
from chargeproof.bench.central_system.station import Station
from chargeproof.bench.expect import require
from chargeproof.bench.ocpp.seen import Seen
from chargeproof.model.text import show

list_case = partial(case, feature="LocalAuthListManagement")


async def _send_list(station: Station, operator: Operator, kind: str, reply: Reply) -> Seen:
    tag = station.tags.valid if kind == "Full" else station.tags.sibling
    return await operator.sends(
        "SendLocalList",
        reply,
        free=["listVersion", "localAuthorizationList"],
        updateType=kind,
        listVersion=station.wire.replies.list_version + 1,
        localAuthorizationList=[{"idTag": tag.value, "idTagInfo": {"status": "Accepted"}}],
    )


def _require_statuses(update: Seen) -> None:
    entries = update.get("localAuthorizationList", [])
    complete = entries and all("idTagInfo" in entry for entry in entries)
    require(complete, "one or more entries, each with idTagInfo", show(entries), update.line)


@list_case("cs.list.version-unsupported", covers=["OCPP.5.10"], octt=["TC_042_1_CSMS"])
async def test_version_minus_one(station: Station, operator: Operator) -> None:
    """A station that has no list, and gives version -1, is served as before."""
    await operator.sends("GetLocalListVersion", {"listVersion": -1})

    await station.still_served()


@list_case("cs.list.version-empty", covers=["OCPP.5.10"], octt=["TC_042_2_CSMS"])
async def test_version_zero(station: Station, operator: Operator) -> None:
    """A station whose list is empty, and gives version 0, is served as before."""
    await operator.sends("GetLocalListVersion", {"listVersion": 0})

    await station.still_served()


@list_case("cs.list.not-supported", covers=["OCPP.5.15"], octt=["TC_043_1_CSMS"])
async def test_list_is_not_supported(station: Station, operator: Operator) -> None:
    """A station that answers a full list with NotSupported is served as before."""
    await _send_list(station, operator, "Full", "NotSupported")

    await station.still_served()


@list_case("cs.list.failed", covers=["OCPP.5.15"], octt=["TC_043_3_CSMS"])
async def test_list_fails(station: Station, operator: Operator) -> None:
    """A station that answers a full list with Failed is served as before."""
    await _send_list(station, operator, "Full", "Failed")

    await station.still_served()


@list_case("cs.list.full", covers=["OCPP.5.15"], octt=["TC_043_4_CSMS"])
async def test_full_list(station: Station, operator: Operator) -> None:
    """A full list goes out as Full, with a status for every tag."""
    _require_statuses(await _send_list(station, operator, "Full", station.wire.replies.adopt_list))


@list_case("cs.list.differential", covers=["OCPP.5.15"], octt=["TC_043_5_CSMS"])
async def test_differential_list(station: Station, operator: Operator) -> None:
    """An added tag goes out as Differential, with its status and a higher version."""
    before = (await _send_list(station, operator, "Full", station.wire.replies.adopt_list))["listVersion"]

    update = await _send_list(station, operator, "Differential", station.wire.replies.adopt_list)

    _require_statuses(update)
    require(
        update["listVersion"] > before, f"a version above {before}", show(update["listVersion"]), update.line
    )
