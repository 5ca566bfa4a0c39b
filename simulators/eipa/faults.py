"""Faults and variants of the simulated operator and the simulated register."""

import asyncio
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from chargeproof.model.errors import CouldNotTest
from chargeproof.protocols.eipa.formats import Record
from chargeproof.simulators.clock import now
from chargeproof.simulators.eipa.operator import SimulatedOperator
from chargeproof.simulators.eipa.register import Register
from chargeproof.simulators.faults import Apply, Catalogue, fix, replace

OPERATOR: Catalogue[SimulatedOperator] = Catalogue()
REGISTER: Catalogue[Register] = Catalogue()


def _starts_with(kind: str, **values: Any) -> Apply[SimulatedOperator]:
    def apply(operator: SimulatedOperator) -> None:
        for what, code in operator.data:
            if what == kind:
                operator.set(what, code, **values)

    return apply


def _delays(kind: str, seconds: float) -> Apply[SimulatedOperator]:
    # Timers that are due together fire in any order, so each takes the oldest change.
    def apply(operator: SimulatedOperator) -> None:
        waiting: deque[Callable[[], None]] = deque()

        def change(original: Callable[..., None], what: str, key: str, /, **values: Any) -> None:
            if what == kind:
                waiting.append(lambda: original(what, key, **values))
                asyncio.get_running_loop().call_later(seconds, lambda: waiting.popleft()())
            else:
                original(what, key, **values)

        replace(operator, "set", change)

    return apply


def _always(**values: int) -> Apply[SimulatedOperator]:
    return lambda operator: replace(
        operator,
        "send",
        lambda send, what, code, body: send(what, code, body | values if what == "status" else body),
    )


def _drops(kind: str) -> Apply[SimulatedOperator]:
    return lambda operator: replace(
        operator, "send", lambda send, what, *rest: asyncio.sleep(0) if what == kind else send(what, *rest)
    )


_DATA = "eipa.report.data"
OPERATOR.add(
    "eipa-no-hours", "Sends pools without opening hours.", _DATA, _starts_with("pool", operating_hours=[])
)
OPERATOR.add(
    "eipa-no-mode",
    "Sends points without a charging mode.",
    f"{_DATA} eipa.point.charging-mode",
    _starts_with("point", charging_solutions=[]),
)
OPERATOR.add(
    "eipa-decimal-comma",
    "Writes prices with a comma.",
    f"{_DATA} eipa.price.form",
    _starts_with("prices", price="1,80"),
)
OPERATOR.add(
    "eipa-summed-payment",
    "Adds up the ids of its payment methods.",
    f"{_DATA} eipa.table",
    _starts_with("station", payment_methods=[6]),
)
OPERATOR.add("eipa-orphan", "Sends points without their station.", f"{_DATA} eipa.request", _drops("station"))
OPERATOR.add("eipa-no-status", "Never reports a status.", _DATA, _drops("status"))
OPERATOR.add(
    "eipa-slow-status",
    "Reports a status after 90 s.",
    "eipa.report.availability eipa.report.occupancy",
    _delays("status", 90),
)
OPERATOR.add(
    "eipa-always-in-service",
    "Never reports a point out of service.",
    "eipa.report.availability",
    _always(availability=1),
)
OPERATOR.add(
    "eipa-always-free", "Never reports a point occupied.", "eipa.report.occupancy", _always(status=1)
)
OPERATOR.add(
    "eipa-slow-price", "Reports a price after 61 minutes.", "eipa.report.price", _delays("prices", 3660)
)
OPERATOR.add(
    "eipa-static-once",
    "Never reports a change of a pool.",
    "eipa.report.static",
    _delays("pool", 86_400),
    static_within=60,
)
OPERATOR.add("eipa-unhurried-status", "Reports a status after 50 s.", "", _delays("status", 50))
OPERATOR.add("eipa-unhurried-price", "Reports a price after ten minutes.", "", _delays("prices", 600))
OPERATOR.add(
    "eipa-plain-postal-code",
    "Writes postal codes without a hyphen.",
    "",
    _starts_with("pool", postal_code="01200"),
)


@OPERATOR.define("eipa-one-token", "eipa.report.token")
def _one_token(operator: SimulatedOperator) -> None:
    """Goes on using its first token."""
    replace(operator, "log_in", lambda log_in: asyncio.sleep(0) if operator.token else log_in())


@OPERATOR.define("eipa-no-retry", "eipa.report.outage")
def _no_retry(operator: SimulatedOperator) -> None:
    """Drops what the register did not take."""

    async def send(original: Callable[..., Any], *message: Any) -> None:
        with suppress(CouldNotTest):
            await original(*message)

    replace(operator, "send", send)


@OPERATOR.define("eipa-stale-replay", "eipa.report.outage")
def _stale_replay(operator: SimulatedOperator) -> None:
    """After an outage, sends the first status that it missed last."""
    missed: list[tuple[Any, ...]] = []

    async def send(original: Callable[..., Any], *message: Any) -> None:
        missed.append(message)
        await original(*message)
        first, missed[:] = missed[0], []
        if first != message:
            await asyncio.sleep(1)
            await original(*first)

    replace(operator, "send", send)


@OPERATOR.define("eipa-patient-retry")
def _patient_retry(operator: SimulatedOperator) -> None:
    """Tries again only every four minutes."""
    replace(operator, "back_off", lambda _: asyncio.sleep(240))


def _publishes(kind: str, change: Callable[[Record], Record]) -> Apply[Register]:
    def publish(original: Callable[[str], Record], asked: str) -> Record:
        file = original(asked)
        return file | {"data": [change(row) for row in file["data"]]} if asked == kind else file

    return lambda register: replace(register, "publish", publish)


def _any_password(register: Register) -> None:
    replace(register, "log_in", lambda log_in, name, _: log_in(name, register.accounts[1].password))


def _lives(seconds: float) -> Apply[Register]:
    return lambda register: setattr(register, "token_seconds", seconds)


def _first_prices(register: Register) -> None:
    first: dict[int, Any] = {}
    _publishes("dynamic", lambda row: row | {"prices": first.setdefault(row["point_id"], row["prices"])})(
        register
    )


def _caches(register: Register) -> None:
    kept: dict[tuple[str, float], Record] = {}
    replace(register, "publish", lambda publish, kind: kept.setdefault((kind, now() // 30), publish(kind)))


_ACCESS, _PUBLISH = "eipa.register.access", "eipa.register.publish"
REGISTER.add("eipa-any-password", "Gives a token for any password.", _ACCESS, _any_password)
REGISTER.add("eipa-any-token", "Takes any token, or none.", _ACCESS, lambda r: fix(r, "operator_of", 1))
REGISTER.add("eipa-eternal-token", "Its tokens last for a day.", "eipa.register.expiry", _lives(86_400))
REGISTER.add("eipa-brief-token", "Its tokens last for ten minutes.", "eipa.register.expiry", _lives(600))
REGISTER.add(
    "eipa-takes-anything",
    "Validates nothing.",
    "eipa.register.invalid-static eipa.register.invalid-dynamic",
    lambda r: fix(r, "validate"),
)
REGISTER.add(
    "eipa-repeated-codes",
    "Takes a code twice.",
    "eipa.register.repeated-code",
    lambda r: fix(r, "check_unique"),
)
REGISTER.add(
    "eipa-no-owners",
    "Lets any operator change any object.",
    "eipa.register.owner",
    lambda r: fix(r, "check_owner"),
)
REGISTER.add(
    "eipa-empty-list", "Lists no pools.", "eipa.register.read-back", lambda r: fix(r, "list_pools", [])
)
REGISTER.add(
    "eipa-rounds-positions",
    "Publishes latitudes to two decimals.",
    _PUBLISH,
    _publishes("pool", lambda row: row | {"latitude": round(row["latitude"], 2)}),
)
REGISTER.add(
    "eipa-loses-letters",
    "Publishes names in ASCII.",
    _PUBLISH,
    _publishes("pool", lambda row: row | {"name": row["name"].encode("ascii", "replace").decode()}),
)
REGISTER.add(
    "eipa-stale-prices", "Goes on publishing a point's first price.", "eipa.register.changes", _first_prices
)
REGISTER.add(
    "eipa-no-filter",
    "Publishes points that are out of service.",
    "eipa.register.filter",
    lambda r: fix(r, "is_published", True),
)
REGISTER.add(
    "eipa-textual-ids",
    "Publishes operators' ids as text.",
    "eipa.register.files",
    _publishes("operator", lambda row: row | {"id": str(row["id"])}),
)
REGISTER.add(
    "eipa-extra-keys",
    "Publishes a key of its own.",
    "",
    _publishes("station", lambda row: row | {"suspended": False}),
)
REGISTER.add("eipa-cached-files", "Writes its files anew every 30 s.", "", _caches)
