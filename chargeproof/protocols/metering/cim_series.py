"""Validated historical data in CIM 0.82 and 1.04, and near-real-time documents."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime, timedelta

from chargeproof.model.text import show
from chargeproof.model.times import parse_time
from chargeproof.protocols.metering import rules
from chargeproof.protocols.metering.contents import Contents, Transfer
from chargeproof.protocols.metering.objects import (
    ACTIVE_ENERGY,
    REACTIVE_ENERGY,
    Direction,
    Interval,
    MeterSeries,
    Reading,
    at,
)
from chargeproof.protocols.metering.rules import Source
from chargeproof.protocols.metering.tree import Node

# fmt: off
_PRODUCTS = {
    "8716867000030": ACTIVE_ENERGY, "8716867000047": REACTIVE_ENERGY,
    "8716867000016": "active-power", "8716867000023": "reactive-power",
}
_UNITS = {
    "WHR": "Wh", "KWH": "kWh", "MWH": "MWh", "GWH": "GWh", "WTT": "W", "KWT": "kW", "MAW": "MW", "A90": "GW",
    "K3": "kvarh", "MAH": "Mvarh", "KVR": "kvar", "MAR": "Mvar", "MTQ": "m3",
}
_QUALITIES = {
    "A01": "adjusted", "A02": "not-available", "A03": "estimated",
    "A04": "measured", "A05": "incomplete", "A06": "calculated",
}
# fmt: on
_DIRECTIONS: dict[str | None, Direction] = {"A01": "production", "A02": "consumption", "A03": "both"}
_BUSINESS: dict[str | None, Direction] = {"A01": "production", "A04": "consumption"}
_QUANTITIES = {"0": "import_wh", "1": "export_wh", "2": "import_w", "3": "export_w"}
_DURATION = re.compile(
    r"P(?:#Y)?(?:#M)?(?:#W)?(?:#D)?(?:T(?:#H)?(?:#M)?(?:#(?:\.0+)?S)?)?".replace("#", r"(\d{1,9})")
)
_HOUR = timedelta(hours=1)
# A position this large is a time since 1970: in seconds, or from the second figure in milliseconds.
_SECONDS_FROM, _MILLISECONDS_FROM = 10**8, 10**11


def moment(node: Node, source: Source, *names: str) -> datetime | None:
    text = node.text(*names)
    if (seconds := parse_time(text)) is not None:
        return at(seconds)
    if text and text.startswith("9999-"):
        return at(0).replace(year=9999)  # How an open end is written.
    if text:
        source.at(node.line).report(
            rules.FORM, f"{names[0]} is {show(text, 60)}, not a time with a zone.", "time"
        )
    return None


def span(node: Node, source: Source) -> tuple[datetime | None, datetime | None]:
    return moment(node, source, "start"), moment(node, source, "end")


def _number(node: Node, name: str, source: Source) -> float | None:
    text = node.text(name)
    if (
        text
        and re.fullmatch(r"[-+]?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?", text)
        and math.isfinite(float(text) * 1e9)
    ):
        return float(text)
    if text:
        source.at(node.line).report(rules.FORM, f"The quantity {show(text, 40)} is not a number.", "number")
    return None


def _advance(start: datetime, months: int, step: timedelta, times: int) -> datetime:
    if not months:
        return start + step * times
    # Midnight in Europe falls up to three hours before midnight UTC, and so in the month before.
    local = start + 3 * _HOUR
    year, month = divmod(local.year * 12 + local.month - 1 + months * times, 12)
    return local.replace(year=year, month=month + 1) - 3 * _HOUR + step * times


def _intervals(period: Node, direction: Direction | None, source: Source) -> Iterator[Interval]:
    start, end = span(period.child("timeInterval"), source)
    match = _DURATION.fullmatch(period.text("resolution") or "")
    years, months, weeks, days, hours, minutes, seconds = map(int, match.groups("0") if match else "0" * 7)
    months += 12 * years
    step = timedelta(min(days + 7 * weeks, 10**6), seconds, hours=hours, minutes=minutes)
    if not start or not (months or step):
        source.at(period.line).report(
            rules.ATTRIBUTE, "A period has no usable start or resolution.", "period"
        )
        return
    points = list(period.find("Point"))
    first = 0 if any(point.text("position") == "0" for point in points) else 1
    for point in points:
        here, position = source.at(point.line), point.text("position") or ""
        try:
            stamp = parse_time(position)
            if stamp is None and (number := int(position)) >= _SECONDS_FROM:
                stamp = number / 1000 if number >= _MILLISECONDS_FROM else number
            origin, index = (start, int(position) - first) if stamp is None else (at(stamp), 0)
            begins, ends = (_advance(origin, months, step, index + n) for n in (0, 1))
        except (ValueError, OverflowError, OSError):
            here.report(rules.ATTRIBUTE, f"The position {show(position, 40)} gives no interval.", "position")
            continue
        if stamp is not None or not first:
            here.report(rules.POSITION, "A position is a time." if first else "The positions count from 0.")
        if end and (months or days or weeks) and abs(ends - end) <= _HOUR:
            ends = end  # The clocks changed, in a zone that the document does not name.
        elif end and (begins < start or ends > end):
            here.report(rules.BOUNDS, f"Position {show(position, 40)} lies outside its own period.", "own")
        quality, quantity = (
            point.text("energy_Quantity.quality"),
            _number(point, "energy_Quantity.quantity", here),
        )
        yield Interval(
            start=begins,
            end=ends,
            direction=direction,
            quality=_QUALITIES.get(quality or "", quality),
            quantity=quantity,
        )


def read_history(envelope: Node, document: Node, source: Source, contents: Contents) -> None:
    start, end = span(document.child("period.timeInterval"), source)
    created = moment(document, source, "createdDateTime")
    ids = envelope.find("permissionid", "messageDocumentHeader.metaInformation.permissionId")
    permission = next((node.value for node in ids), None)
    # One meter's values may be spread over many TimeSeries, which tile the period only together.
    groups: dict[tuple[str | None, ...], list[Node]] = defaultdict(list)
    for node in list(document.find("TimeSeries")) or [Node("")]:
        key = map(node.text, ("marketEvaluationPoint.mRID", "product", "energy_Measurement_Unit.name"))
        groups[tuple(key)].append(node)
    for (point, product, unit), nodes in groups.items():
        intervals: list[Interval] = []
        for node in nodes:
            direction = _DIRECTIONS.get(node.text("flowDirection.direction")) or _BUSINESS.get(
                node.text("businessType")
            )
            for period in node.find("Period", "Series_Period"):
                intervals += _intervals(period, direction, source)
        product, unit = _PRODUCTS.get(product or "", product), _UNITS.get(unit or "", unit)
        series = MeterSeries(
            point=point,
            created=created,
            product=product,
            start=start,
            end=end,
            unit=unit,
            intervals=intervals,
        )
        rules.judge_series(series, here := source.at(nodes[0].line))
        contents.transfers.append(Transfer(series, here, permission))
        contents.records += len(intervals)


def read_real_time(envelope: Node, document: Node, source: Source, contents: Contents) -> None:
    for node in list(document.find("TimeSeries")) or [Node("")]:
        values: dict[str, object] = {"time": moment(node, source, "dateAndOrTime.dateTime")}
        for quantity in node.find("Quantity"):
            name, kilo = _QUANTITIES.get(quantity.text("type") or ""), _number(quantity, "quantity", source)
            if name and kilo is not None:
                values[name] = round(kilo * 1000, 6)
        contents.readings.append(Reading.model_validate(values))
        rules.judge_reading(contents.readings[-1], source.at(node.line))
        contents.records += 1
