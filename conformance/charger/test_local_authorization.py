"""The authorization cache and the local list."""

from typing import Any

from chargeproof.bench.cases import case
from chargeproof.bench.charger import actions
from chargeproof.bench.charger.peer import Charger
from chargeproof.bench.charger.site import Site
from chargeproof.bench.expect import (
    applies_if,
    preparing,
    require,
)
from chargeproof.bench.ocpp.seen import NOT_SUPPORTED, Seen
from chargeproof.model.text import show
from chargeproof.protocols.ocpp16.frames import RESULT, Payload

LIST = "LocalAuthListManagement"
ACCEPTED = {"status": "Accepted"}


async def _starts_from_local_knowledge(charger: Charger, site: Site, tag: str, remotely: bool) -> None:
    """A charger may still ask. Our answer then comes late, and the start must be dated before it."""
    delay = 2 * charger.settings.clock_tolerance
    await charger.trigger("Heartbeat")
    if remotely:
        await site.connect_and_wait()
    charger.answer("Authorize", lambda call: None)
    if remotely:
        (await site.start_remotely(tag)).require(status="Accepted")
    else:
        await site.arrive()
    await charger.wire.changes.until(
        lambda: charger.received("Authorize") or charger.received("StartTransaction"),
        4 * charger.settings.timeout,
    )
    early = await charger.sees("StartTransaction", within=delay)
    answered = charger.time()
    for asked in charger.received("Authorize"):
        await (await charger.link()).send([RESULT, asked.message.id, {"idTagInfo": ACCEPTED}])
    start = (await site.started()).start.require(idTag=tag)
    require(
        early or start.time() < answered - delay / 2,
        "a start that does not wait for Authorize",
        "it waited",
        start.line,
    )


async def _fill_cache(charger: Charger, site: Site, remotely: bool) -> str:
    remote = {"AuthorizeRemoteTxRequests": True} if remotely else {}
    await charger.keys.set(AuthorizationCacheEnabled=True, LocalPreAuthorize=True, **remote)
    return await site.charge_once()


@case("cache.local-start", covers=["OCPP.3.5"], octt=["TC_007_1_CS"])
async def test_cached_tag_starts_at_once(charger: Charger, site: Site) -> None:
    """With LocalPreAuthorize, a tag that was accepted before starts without the central system's word."""
    await _starts_from_local_knowledge(charger, site, await _fill_cache(charger, site, False), remotely=False)


@case("cache.remote-start", covers=["OCPP.3.5"], octt=["TC_007_2_CS"])
async def test_cached_tag_starts_remotely_at_once(charger: Charger, site: Site) -> None:
    """The same holds for the tag of a remote start that must be authorized."""
    await _starts_from_local_knowledge(charger, site, await _fill_cache(charger, site, True), remotely=True)


@case("cache.cleared-local-start", covers=["OCPP.5.4"], octt=["TC_061_1_CS"])
async def test_cleared_tag_is_authorized_again(charger: Charger, site: Site) -> None:
    """After ClearCache, a tag that was cached is sent to Authorize again."""
    tag = await _fill_cache(charger, site, False)
    await charger.keys.set(LocalAuthListEnabled=False)
    charger.announce_cache_loss()

    await charger.command("ClearCache")

    await site.arrive()
    await charger.expect("Authorize", idTag=tag, within=2 * charger.settings.timeout)


@case("cache.cleared-remote-start", covers=["OCPP.5.4"], octt=["TC_061_2_CS"])
async def test_cleared_tag_is_authorized_again_remotely(charger: Charger, site: Site) -> None:
    """The same holds for the tag of a remote start that must be authorized."""
    tag = await _fill_cache(charger, site, True)
    await charger.keys.set(LocalAuthListEnabled=False)
    await site.connect_and_wait()
    charger.announce_cache_loss()

    await charger.command("ClearCache")

    with preparing("start remotely"):
        (await site.start_remotely(tag)).require(status="Accepted")
    await charger.expect("Authorize", idTag=tag)


async def _version(charger: Charger) -> Seen:
    return await charger.call("GetLocalListVersion")


async def _send(charger: Charger, kind: str, version: int, tags: dict[str, Payload | None]) -> Seen:
    entries = [{"idTag": tag} | ({"idTagInfo": info} if info else {}) for tag, info in tags.items()]
    listed: dict[str, Any] = {"localAuthorizationList": entries} if entries else {}
    return await charger.attempt("SendLocalList", listVersion=version, updateType=kind, **listed)


async def _overwrite(charger: Charger, version: int, tags: dict[str, Payload | None]) -> Seen:
    """A list cannot be read back, so the charger is left with an empty one."""
    await charger.keys.set(LocalAuthListEnabled=True)
    with preparing("read the list's version"):
        found = (await _version(charger))["listVersion"]
    if found > 0 and not charger.bench.undo.holds("the local list"):
        charger.bench.announce(
            "The local authorization list is overwritten, and left empty. Send yours again."
        )

    async def empty() -> None:
        (await _send(charger, "Full", 1, {})).require(status="Accepted")

    charger.bench.undo.push(
        "the local list",
        empty,
        {"call": "SendLocalList", "payload": {"listVersion": 1, "updateType": "Full"}},
    )
    return await _send(charger, "Full", version, tags)


@case("local-list.version", covers=["OCPP.5.10"], feature=LIST)
async def test_list_has_a_version(charger: Charger) -> None:
    """A charger with the list switched on reports a version of 0 or more."""
    await charger.keys.set(LocalAuthListEnabled=True)

    answer = await _version(charger)

    require(answer["listVersion"] >= 0, "listVersion of 0 or more", show(answer["listVersion"]), answer.line)


@case("local-list.unsupported-version", covers=["OCPP.5.10"], octt=["TC_042_1_CS"])
async def test_charger_without_a_list_has_no_version(charger: Charger) -> None:
    """A charger without the feature reports version -1, or that it does not support the request."""
    applies_if(not (charger.declares(LIST) or charger.must_have(LIST)), "The charger has a local list.")

    answer = await charger.attempt("GetLocalListVersion")

    if not answer.has(status=(NOT_SUPPORTED, "CALLERROR NotImplemented")):
        answer.require(listVersion=-1)


@case("local-list.unsupported-update", covers=["OCPP.5.15"], octt=["TC_043_1_CS"])
async def test_charger_without_a_list_takes_none(charger: Charger) -> None:
    """A charger without the feature answers an update with NotSupported."""
    applies_if(not (charger.declares(LIST) or charger.must_have(LIST)), "The charger has a local list.")

    answer = await _send(charger, "Differential", 1, {"NO-SUCH-TAG": None})

    answer.require(status=("NotSupported", NOT_SUPPORTED, "CALLERROR NotImplemented"))


@case(
    "local-list.empty",
    covers=["OCPP.5.10", "OCPP.5.15"],
    octt=["TC_042_2_CS"],
    feature=LIST,
    opt_in="local-list",
)
async def test_empty_list_has_version_zero(charger: Charger) -> None:
    """After an empty Full update, the version is 0."""
    (await _overwrite(charger, 7, {})).require(status="Accepted")

    (await _version(charger)).require(listVersion=0, covers=["OCPP.5.10"])


@case(
    "local-list.update",
    covers=["OCPP.5.10", "OCPP.5.15"],
    octt=["TC_043_CS"],
    feature=LIST,
    opt_in="local-list",
)
async def test_full_and_differential_updates(charger: Charger) -> None:
    """A Full update and then a Differential one are Accepted, and each sets the version."""
    (await _overwrite(charger, 11, {"TEST-A": ACCEPTED, "TEST-B": ACCEPTED})).require(status="Accepted")
    (await _version(charger)).require(listVersion=11)

    (await _send(charger, "Differential", 12, {"TEST-A": None, "TEST-C": ACCEPTED})).require(
        status="Accepted"
    )
    (await _version(charger)).require(listVersion=12)


@case(
    "local-list.stale-update", covers=["OCPP.5.15"], octt=["TC_043_2_CS"], feature=LIST, opt_in="local-list"
)
async def test_older_differential_is_refused(charger: Charger) -> None:
    """A Differential update with an older version gives VersionMismatch, and the version stays."""
    with preparing("install a list"):
        (await _overwrite(charger, 2, {"TEST-A": ACCEPTED})).require(status="Accepted")
        (await _send(charger, "Differential", 5, {"TEST-B": ACCEPTED})).require(status="Accepted")

    (await _send(charger, "Differential", 4, {"TEST-C": ACCEPTED})).require(status="VersionMismatch")

    (await _version(charger)).require(listVersion=5)


@case(
    "local-list.cannot-store", covers=["OCPP.5.15"], octt=["TC_043_3_CS"], feature=LIST, opt_in="local-list"
)
async def test_list_that_cannot_be_stored_fails(charger: Charger, site: Site) -> None:
    """A list that is longer than the charger can take, or that its storage refuses, gives Failed."""
    with preparing("install a list"):
        (await _overwrite(charger, 1, {"TEST-A": ACCEPTED})).require(status="Accepted")
    length = charger.keys.number("LocalAuthListMaxLength", 10**9) + 1
    if length > 1000:
        await site.switch(actions.LIST_STORAGE)

    answer = await _send(
        charger, "Full", 2, {f"TEST-{n}": ACCEPTED for n in range(length if length <= 1000 else 1)}
    )

    answer.require(status=("Failed", "CALLERROR OccurenceConstraintViolation"))


async def _list_the_tag(charger: Charger, site: Site, status: str = "Accepted") -> str:
    tag = await site.learn_tag()
    # Otherwise the cache could be what lets the tag in.
    await charger.keys.set(
        AuthorizationCacheEnabled=False, AllowOfflineTxForUnknownId=False, LocalAuthorizeOffline=True
    )
    with preparing("install a list"):
        (await _overwrite(charger, 1, {tag: {"status": status}, "TEST-A": ACCEPTED})).require(
            status="Accepted"
        )
    return tag


@case("local-list.local-start", covers=["OCPP.3.5"], octt=["TC_008_1_CS"], feature=LIST, opt_in="local-list")
async def test_listed_tag_starts_at_once(charger: Charger, site: Site) -> None:
    """With LocalPreAuthorize, a listed tag starts without the central system's word."""
    await charger.keys.set(LocalPreAuthorize=True)

    await _starts_from_local_knowledge(charger, site, await _list_the_tag(charger, site), remotely=False)


@case("local-list.remote-start", covers=["OCPP.3.5"], octt=["TC_008_2_CS"], feature=LIST, opt_in="local-list")
async def test_listed_tag_starts_remotely_at_once(charger: Charger, site: Site) -> None:
    """The same holds for the tag of a remote start that must be authorized."""
    await charger.keys.set(LocalPreAuthorize=True, AuthorizeRemoteTxRequests=True)

    await _starts_from_local_knowledge(charger, site, await _list_the_tag(charger, site), remotely=True)


@case("local-list.offline-start", covers=["OCPP.3.5"], feature=LIST, opt_in="local-list")
async def test_listed_vehicle_starts_offline(charger: Charger, site: Site) -> None:
    """A listed vehicle charges while the central system is out of reach."""
    tag = await _list_the_tag(charger, site)

    async with charger.offline():
        await site.arrive_unseen()
        back = charger.time()

    start = (await site.started()).start.require(idTag=tag)
    require(
        start.time() <= back + charger.settings.clock_tolerance,
        "a start while offline",
        "it began only once the link was back",
        start.line,
    )


@case("local-list.offline-removed", covers=["OCPP.3.5", "OCPP.5.15"], feature=LIST, opt_in="local-list")
async def test_removed_vehicle_does_not_start_offline(charger: Charger, site: Site) -> None:
    """A vehicle that a Differential update took off the list gets no charge offline."""
    tag = await _list_the_tag(charger, site)
    (await _send(charger, "Differential", 2, {tag: None})).require(status="Accepted")

    async with charger.offline():
        await site.arrive_unseen()
        await site.disconnect()

    await charger.expect_no("StartTransaction", within=charger.settings.timeout / 2)
