"""Charging through an outage, and the queue of transaction messages."""

from chargeproof.bench.cases import case
from chargeproof.bench.charger.peer import Charger
from chargeproof.bench.charger.site import Charge, Site
from chargeproof.bench.expect import (
    advise,
    advisory,
    preparing,
    require,
)
from chargeproof.protocols.ocpp16.frames import Message, Payload
from chargeproof.simulators.ocpp.link import Refuse


async def _allow_offline_starts(charger: Charger, site: Site) -> None:
    """By the cache if there is one, and else by letting unknown tags in."""
    if "AuthorizationCacheEnabled" in charger.keys:
        await charger.keys.set(AuthorizationCacheEnabled=True, LocalAuthorizeOffline=True)
        await site.charge_once()
    else:
        await charger.keys.set(AllowOfflineTxForUnknownId=True, LocalAuthorizeOffline=True)
        await site.learn_tag()


async def _start_offline(charger: Charger, site: Site) -> Charge:
    async with charger.offline():
        await site.arrive_unseen()
        back = charger.time()
    charge = await site.started()
    require(
        charge.start.time() <= back + charger.settings.clock_tolerance,
        "a start while offline",
        "it began only once the link was back",
        charge.start.line,
    )
    return charge


@case("offline.readings", covers=["OCPP.3.7"], octt=["TC_036_CS"])
async def test_readings_are_queued_in_order(charger: Charger, site: Site) -> None:
    """Readings that were taken during an outage arrive after it, oldest first and without a gap."""
    interval = await charger.sample_quickly()
    await site.start_charging()

    async with charger.offline():
        cut = charger.time()
        await charger.hold(3 * interval)
        back = charger.time()

    await charger.wire.changes.until(
        lambda: any((s.ts or 0) > back for _, s in charger.samples()), interval + charger.settings.timeout
    )
    times = [sample.ts or 0 for _, sample in charger.samples()]
    require(times == sorted(times), "readings oldest first", "a newer one came ahead of an older")
    queued = sum(cut - interval <= moment <= back for moment in times)
    require(queued >= 2, f"the readings of {back - cut:.0f} s offline, one every {interval} s", f"{queued}")


@case("offline.start", covers=["OCPP.3.5", "OCPP.3.7"], octt=["TC_037_1_CS"])
async def test_offline_start_is_reported_later(charger: Charger, site: Site) -> None:
    """A charge that began offline is reported once the link is back, and goes on."""
    await _allow_offline_starts(charger, site)

    await _start_offline(charger, site)

    await charger.reaches("Charging")


@case("offline.start-refused-suspends", covers=["OCPP.3.5"], octt=["TC_037_2_CS"])
async def test_refused_offline_start_loses_its_energy(charger: Charger, site: Site) -> None:
    """With StopTransactionOnInvalidId false, an offline start that is then refused is suspended, not
    stopped.
    """
    await _allow_offline_starts(charger, site)
    await charger.keys.set(
        StopTransactionOnInvalidId=False,
        **({"MaxEnergyOnInvalidId": 0} if "MaxEnergyOnInvalidId" in charger.keys else {}),
    )
    charger.judge_tag(None, status="Invalid")

    charge = await _start_offline(charger, site)

    with advisory():
        await charger.reaches("SuspendedEVSE")
        await charger.expect_no("StopTransaction", transactionId=charge.id)


@case("offline.start-refused-stops", covers=["OCPP.3.5"], octt=["TC_037_3_CS"])
async def test_refused_offline_start_is_stopped(charger: Charger, site: Site) -> None:
    """With StopTransactionOnInvalidId true, an offline start that is then refused stops with DeAuthorized."""
    await _allow_offline_starts(charger, site)
    await charger.keys.set(StopTransactionOnInvalidId=True)
    charger.judge_tag(None, status="Invalid")

    charge = await _start_offline(charger, site)

    with advisory():
        (await charger.expect("StopTransaction", transactionId=charge.id)).require(reason="DeAuthorized")


@case("offline.stop", covers=["OCPP.3.7"], octt=["TC_038_CS"])
async def test_offline_stop_is_reported_later(charger: Charger, site: Site) -> None:
    """A charge that ended offline gets its StopTransaction once the link is back, with the time of the
    stop.
    """
    charge = await site.start_charging()

    async with charger.offline():
        await site.stop_locally(charge)
        await charger.hold(charger.settings.quiet + 2 * charger.settings.clock_tolerance)
        back = charger.time()

    stop = await charger.expect("StopTransaction", transactionId=charge.id)
    require(
        stop.time() < back - 1,
        "the time at which the charge stopped",
        "the time at which it was sent",
        stop.line,
    )
    await charger.reaches("Finishing", "Preparing", "Available")


@case("offline.whole-charge", covers=["OCPP.3.7"], octt=["TC_039_CS"])
async def test_whole_offline_charge_is_reported_later(charger: Charger, site: Site) -> None:
    """A charge that began and ended offline is reported as a start, and then a stop with the id that it
    got.
    """
    await _allow_offline_starts(charger, site)

    async with charger.offline():
        await site.arrive_unseen()
        await site.stop_locally()
        await charger.hold(charger.settings.quiet)

    charge = await site.started()
    (await charger.expect("StopTransaction", after=charge.start)).require(transactionId=charge.id)


@case("offline.retry", covers=["OCPP.3.7"])
async def test_failed_transaction_message_is_retried(charger: Charger, site: Site) -> None:
    """A stop that the central system fails to process is sent again, after a wait that grows."""
    await charger.keys.set(TransactionMessageAttempts=3)
    wait = await charger.keys.shorten("TransactionMessageRetryInterval", least=3)
    charge = await site.start_charging()

    def fail_twice(call: Message) -> Payload:
        if len(charger.received("StopTransaction")) <= 2:
            raise Refuse("InternalError", "Failed on purpose")
        return {}

    charger.answer("StopTransaction", fail_twice)
    with preparing("stop the charge"):
        await charger.command("RemoteStopTransaction", transactionId=charge.id)
        sent = await charger.expect("StopTransaction")
    with advisory():
        for due in (wait, 2 * wait):
            again = await charger.expect(
                "StopTransaction", after=sent, within=due + charger.settings.timeout, what="again"
            )
            gap = again.arrived - sent.arrived
            advise(gap >= due - 1.5, f"the next attempt after {due} s", f"after {gap:.1f} s", again.line)
            sent = again


@case("offline.give-up", covers=["OCPP.3.7"])
async def test_message_that_always_fails_is_given_up(charger: Charger, site: Site) -> None:
    """A stop that the central system never manages to process is dropped after the configured attempts."""
    await charger.keys.set(TransactionMessageAttempts=2)
    wait = await charger.keys.shorten("TransactionMessageRetryInterval")
    charge = await site.start_charging()

    def fail(call: Message) -> Payload:
        raise Refuse("InternalError", "Failed on purpose")

    charger.answer("StopTransaction", fail)
    with preparing("stop the charge"):
        await charger.command("RemoteStopTransaction", transactionId=charge.id)
        await charger.expect("StopTransaction")
    # Some read the key as the number of retries, which makes three.
    await charger.wire.changes.until(
        lambda: len(charger.received("StopTransaction")) > 4, 10 * wait + charger.settings.quiet
    )

    sent = charger.received("StopTransaction")
    advise(len(sent) <= 3, "2 attempts, or 3 at most", f"{len(sent)}", sent[-1].line)
