"""Holds transfers against the permissions that were given with them."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import fields
from typing import Any

from chargeproof.model.text import counted, show
from chargeproof.protocols.metering.contents import Statement, Transfer
from chargeproof.protocols.metering.objects import Interval, spelt
from chargeproof.protocols.metering.rules import OUTSIDE, UNPROVEN


def _merge(statements: Iterable[Statement]) -> dict[str, Statement]:
    """One for each permission. Its first grant and its first end count, in whatever order the files come."""
    said: dict[str, dict[str, Any]] = defaultdict(dict)
    for statement in statements:
        known = said[statement.id]
        for name in (field.name for field in fields(statement)):
            if (value := getattr(statement, name)) is not None:
                known[name] = min(value, known.get(name, value)) if name in ("granted", "ended") else value
    return {name: Statement(**known) for name, known in said.items()}


def _objection(permission: Statement, transfer: Transfer, interval: Interval) -> str | None:
    series = transfer.series
    if permission.granted is None:
        return "no document shows it accepted"
    # Data cannot have been sent before it was measured.
    if permission.ended and (series.created or interval.end) > permission.ended:
        return f"it ended at {spelt(permission.ended)}"
    if series.created and series.created < permission.granted.replace(microsecond=0):
        return f"it was granted only at {spelt(permission.granted)}"
    for name, given in (
        ("point", series.point),
        ("product", series.product),
        ("customer", transfer.customer),
    ):
        if given and (allowed := getattr(permission, name)) not in (None, given):
            return f"it is for the {name} {show(allowed, 60)}, not {show(given, 60)}"
    if interval.direction and permission.direction not in (None, "both", interval.direction):
        return f"it is for {permission.direction} only"
    if permission.start and interval.start < permission.start:
        return f"its period starts at {spelt(permission.start)}"
    if permission.end and interval.end > permission.end:
        return f"its period ends at {spelt(permission.end)}"
    return None


def judge_transfers(transfers: Iterable[Transfer], statements: Iterable[Statement]) -> None:
    permissions = _merge(statements)
    by_point: dict[str | None, list[Statement]] = defaultdict(list)
    for permission in permissions.values():
        by_point[permission.point].append(permission)
    for transfer in transfers:
        source, point = transfer.source, transfer.series.point
        if not transfer.series.intervals:
            continue
        source.judged(OUTSIDE)
        named = permissions.get(transfer.permission or "")
        candidates = [named] if named else by_point[point] if point else []
        if not (candidates or transfer.permission):
            candidates = by_point[None]  # CIM permissions name no point, so any of them could be meant.
        if candidates:
            _judge(transfer, candidates)
        else:
            wanted = (
                f"with the id {show(transfer.permission)}" if transfer.permission else f"for {show(point)}"
            )
            source.report(OUTSIDE, f"None of the permissions given is one {wanted}.", "none")


def _judge(transfer: Transfer, candidates: list[Statement]) -> None:
    outside: list[Interval] = []
    unseen = set() if transfer.series.created else {"time of transfer"}
    for interval in transfer.series.intervals:
        if cover := next((one for one in candidates if not _objection(one, transfer, interval)), None):
            scope = {"point": cover.point, "period": cover.start and cover.end}
            scope |= {"direction": cover.direction, "product": cover.product}
            unseen.update(name for name, value in scope.items() if not value)
        else:
            outside.append(interval)
    if outside:
        first, permission = outside[0], candidates[-1]
        transfer.source.report(
            OUTSIDE,
            f"Permission {show(permission.id)} does not cover {counted(len(outside), 'interval')}, "
            f"the first from {spelt(first.start)}: {_objection(permission, transfer, first)}.",
            permission.id,
        )
    elif unseen:
        message = f"The documents leave out the {', '.join(sorted(unseen))}, so that much is not checked."
        transfer.source.report(UNPROVEN, message)
