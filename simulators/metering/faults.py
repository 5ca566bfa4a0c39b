"""Faults and variants of the administrator and of the eligible party. A `leak` gives data away or hides
it.
"""

import asyncio
from collections.abc import Callable
from datetime import timedelta
from typing import Any
from zoneinfo import ZoneInfo

from chargeproof.protocols.metering import objects as o
from chargeproof.simulators.faults import Apply, Catalogue, fix, replace
from chargeproof.simulators.metering import feed
from chargeproof.simulators.metering.administrator import Administrator
from chargeproof.simulators.metering.api import Acceptance, Refused, SharedRequest
from chargeproof.simulators.metering.clients import Party

ADMINISTRATOR: Catalogue[Administrator] = Catalogue()
PARTY: Catalogue[Party] = Catalogue()
Original = Callable[..., Any]


def _ids(names: str) -> str:
    return " ".join(f"metering.{name}" for name in names.split())


def _add(name: str, summary: str, trips: str, apply: Apply[Administrator]) -> None:
    ADMINISTRATOR.add(f"metering-{name}", summary, _ids(trips), apply)


def _but(model: Any, **changes: object) -> Any:
    return model.model_copy(update=changes)


def _through(method: str, change: Original) -> Apply[Any]:
    return lambda simulator: replace(simulator, method, change)


def _result(method: str, change: Callable[[Any], object]) -> Apply[Any]:
    return _through(method, lambda original, *given: change(original(*given)))


def _skip(method: str, when: Callable[..., object] = lambda *_: True) -> Apply[Any]:
    return _through(method, lambda original, *given: None if when(*given) else original(*given))


def _entries(method: str, keep: Callable[[Any], object]) -> Apply[Any]:
    return _result(method, lambda entries: list(filter(keep, entries)))


def _intervals(change: Callable[[list[o.Interval]], list[o.Interval]]) -> Apply[Any]:
    return _result("series", lambda series: _but(series, intervals=change(series.intervals)))


def _scope(name: str) -> Apply[Any]:
    return _skip("refuse_scope", lambda broken: broken == name)


def _outlives(reason: str) -> Apply[Any]:
    return _skip("check_active", lambda listed: listed.end_reason == reason)


def _unexplained(original: Original, *given: object) -> object:
    try:
        return original(*given)
    except Refused as refusal:
        raise Refused("", refusal.status) from None


def _without_permission(administrator: Administrator) -> None:
    def read(original: Original, who: str, asked: SharedRequest) -> object:
        if asked.permission in administrator.listed:
            return original(who, asked)
        return o.SharedData(customer="unknown", data=administrator.series(asked.request))

    replace(administrator, "read_shared", read)


def _self_granted(administrator: Administrator) -> None:
    def read(original: Original, who: str, asked: SharedRequest) -> object:
        if asked.permission in administrator.pending:
            point = asked.request.point
            tenant = administrator.tenants[point][-1][0] or ""
            granted = administrator.accept(tenant, Acceptance(reference=asked.permission, point=point))
            asked = _but(asked, permission=granted.id)
        return original(who, asked)

    replace(administrator, "read_shared", read)


def _frozen_at_grant(administrator: Administrator) -> None:
    def check(original: Original, allowed: o.DataRequest, request: o.DataRequest) -> object:
        granted = max(one.permission.created for one in administrator.listed.values())
        wanted = original(allowed, request).specification
        return _but(request, specification=_but(wanted, end=min(wanted.end, granted)))

    replace(administrator, "check_scope", check)


def _repeated_hour_lost(intervals: list[o.Interval]) -> list[o.Interval]:
    return [one for one in intervals if not one.start.astimezone(ZoneInfo("Europe/Madrid")).fold]


def _clip(original: Original, allowed: o.DataRequest, request: o.DataRequest) -> object:
    given, wanted = allowed.specification, request.specification
    direction = given.direction if wanted.direction == "both" else wanted.direction
    cut = _but(
        wanted, start=max(given.start, wanted.start), end=min(given.end, wanted.end), direction=direction
    )
    return original(allowed, _but(request, specification=cut))


def _empty_answer(original: Original, who: str, asked: SharedRequest) -> object:
    try:
        return original(who, asked)
    except Refused:
        return o.SharedData(customer="unknown", data=o.MeterSeries())


def _slow_to_end(administrator: Administrator) -> None:
    late = timedelta(seconds=2)
    _skip("check_active", lambda listed: listed.ended and administrator.time() < listed.ended + late)(
        administrator
    )


def _any_flow(administrator: Administrator) -> None:
    replace(administrator, "flow_of", lambda *_: next(iter(administrator.flows)))


def _no_export(text: str) -> str:
    return feed.frame([line for line in text.split("\r\n")[2:-2] if ":2." not in line])


def _stuck(administrator: Administrator) -> None:
    first: dict[str, str] = {}
    replace(administrator, "telegram", lambda original, point: first.setdefault(point, original(point)))


for _fault in (
    ("leak-no-permission", "Gives data without a permission.", "share.no-permission", _without_permission),
    (
        "leak-unaccepted",
        "Takes a party's request for the customer's consent.",
        "share.unaccepted",
        _self_granted,
    ),
    (
        "leak-other-party",
        "Lets anyone use or end a permission.",
        "share.other-party end.stranger",
        _skip("check_holder"),
    ),
    (
        "leak-other-customer",
        "Does not check whose a point is.",
        "own.other-point grant.other-point flow.other-meter",
        _skip("check_tenant"),
    ),
    ("leak-point", "Lets a permission open any point.", "share.other-point", _scope("metering point")),
    ("leak-period", "Ignores a permission's period.", "share.period", _scope("period")),
    ("leak-direction", "Ignores a permission's direction.", "share.direction", _scope("direction")),
    ("leak-product", "Ignores a permission's product.", "share.product", _scope("product")),
    ("leak-expired", "Goes on after expiry.", "end.expiry", _outlives("expired")),
    ("leak-revoked", "Goes on after a revocation.", "end.revocation sequences", _outlives("revoked")),
    ("leak-terminated", "Goes on after a termination.", "end.termination", _outlives("terminated")),
    ("leak-moved", "Keeps permissions through a move.", "end.move", _skip("invalidate")),
    (
        "leak-party-unlogged",
        "Leaves parties out of the access log.",
        "log.access",
        _skip("log_access", lambda *entry: entry[-1]),
    ),
    (
        "leak-customer-unlogged",
        "Leaves customers out of the access log.",
        "log.access",
        _skip("log_access", lambda *entry: not entry[-1]),
    ),
    (
        "market-incomplete",
        "Names no permission administrator.",
        "market",
        _result("market", lambda market: market | {"I6": []}),
    ),
    ("any-secret", "Accepts any secret.", "own.credentials", _skip("check_secret")),
    (
        "login-unexplained",
        "Refuses a login without a reason.",
        "own.credentials",
        _through("check_secret", _unexplained),
    ),
    (
        "request-unexplained",
        "Refuses a request without a reason.",
        "own.invalid grant.invalid",
        _through("validate", _unexplained),
    ),
    ("no-validation", "Takes a period that runs backwards.", "own.invalid grant.invalid", _skip("validate")),
    ("no-points", "Does not tell customers their points.", "own.points", _result("points", lambda _: [])),
    (
        "wrong-point",
        "Labels data with another point.",
        "own.history share.history",
        _result("series", lambda series: _but(series, point="X")),
    ),
    ("gap", "Leaves out an interval.", "own.history gap", _intervals(lambda all_: all_[1:])),
    ("overlap", "Gives an interval twice.", "own.history overlap", _intervals(lambda all_: all_ + all_[:1])),
    (
        "no-quality",
        "Gives no quality.",
        "own.history series-attribute",
        _intervals(lambda all_: [_but(one, quality=None) for one in all_]),
    ),
    (
        "unit",
        "Gives energy in watts.",
        "own.history unit-fit",
        _result("series", lambda series: _but(series, unit="W")),
    ),
    (
        "24-hour-days",
        "Loses the repeated hour in autumn.",
        "own.clock-change",
        _intervals(_repeated_hour_lost),
    ),
    ("one-id", "Gives every permission the same id.", "grant.established", lambda it: fix(it, "new_id", "1")),
    (
        "grant-untold",
        "Tells nobody of a grant.",
        "grant.told",
        _entries("notices", lambda one: not isinstance(one, o.Permission)),
    ),
    (
        "wrong-customer",
        "Names another customer in F.",
        "share.history",
        _result("read_shared", lambda shared: _but(shared, customer="X")),
    ),
    ("no-future-data", "Gives only what existed at the grant.", "share.future", _frozen_at_grant),
    (
        "termination-untold",
        "Tells nobody of a termination.",
        "end.termination-told",
        _entries("notices", lambda one: not isinstance(one, o.Termination)),
    ),
    (
        "revocation-untold",
        "Tells nobody of a revocation.",
        "end.revocation-told end.move",
        _entries("notices", lambda one: not isinstance(one, o.Revocation)),
    ),
    (
        "ended-unlisted",
        "Lists only active permissions.",
        "end.list",
        _entries("permissions", lambda one: not one.ended),
    ),
    (
        "grants-only",
        "Logs grants, but not their ends.",
        "log.permissions",
        _entries("permission_log", lambda one: one.event == "granted"),
    ),
    (
        "no-cipher",
        "Keeps the cipher from the customer.",
        "flow.activation",
        _result("activate", lambda flow: _but(flow, cipher=None)),
    ),
    ("open-flow", "Gives the flow to any credentials.", "flow.credentials", _any_flow),
    ("no-export", "Leaves export out of the telegram.", "flow.read reading", _result("telegram", _no_export)),
    (
        "bad-crc",
        "Damages the telegram.",
        "flow.read crc",
        _result("telegram", lambda text: text.replace("(50)", "(51)")),
    ),
    ("stuck-flow", "Repeats its first telegram.", "flow.read", _stuck),
    ("clips", "Cuts a request down to its permission.", "", _through("check_scope", _clip)),
    (
        "empty-answers",
        "Answers a party with no data instead of a refusal.",
        "",
        _through("read_shared", _empty_answer),
    ),
    ("slow-to-end", "Takes two seconds to stop the data.", "", _slow_to_end),
    ("newest-first", "Gives intervals in reverse order.", "", _intervals(lambda all_: all_[::-1])),
):
    _add(*_fault)

for _name, _summary, _trips, _apply in (
    (
        "no-purpose",
        "States no purpose.",
        "party.request",
        _result("proposal", lambda proposal: _but(proposal, purpose=None)),
    ),
    (
        "greedy",
        "Asks for both directions.",
        "party.scope",
        _result("request", lambda it: _but(it, specification=_but(it.specification, direction="both"))),
    ),
    (
        "silent-end",
        "Ends its service without a word.",
        "party.termination",
        _through("notify_termination", lambda *_: asyncio.sleep(0)),
    ),
    (
        "never-stops",
        "Keeps asking after any end.",
        "party.termination party.revocation party.move",
        _skip("drop"),
    ),
    (
        "deaf",
        "Ignores revocations.",
        "party.revocation party.move",
        _skip("hear", lambda notice: isinstance(notice, o.Revocation)),
    ),
    (
        "any-point",
        "Lets the customer choose the point.",
        "",
        _result("proposal", lambda proposal: _but(proposal, point=None)),
    ),
):
    PARTY.add(f"metering-party-{_name}", _summary, _ids(_trips), _apply)
