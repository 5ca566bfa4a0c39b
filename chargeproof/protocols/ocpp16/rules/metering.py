"""Sampled values: their form, their plausibility, and whether they follow the configuration."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from chargeproof.model.requirement import shall, should
from chargeproof.model.text import show
from chargeproof.model.times import parse_time
from chargeproof.protocols.ocpp16.check import Check
from chargeproof.protocols.ocpp16.frames import Message
from chargeproof.protocols.ocpp16.keys import items
from chargeproof.protocols.ocpp16.meter import CURRENT, ENERGY, PERIODIC, POWER, Channel, Quantity, Sample
from chargeproof.protocols.ocpp16.station import Transaction

NUMBER = shall("meter.not-a-number", "OCPP.4.7", "A Raw value is a decimal number")
CONNECTOR = shall("meter.connector", "OCPP.4.7", "Readings name connector 0 or above")
UNIT = should("meter.unit", "OCPP.4.7", "A unit fits its measurand")
RANGE = should("meter.range", "OCPP.4.7", "A reading lies within what is physically possible")
RISES = shall("meter.register-falls", "OCPP.4.7", "A register never falls within a transaction")
BALANCE = should(
    "meter.energy-and-power", "OCPP.4.7", "The energy register grows as the reported power implies"
)
BOUNDS = should("meter.start-and-stop", "OCPP.4.7", "Energy readings lie between meterStart and meterStop")
MEASURANDS = shall("meter.measurands", "OCPP.3.16", "Periodic readings hold each of MeterValuesSampledData")
SAMPLED = shall(
    "meter.no-readings", "OCPP.3.16", "A sample interval above 0 yields readings in a transaction"
)
RHYTHM = should("meter.interval", "OCPP.3.16", "Periodic readings are MeterValueSampleInterval apart")
STOP_DATA = shall("meter.stop-data", "OCPP.3.16", "With both StopTxn lists empty, a stop has no readings")
SWITCHED_OFF = should("meter.not-switched-off", "OCPP.3.16", "A sample interval of 0 ends periodic readings")
NOT_RESET = should(
    "meter.register-reset", "OCPP.4.8", "The register runs on from one transaction to the next"
)

# In base units. The largest charging systems give 1,500 V and 3,000 A.
_RANGES = {"SoC": (0, 100), "Voltage": (-2000, 2000), CURRENT: (-4000, 4000), POWER: (-5e6, 5e6)}
BALANCE_WH = 500
RHYTHM_RUN = 3
_SETTINGS = ("metervaluessampleddata", "metervaluesampleinterval")


@dataclass(slots=True)
class _Window:
    """The least and the most energy that the power readings allow since a first sample."""

    first: Message
    first_register: float
    ts: float
    watts: float
    least: float = 0
    most: float = 0
    steps: int = 0


@dataclass(slots=True)
class _Readings:
    settings: tuple[str | None, ...]
    registers: dict[tuple[Quantity, str], tuple[float, float]] = field(default_factory=dict)
    channels: list[Channel] = field(default_factory=list)
    measurands: set[str] = field(default_factory=set)
    periodic: int = 0
    last_periodic: float | None = None
    off_rhythm: int = 0
    window: _Window | None = None
    unbroken: bool = True


class Metering(Check):
    def prepare(self) -> None:
        self.sound: list[Channel] = []
        """The last labels that were found in order. They rarely change, and checking them again is slow."""
        self.ranges: Sequence[tuple[Quantity, float, float]] = ()
        self.registers: Sequence[Channel] = ()
        """These two are of the sample in hand."""

    def _settings(self) -> tuple[str | None, ...]:
        return tuple(self.station.settings.get(name) for name in _SETTINGS)

    def on_started(self, transaction: Transaction) -> None:
        transaction.notes["metering"] = _Readings(self._settings())
        last = next(
            (t.stop for t in reversed(self.station.ended) if t.connector == transaction.connector), None
        )
        if last and last.payload["meterStop"] > 0:
            problem = f"meterStart is 0, but the last meterStop was {last.payload['meterStop']} Wh"
            self.require(NOT_RESET, transaction.start.payload["meterStart"] != 0, transaction.start, problem)

    def on_joined(self, transaction: Transaction) -> None:
        transaction.notes["metering"] = _Readings(self._settings(), unbroken=False)

    def on_gap(self) -> None:
        for transaction in self.station.running.values():
            _of(transaction).unbroken = False

    on_new_link = on_gap

    def on_BootNotification(self, call: Message) -> None:
        self.on_gap()

    def on_ChangeConfiguration(self, call: Message) -> None:
        if call.payload["key"].lower() in _SETTINGS:
            self.on_gap()

    def on_MeterValues(self, call: Message) -> None:
        if call.payload["connectorId"] < 0:
            self.require(CONNECTOR, False, call, f"connectorId is {call.payload['connectorId']}")

    def on_samples(self, call: Message, samples: list[Sample], transaction: Transaction | None) -> None:
        for sample in samples:
            self._judge_form(call, sample)
            if transaction and sample.ts is not None and sample.channels:
                readings = _of(transaction)
                self._judge_registers(call, sample, sample.ts, readings)
                if call.action == "MeterValues" and sample.channels[0].context == PERIODIC:
                    self._judge_rhythm(call, sample, sample.ts, readings)
                    self._judge_balance(call, sample, sample.ts, readings)
        if call.action == "StopTransaction" and samples:
            lists = [self.station.settings.get(name) for name in ("stoptxnsampleddata", "stoptxnaligneddata")]
            signed = any(channel.signed for sample in samples for channel in sample.channels)
            self.require(STOP_DATA, signed or lists != ["", ""], call, "StopTransaction has transactionData")

    def _judge_form(self, call: Message, sample: Sample) -> None:
        for channel, text in sample.not_numbers:
            name = channel.quantity.measurand[:60]
            self.require(NUMBER, False, call, f"{name} is {show(text, 60)}", name)
        if sample.channels is not self.sound:
            self._judge_labels(call, sample.channels)
        get = sample.values.get
        for quantity, least, most in self.ranges:
            if not least <= (value := get(quantity, least)) <= most:
                self.require(RANGE, False, call, f"{quantity[0]} is {value:g}", quantity[0])

    def _judge_labels(self, call: Message, channels: list[Channel]) -> None:
        misfits = [channel for channel in channels if not channel.unit_fits and not channel.signed]
        for channel in misfits if call.valid else ():
            name = channel.quantity.measurand
            self.require(UNIT, False, call, f"{name} has the unit {channel.unit}", name)
        self.sound = [] if misfits else channels
        quantities = dict.fromkeys(channel.quantity for channel in channels)
        self.ranges = [(q, *_RANGES[q.measurand]) for q in quantities if q.measurand in _RANGES]
        self.registers = [channel for channel in channels if channel.is_register]

    def _judge_registers(self, call: Message, sample: Sample, ts: float, readings: _Readings) -> None:
        for channel in self.registers:
            if (value := sample.values.get(channel.quantity)) is not None:
                # Aligned readings may bear the start of their interval, so each context has its own order.
                key = (channel.quantity, channel.context)
                before = readings.registers.get(key)
                if before and ts < before[0]:
                    continue
                if (
                    before
                    and ts > before[0]
                    and value < before[1] - 1e-6
                    and channel.context != "Transaction.Begin"
                ):
                    name = channel.quantity.measurand[:60]
                    self.require(
                        RISES, False, call, f"{name} fell from {before[1]:.10g} to {value:.10g}", name
                    )
                if before or len(readings.registers) < 64:
                    readings.registers[key] = (ts, value)

    def _judge_rhythm(self, call: Message, sample: Sample, ts: float, readings: _Readings) -> None:
        if sample.channels != readings.channels and len(readings.measurands) < 64:
            readings.channels = sample.channels
            readings.measurands |= sample.measurands()
        gap = None if readings.last_periodic is None else ts - readings.last_periodic
        # One sample may be split over several messages.
        if gap is not None and gap < 1:
            return
        readings.last_periodic = ts
        readings.periodic += 1
        if gap is None or readings.settings[1] is None or not readings.unbroken:
            return
        if interval := self.station.number("MeterValueSampleInterval"):
            readings.off_rhythm = readings.off_rhythm + 1 if abs(gap - interval) > 2 + interval / 5 else 0
            if readings.off_rhythm >= RHYTHM_RUN:
                self.require(
                    RHYTHM, False, call, f"readings are {gap:.0f} s apart, but the interval is {interval} s"
                )
        elif interval == 0 and readings.periodic > RHYTHM_RUN:
            self.require(SWITCHED_OFF, False, call, "periodic readings go on")

    def _judge_balance(self, call: Message, sample: Sample, ts: float, readings: _Readings) -> None:
        register, watts, window = sample.total(ENERGY), sample.total(POWER), readings.window
        if register is None or watts is None:
            return
        if window is None or not 0 < ts - window.ts <= 900 or register < window.first_register:
            readings.window = _Window(call, register, ts, watts)
            return
        hours = (ts - window.ts) / 3600
        window.least += min(watts, window.watts) * hours
        window.most += max(watts, window.watts) * hours
        window.ts, window.watts, window.steps = ts, watts, window.steps + 1
        gained = register - window.first_register
        if window.steps < 3 or max(window.least, gained) < BALANCE_WH:
            return
        resolution = 1000 if register % 1000 == 0 else 100
        # Power can surge unseen between two readings, so only a far larger gain is suspect.
        too_much = window.most > 0 and gained > window.most * 20 + resolution
        if gained + resolution < window.least / 2 or too_much:
            problem = (
                f"the register gained {gained:.10g} Wh where the power implies {window.least:.0f} Wh; "
                "check the units"
            )
            self.require(BALANCE, False, window.first, problem)
        readings.window = _Window(call, register, ts, watts)

    def on_stopped(self, transaction: Transaction, stop: Message) -> None:
        readings = _of(transaction)
        if not transaction.joined:
            self._judge_bounds(transaction, stop, readings)
        if not readings.unbroken:
            return
        wanted, interval = readings.settings[0], self.station.number("MeterValueSampleInterval")
        if wanted and readings.periodic >= 2:
            seen = [name.lower() for name in readings.measurands]
            # A state of charge is the vehicle's to give. An entry may end in a phase, such as Voltage.L1.
            missing = [
                n for n in items(wanted) if n.lower() != "soc" and not n.lower().startswith(tuple(seen))
            ]
            self.require(MEASURANDS, not missing, stop, f"no periodic reading held {show(missing)}")
        ended = parse_time(stop.payload["timestamp"])
        if interval and readings.settings[1] and wanted != "" and ended and transaction.began:
            lasted = ended - transaction.began
            if lasted > 3 * interval + 60 and not transaction.refused:
                self.require(
                    SAMPLED,
                    readings.periodic,
                    stop,
                    f"none came in {lasted:.0f} s, at an interval of {interval} s",
                )

    def _judge_bounds(self, transaction: Transaction, stop: Message, readings: _Readings) -> None:
        first, last = transaction.start.payload["meterStart"], stop.payload["meterStop"]
        values = [
            v for (q, _), (_, v) in readings.registers.items() if q.measurand == ENERGY and q.phase is None
        ]
        if values and last >= first:
            # With meters at both inlet and outlet, either may be the one that is billed.
            inside = any(first - 1000 <= value <= last + 1000 for value in values)
            self.require(
                BOUNDS, inside, stop, f"a reading is {values[0]:.10g} Wh, outside {first} to {last} Wh"
            )


def _of(transaction: Transaction) -> _Readings:
    readings = transaction.notes["metering"]
    assert isinstance(readings, _Readings)
    return readings
