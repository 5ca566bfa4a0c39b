"""Answers of Spain's Datadis. A row is labelled with the END of its interval, on Madrid's wall clock."""

import re
from collections import Counter, defaultdict
from datetime import UTC, datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo

from chargeproof.model.text import counted, show
from chargeproof.protocols.metering import rules
from chargeproof.protocols.metering.cim_permissions import demand
from chargeproof.protocols.metering.cim_series import moment
from chargeproof.protocols.metering.contents import Contents, Statement, Transfer
from chargeproof.protocols.metering.objects import ACTIVE_ENERGY, Direction, Interval, MeterSeries
from chargeproof.protocols.metering.rules import Source
from chargeproof.protocols.metering.tree import Node

Row = dict[str, Any]

MADRID = ZoneInfo("Europe/Madrid")
_LABEL = re.compile(r"(2\d{3})/(\d\d)/(\d\d) ([01]?\d|2[0-5]):(00|15|30|45)")
_QUALITIES = {"Real": "measured", "Estimada": "estimated", "": "not-stated"}
_COLUMNS: dict[Direction, str] = {"consumption": "consumptionKWh", "production": "surplusEnergyKWh"}
_DAY = 24 * 60


def _wall(day: datetime, minutes: int, fold: int = 0) -> datetime:
    return (day + timedelta(minutes=minutes)).replace(fold=fold).astimezone(UTC)


def _ends(day: datetime, labels: list[int]) -> list[datetime]:
    """The instant that each label of one day means. Labels are minutes, in the order of the file."""
    midnight, counts = _wall(day, 0), Counter(labels)
    length = (_wall(day, _DAY) - midnight) // timedelta(minutes=1)
    # Some distributors number the hours instead: up to 25:00 on the long day, and 23:00 on the short one.
    if max(labels) == length and (length > _DAY or (counts[120] and counts[180])):
        return [midnight + timedelta(minutes=label) for label in labels]
    ends, seen = [], set()
    for label in labels:
        if length > _DAY and label == 180 and label not in seen and counts[180] > 1 and counts[120] < 2:
            # The instant of the change is both 03:00 in summer time and 02:00 in winter time.
            ends.append(_wall(day, 120, fold=1))
        else:
            ends.append(_wall(day, label, fold=int(label in seen and length > _DAY)))
        seen.add(label)
    return ends


def _quantity(value: object) -> float | None:
    return value if isinstance(value, int | float) and not isinstance(value, bool) else None


def _series(point: str, days: dict[datetime, list[tuple[int, Row]]]) -> MeterSeries:
    intervals = []
    # Surplus is null where nothing is generated.
    exports = any(row.get("surplusEnergyKWh") is not None for rows in days.values() for _, row in rows)
    for day, rows in sorted(days.items()):
        labels = [label for label, _ in rows]
        step = timedelta(minutes=15 if any(label % 60 for label in labels) else 60)
        for end, (_, row) in zip(_ends(day, labels), rows, strict=True):
            method = row.get("obtainMethod")
            quality = _QUALITIES.get(method, method) if isinstance(method, str) else None
            for direction, column in list(_COLUMNS.items())[: 1 + exports]:
                value = row.get(column)
                quantity = 0 if value is None and direction == "production" else _quantity(value)
                intervals.append(
                    Interval(
                        start=end - step, end=end, direction=direction, quality=quality, quantity=quantity
                    )
                )
    start, end = _wall(min(days), 0), _wall(max(days), _DAY)
    return MeterSeries(
        point=point, product=ACTIVE_ENERGY, start=start, end=end, unit="kWh", intervals=intervals
    )


def read_consumption(rows: list[Row], source: Source, contents: Contents) -> None:
    contents.count("Datadis consumption", len(rows))
    points: dict[str, dict[datetime, list[tuple[int, Row]]]] = defaultdict(lambda: defaultdict(list))
    for index, row in enumerate(rows):
        label = f"{row.get('date')} {row.get('time')}"
        match = _LABEL.fullmatch(label)
        try:
            year, month, date, hour, minute = map(int, match.groups() if match else ())
            day = datetime(year, month, date, tzinfo=MADRID)
        except ValueError:
            message = f"The date and time {show(label, 60)} are not like 2023/12/01 01:00."
            source.at(where=f"[{index}]").report(rules.ATTRIBUTE, message, "label")
        else:
            points[str(row.get("cups") or "")][day].append((hour * 60 + minute, row))
    for point, days in points.items():
        series = _series(point, days)
        rules.judge_series(series, source, no_place=["created"])
        contents.transfers.append(Transfer(series, source))
    source.report(
        rules.NO_PLACE, "Datadis has no place for the time at which the data was created.", "created"
    )
    if unstated := sum(row.get("obtainMethod") == "" for row in rows):
        message = f"obtainMethod is empty in {counted(unstated, 'row')}, so their quality is not known."
        source.report(rules.NO_PLACE, message, "quality")


def read_authorisation(node: Node, source: Source, contents: Contents) -> None:
    name, point, state = node.text("id"), node.text("cups"), node.child("status").text("description")
    start, end = (moment(node, source, key) for key in ("validityDateStart", "validityDateEnd"))
    people = {"customer": node.text("ownerDocument"), "eligible_party": node.text("requesterDocument")}
    demand(source, "authorisation", id=name, point=point, state=state, start=start, end=end, **people)
    source.report(
        rules.OBJECT_NO_PLACE, "Datadis has no place for the creation time or the data specification."
    )
    in_force = state == "VIGENTE" and node.text("isDeleted") != "True"
    # The last second is inside the validity.
    ended = end and end + timedelta(seconds=1)
    contents.statements.append(
        Statement(f"{name}/{point}", point, granted=start if in_force else None, ended=ended)
    )
