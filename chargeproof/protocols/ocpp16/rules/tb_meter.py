"""TB's measurands (NT.A028.003, 3.1.2 and 3.1.3.4), and its electrical figures (2.3) as the meter gives
them.
"""

from dataclasses import dataclass, field
from math import hypot

from chargeproof.model.requirement import Rule, shall, should
from chargeproof.protocols.ocpp16.check import Check
from chargeproof.protocols.ocpp16.frames import Message
from chargeproof.protocols.ocpp16.keys import items
from chargeproof.protocols.ocpp16.meter import CURRENT, PERIODIC, POWER, Channel, Sample
from chargeproof.protocols.ocpp16.station import Transaction

LIVE = shall(
    "tb.live-values-missing", "RT.6", "A charge's MeterValues hold the AC and DC values, SoC and temperature"
)
MEASURANDS = shall(
    "tb.measurands-missing", "RT.13", "A charge's MeterValues hold the measurands of TB's table"
)
LOCATED = should("tb.location", "RT.13", "An electrical value names its location")
OUTPUT = should("tb.output", "TB.output", "The output is 450 to 800 V DC, and within the rated power")
EFFICIENCY = should("tb.efficiency", "TB.efficiency", "DC power is at least 95 % of AC power")
POWER_FACTOR = should("tb.power-factor", "TB.power-factor", "The power factor is 0.98 or more")
REACTIVE = should("tb.reactive", "TB.power-factor", "Reactive power stays under 1 % of the rated power")


@dataclass(slots=True)
class _Seen:
    configured: set[str] | None
    """The measurands that were asked for throughout, if that is known."""
    names: set[str] = field(default_factory=set)
    channels: list[Channel] = field(default_factory=list)
    times: set[float | None] = field(default_factory=set)
    first: Message | None = None
    poor_efficiency: int = 0


class TbMeter(Check):
    only_with = "RT.6"

    def _configured(self) -> set[str] | None:
        value = self.station.settings.get("metervaluessampleddata")
        return None if value is None else set(items(value.lower()))

    def on_started(self, transaction: Transaction) -> None:
        transaction.notes["tb"] = _Seen(self._configured())

    on_joined = on_started

    def after_ChangeConfiguration(self, call: Message, result: Message) -> None:
        if call.payload["key"].lower() == "metervaluessampleddata":
            for transaction in self.station.running.values():
                _of(transaction).configured = set()

    def on_samples(self, call: Message, samples: list[Sample], transaction: Transaction | None) -> None:
        if transaction is None or call.action != "MeterValues":
            return
        seen = _of(transaction)
        for sample in samples:
            if sample.channels and sample.channels[0].context == PERIODIC:
                self._note(call, sample, seen)
            self._judge_electrics(call, sample, seen)

    def _note(self, call: Message, sample: Sample, seen: _Seen) -> None:
        seen.first = seen.first or call
        if len(seen.times) < 2:
            seen.times.add(sample.ts)
        if sample.channels == seen.channels or len(seen.names) > 256:
            return
        seen.channels = sample.channels
        for channel in sample.channels:
            measurand, location, _ = channel.quantity
            seen.names.update((measurand, f"{measurand}@{location}"))
            if measurand.startswith(("Energy", "Power", "Current", "Voltage")):
                problem = (
                    f"{measurand[:60]} has no location: TB reads that as Inlet, other back ends as Outlet"
                )
                self.require(LOCATED, channel.located, call, problem)

    def on_stopped(self, transaction: Transaction, stop: Message) -> None:
        self._judge_set(_of(transaction))

    def on_end(self) -> None:
        for transaction in self.station.running.values():
            self._judge_set(_of(transaction))

    def _judge_set(self, seen: _Seen) -> None:
        for rule in (LIVE, MEASURANDS):
            self._judge_list(rule, self.talk.options["measurands"][rule.requirements[0]], seen)

    def _judge_list(self, rule: Rule, wanted: list[str], seen: _Seen) -> None:
        if seen.first is None:
            return
        absent = [name for name in wanted if name not in seen.names]
        # What the central system switched off is not missing, and a lone sample may have been split.
        missing = [
            n for n in absent if seen.configured is None or n.partition("@")[0].lower() in seen.configured
        ]
        if not absent or (missing and len(seen.times) > 1):
            names = ", ".join(name.replace("@", " at the ") for name in missing)
            self.require(rule, not missing, seen.first, f"no periodic reading held {names}")

    def _judge_electrics(self, call: Message, sample: Sample, seen: _Seen) -> None:
        rated = self.talk.options["rated_power_kw"] * 1000
        volts, amps = sample.total("Voltage", "Outlet"), sample.total(CURRENT, "Outlet")
        active, reactive = sample.total(POWER, "Inlet"), sample.total("Power.Reactive.Import", "Inlet")
        direct = volts * amps if volts is not None and amps is not None else None
        if volts is not None and direct is not None and direct > rated / 100:
            self.require(OUTPUT, 450 <= volts <= 800, call, f"the output is {volts:g} V", "voltage")
            self.require(
                OUTPUT, direct <= rated * 1.02, call, f"the output is {direct / 1000:.0f} kW", "power"
            )
        if active is None or active < rated / 10:
            return
        if direct is not None:
            # The two sides are not read at the same instant, which shows while the power ramps.
            seen.poor_efficiency = seen.poor_efficiency + 1 if direct / active < 0.95 else 0
            if seen.poor_efficiency != 1:
                problem = (
                    f"{direct / 1000:.0f} kW leave for {active / 1000:.0f} kW drawn: {direct / active:.1%}"
                )
                self.require(EFFICIENCY, not seen.poor_efficiency, call, problem)
        if reactive is not None:
            factor = active / hypot(active, reactive)
            self.require(POWER_FACTOR, factor >= 0.98, call, f"the power factor is {factor:.3f}")
            self.require(
                REACTIVE, abs(reactive) < rated / 100, call, f"reactive power is {reactive / 1000:.1f} kvar"
            )


def _of(transaction: Transaction) -> _Seen:
    seen = transaction.notes["tb"]
    assert isinstance(seen, _Seen)
    return seen
