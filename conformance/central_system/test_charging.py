"""What a charger starts by itself: boots, tags and transactions, on time or late."""

from chargeproof.bench.cases import case
from chargeproof.bench.central_system.station import Station, stamp
from chargeproof.bench.expect import advise
from chargeproof.model.text import show

START = ["OCPP.4.1", "OCPP.4.8", "OCPP.4.9"]


@case("cs.boot.cold", covers=["OCPP.4.2", "OCPP.4.6", "OCPP.4.9"], octt=["TC_001_CSMS"], order=-1)
async def test_cold_boot(station: Station) -> None:
    """A boot is accepted, and the statuses and heartbeats after it are confirmed."""
    boot = await station.restart()

    advise(boot["interval"] >= 0, "a heartbeat interval of 0 or more", show(boot["interval"]), boot.line)
    for _ in range(3):
        await station.send("Heartbeat")


@case("cs.heartbeat.time", covers=["OCPP.4.6", "OCPP.3.15", "RT.12"])
async def test_heartbeat_serves_the_time(station: Station) -> None:
    """The answer to a heartbeat has the current time, from which a charger sets its clock."""
    answer, limit = await station.send("Heartbeat"), station.settings.clock_tolerance

    off = answer.time("currentTime") - answer.arrived

    # Either of the two clocks may be the wrong one, so it only warns.
    advise(
        abs(off) <= limit, f"a time within {limit:g} s of this machine's", f"{off:+.0f} s off", answer.line
    )


@case("cs.charge.cable-first", covers=[*START, "OCPP.4.7", "OCPP.4.10"], octt=["TC_003_CSMS"])
async def test_cable_then_tag(station: Station) -> None:
    """With the cable in first, the tag and the start are accepted, and readings and the stop confirmed."""
    charge = await station.charge()

    await station.meter(charge)
    await station.stop(charge, idTag=station.tags.valid.value)
    await station.statuses("Finishing", "Available")


@case("cs.charge.tag-first", covers=START, octt=["TC_004_1_CSMS"])
async def test_tag_then_cable(station: Station) -> None:
    """With the tag shown first, it and the start are accepted."""
    await station.authorize()
    await station.status("Preparing")

    await station.start()
    await station.status("Charging")


@case("cs.charge.no-cable", covers=["OCPP.4.1", "OCPP.4.9"], octt=["TC_004_2_CSMS"])
async def test_tag_without_cable(station: Station) -> None:
    """When no cable follows an accepted tag, the return from Preparing to Available is confirmed."""
    await station.authorize()

    await station.statuses("Preparing", "Available")


@case("cs.charge.unplugged", covers=["OCPP.4.9", "OCPP.4.10"], octt=["TC_005_1_CSMS"])
async def test_unplugged_at_the_vehicle(station: Station) -> None:
    """SuspendedEV, a stop for EVDisconnected, Finishing and Available are all confirmed."""
    charge = await station.charge()

    await station.status("SuspendedEV", info="EV side disconnected")
    await station.stop(charge, "EVDisconnected")
    await station.statuses("Finishing", "Available")


@case("cs.charge.cached-tag", covers=["OCPP.4.8"], octt=["TC_007_CSMS"])
async def test_start_without_authorize(station: Station) -> None:
    """A start that no Authorize came before, as with a cached tag, is accepted."""
    await station.restart()
    await station.status("Preparing")

    await station.start()
    await station.status("Charging")


@case("cs.charge.own-id", covers=["OCPP.4.8"])
async def test_each_transaction_has_its_own_id(station: Station) -> None:
    """Two transactions in a row get different ids."""
    first = await station.start(timestamp=stamp(-5))
    await station.stop(first, timestamp=stamp(-3))

    second = await station.start()

    advise(first.id != second.id, "a new transactionId", f"{second.id} again")


@case("cs.authorize.unknown", covers=["OCPP.4.1"], octt=["TC_023_1_CSMS"])
async def test_unknown_tag(station: Station) -> None:
    """A tag that the central system does not know is Invalid."""
    await station.authorize(station.tags.unknown)


@case("cs.authorize.expired", covers=["OCPP.4.1"], octt=["TC_023_2_CSMS"])
async def test_expired_tag(station: Station) -> None:
    """An expired tag is Expired."""
    await station.authorize(station.tags.expired)


@case("cs.authorize.blocked", covers=["OCPP.4.1"], octt=["TC_023_3_CSMS"])
async def test_blocked_tag(station: Station) -> None:
    """A blocked tag is Blocked."""
    await station.authorize(station.tags.blocked)


@case("cs.status.lock-failure", covers=["OCPP.4.9"], octt=["TC_024_CSMS"])
async def test_lock_failure(station: Station) -> None:
    """Faulted with ConnectorLockFailure is confirmed."""
    await station.status("Preparing")

    await station.status("Faulted", errorCode="ConnectorLockFailure", vendorErrorCode="LOCK")


@case("cs.offline.power-loss", covers=["OCPP.4.2", "OCPP.4.10"], octt=["TC_032_1_CSMS"])
async def test_power_loss(station: Station) -> None:
    """After a power cut in a charge, the boot is accepted and the stop for PowerLoss confirmed."""
    charge = await station.charge()

    await station.restart(abruptly=True)

    await station.stop(charge, "PowerLoss")


@case("cs.offline.late-start", covers=["OCPP.3.7", "OCPP.4.8"], octt=["TC_037_1_CSMS"])
async def test_late_start(station: Station) -> None:
    """A start from the time offline is accepted when the link is back."""
    await station.connect()

    charge = await station.start(timestamp=stamp(-600))

    await station.status("Charging")
    await station.stop(charge)


@case("cs.offline.late-bad-tag", covers=["OCPP.3.7", "OCPP.4.8", "OCPP.4.10"], octt=["TC_037_3_CSMS"])
async def test_late_start_with_unknown_tag(station: Station) -> None:
    """A late start with an unknown tag is Invalid, and the stop for DeAuthorized is confirmed."""
    await station.connect()

    charge = await station.start(station.tags.unknown, timestamp=stamp(-540))

    await station.status("Charging")
    await station.stop(charge, "DeAuthorized")
    await station.status("Finishing")


@case("cs.offline.whole-charge", covers=["OCPP.3.7", "OCPP.4.8", "OCPP.4.10"], octt=["TC_039_CSMS"])
async def test_whole_charge_offline(station: Station) -> None:
    """The start, a reading and the stop of a charge that is long over are all taken."""
    await station.connect()

    charge = await station.start(timestamp=stamp(-7200))
    await station.meter(charge, timestamp=stamp(-5400))
    await station.stop(charge, timestamp=stamp(-3600))


@case("cs.data-transfer.unknown-vendor", covers=["OCPP.4.3"], octt=["TC_064_CSMS"])
async def test_foreign_data_transfer(station: Station) -> None:
    """DataTransfer of a vendor that nobody knows is answered, and not as Accepted."""
    answer = await station.send(
        "DataTransfer", vendorId="invalid.no-such-vendor", messageId="Hello", data="1"
    )

    advise(not answer.has(status="Accepted"), "UnknownVendorId", "Accepted", answer.line)
