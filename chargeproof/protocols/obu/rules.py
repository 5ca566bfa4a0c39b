"""Judges one vehicle's reports, in one pass."""

from collections import defaultdict, deque

from chargeproof.model.finding import Findings
from chargeproof.model.requirement import Rule, shall, should
from chargeproof.protocols.obu.geometry import km_between
from chargeproof.protocols.obu.wire import Report
from chargeproof.protocols.remourban.records import MADRID

FIELDS = shall("obu.fields", "OBU.fields", "fields of the right type and range")
COLUMNS = should("obu.columns", "OBU.fields", "every field that annex I has the unit send")
ORDER = shall("obu.order", "OBU.time", "times that never go back")
PLUG = shall("obu.plug", "OBU.time", "plug times that have already come")
JUMP = shall("obu.jump", "OBU.movement", "a position that the speed can have reached")
ODOMETER = shall("obu.odometer", "OBU.movement", "an odometer that follows the track")
SPEED = shall("obu.speed", "OBU.movement", "a speed that adds up to the distance")
DAILY = shall("obu.daily", "OBU.movement", "a daily distance that follows the odometer")
BALANCE = shall("obu.balance", "OBU.energy", "a battery level that follows the energy used and recharged")
POWER = shall("obu.power", "OBU.energy", "a power that adds up to the energy balance")
RULES = [rule for rule in list(globals().values()) if isinstance(rule, Rule)]

FIX_AGE = 45
"""Seconds for which a position may be stale. Real receivers were seen to repeat one for 32."""
DENSE = 15
"""Between reports that are further apart, the speed is unknown."""
STRETCH = 900
TOP_SPEED = 250


class Judge:
    """Steps are summed over a stretch, since a single one is lost in rounding and stale fixes."""

    def __init__(self, findings: Findings, file: str = "", party: str | None = None) -> None:
        self.findings, self.file, self.party = findings, file, party
        self._last: Report | None = None
        self._fix: Report | None = None
        self._line = 0
        self._speeds: deque[float] = deque(maxlen=2 * FIX_AGE)
        self._road: defaultdict[str, float] = defaultdict(float)
        self._energy: defaultdict[str, float] = defaultdict(float)

    def _holds(self, rule: Rule, holds: bool, message: str, *sums: object) -> bool:
        self.findings.judged.add(rule)
        if not holds:
            vehicle = self._last.vehicle if self._last else ""
            text = message.format(*sums)
            self.findings.report(
                rule, text, file=self.file, line=self._line, party=self.party, station=vehicle
            )
        return holds

    def see(self, report: Report, line: int) -> None:
        last, self._last, self._line = self._last, report, line
        self.findings.judged.add(FIELDS)
        self._speeds.append(TOP_SPEED if report.speed_kmh is None else report.speed_kmh)
        for moment in filter(None, (report.plugged_at, report.unplugged_at)):
            self._holds(PLUG, (moment - report.time).total_seconds() <= 60, "{} is still to come.", moment)
        seconds = (report.time - last.time).total_seconds() if last else 0
        if last and self._holds(ORDER, seconds >= 0, "{} follows {}.", report.time, last.time):
            self._move(last, report, seconds)
            self._spend(last, report, seconds)
        if _located(report):
            self._fix = report

    def _move(self, last: Report, report: Report, seconds: float) -> None:
        road, fastest = self._road, max(self._speeds)
        slack = max(1, min(fastest, 150) * FIX_AGE / 3600) + 0.1
        road["seconds"] += seconds
        sound, km = True, 0.0
        if self._fix and _located(report):
            km, since = (
                km_between(self._fix.place, report.place),
                (report.time - self._fix.time).total_seconds(),
            )
            reach = (fastest + 15 if since <= DENSE else TOP_SPEED) * (abs(since) + FIX_AGE) / 3600 + 0.1
            sound = self._holds(JUMP, km <= reach, "It moved {:.2f} km in {:g} s.", km, since)
            # A standing receiver wanders, and a fix after a blind stretch covers steps outside this sum.
            wanders = km < 0.1 and not (last.speed_kmh or report.speed_kmh)
            km = 0 if wanders or not sound or self._fix is not last else km
        driven = _step(last.odometer_km, report.odometer_km)
        if driven is not None:
            road["track"] += km
            road["odometer"] += driven
            possible = -0.001 <= driven <= TOP_SPEED * seconds / 3600 + slack
            follows = road["track"] <= 1.15 * road["odometer"] + slack
            sound &= self._holds(ODOMETER, possible, "It changed by {:.3f} km in {:g} s.", driven, seconds)
            text = "It gained {:.2f} km on a track of {:.2f} km."
            sound &= not possible or self._holds(ODOMETER, follows, text, road["odometer"], road["track"])
            if (daily := _step(last.daily_km, report.daily_km)) is not None and possible:
                restarted = daily < 0 or (_day(last) != _day(report))
                road["daily"] += 0 if restarted else daily - driven
                text = "It is {:+.2f} km off the odometer."
                sound &= self._holds(
                    DAILY, abs(road["daily"]) <= slack + road["odometer"] / 10, text, road["daily"]
                )
        known = driven is not None or (_located(last) and _located(report))
        if last.speed_kmh is not None and report.speed_kmh is not None and seconds <= DENSE and known:
            road["by speed"] += (last.speed_kmh + report.speed_kmh) / 2 * seconds / 3600
            road["dense"] += km if driven is None else driven
            agree = (
                abs(road["by speed"] - road["dense"]) <= 0.15 * max(road["dense"], road["by speed"]) + slack
            )
            text = "The speed gives {:.2f} km, where it drove {:.2f} km."
            sound &= self._holds(SPEED, agree, text, road["by speed"], road["dense"])
        if not sound or road["seconds"] >= STRETCH:
            road.clear()

    def _spend(self, last: Report, report: Report, seconds: float) -> None:
        sums, used = self._energy, _step(last.balance_kwh, report.balance_kwh)
        if used is None:
            return
        # Braking cannot win back this much at once, so the counter began anew.
        if used < 0 and (_day(last) != _day(report) or abs(report.balance_kwh or 0) < -used):
            sums.clear()
            return
        beside = _gain(last.auxiliary_kwh, report.auxiliary_kwh)
        beside += _gain(last.air_conditioning_kwh, report.air_conditioning_kwh)
        sound = True
        if (level := _step(last.battery_kwh, report.battery_kwh)) is not None:
            # Between sparse reports a whole charge may pass, and its counter may or may not have restarted.
            anew = last.plugged_at != report.plugged_at and level + used > 0.8 * (report.recharged_kwh or 0)
            sums["level"] += level
            sums["used"] += used
            sums["gained"] += (
                (report.recharged_kwh or 0) if anew else _gain(last.recharged_kwh, report.recharged_kwh)
            )
            sums["beside"] += beside
            if report.recharged_kwh is None and level > 0 and used >= 0:
                sums["gained"] += level
            slack = 0.2 + 0.05 * (abs(sums["used"]) + sums["gained"])
            least, most = 0.8 * sums["gained"] - sums["used"] - sums["beside"], sums["gained"] - sums["used"]
            text = "The level changed by {:+.2f} kWh, with {:.2f} kWh used and {:.2f} kWh recharged."
            fits = least - slack <= sums["level"] <= most + slack
            sound = self._holds(BALANCE, fits, text, sums["level"], sums["used"], sums["gained"])
        if last.power_kw is not None and report.power_kw is not None and seconds <= 2:
            sums["by power"] += (last.power_kw + report.power_kw) / 2 * seconds / 3600
            sums["dense"] += used
            sums["own use"] += beside
            agree = abs(sums["by power"] - sums["dense"]) <= 0.2 + 0.15 * abs(sums["dense"]) + sums["own use"]
            text = "The power gives {:.2f} kWh, and the balance {:.2f} kWh."
            sound &= self._holds(POWER, agree, text, sums["by power"], sums["dense"])
        if not sound or _day(last) != _day(report):
            sums.clear()


def _located(report: Report) -> bool:
    return report.gps_ok is not False


def _day(report: Report) -> object:
    return report.time.astimezone(MADRID).date()


def _step(before: float | None, after: float | None) -> float | None:
    return None if before is None or after is None else after - before


def _gain(before: float | None, after: float | None) -> float:
    """Of a counter that may restart from zero."""
    return 0 if before is None or after is None else after - before if after >= before else after
