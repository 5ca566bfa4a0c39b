"""The transactions in OCPP logs. A start and its stop may be in different files."""

from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path

from pydantic import BaseModel, ConfigDict, Field

from chargeproof.inputs.ocpp.read import read_frames
from chargeproof.model.evidence import Frame
from chargeproof.model.times import parse_time
from chargeproof.protocols.follow.evidence import HOUR, Account, Evidence, Index, Origin, Span
from chargeproof.protocols.ocpp16.frames import CALL, RESULT, Message, Payload, Unreadable, parse
from chargeproof.protocols.ocpp16.meter import ENERGY, read_samples
from chargeproof.protocols.ocpp16.rules.signed_values import read_entry, signed_entries
from chargeproof.protocols.signed.keys import Malformed
from chargeproof.protocols.signed.packet import Packet

# A charger is heard at least daily. After a longer silence, a log is taken to begin anew.
LONGEST_SILENCE = 25 * HOUR
_MISSHAPEN = (ValueError, KeyError, TypeError, AttributeError)


class _Start(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False, coerce_numbers_to_str=True)
    connector: int = Field(alias="connectorId")
    tag: str = Field(alias="idTag")
    wh: float = Field(alias="meterStart")


class _Stop(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)
    id: int = Field(alias="transactionId")
    wh: float = Field(alias="meterStop")


@dataclass(eq=False)
class _Transaction:
    account: Account
    start_wh: float | None
    id: int | None = None
    stop_wh: float | None = None


@dataclass
class _Station:
    starts: dict[tuple[int, float, float], _Transaction] = field(default_factory=dict)
    stops: dict[tuple[float, int, float], Origin] = field(default_factory=dict)
    """By time, id and reading, so that a message that was sent again counts once."""
    readings: dict[int, set[tuple[float, float]]] = field(default_factory=lambda: defaultdict(set))
    connectors: dict[int, int] = field(default_factory=dict)
    """By transaction id, from MeterValues."""
    waiting: dict[str, _Transaction] = field(default_factory=dict)
    continuous: bool = False


class Logs:
    def __init__(self, evidence: Evidence) -> None:
        self.evidence = evidence
        self.packets: dict[tuple[str, object], dict[bytes, Packet]] = defaultdict(dict)
        """The signed values, by station and transaction."""
        self.unreadable: list[Origin] = []
        """Starts and stops that lack what they are needed for."""
        self._stations: dict[str, _Station] = defaultdict(_Station)

    def read(self, path: Path) -> int:
        frames = 0
        for station in self._stations.values():
            station.continuous = False
        for frame in read_frames(path, markers=True):
            frames += not frame.marker
            try:
                if not (frame.cut or frame.marker or frame.provoked):
                    self._see(parse(frame), Origin(str(path), frame.line))
                elif frame.cut:
                    self._lose(frame, str(path))
            except (Unreadable, *_MISSHAPEN):
                self._lose(frame, str(path))
        return frames

    def _lose(self, frame: Frame, file: str) -> None:
        if frame.marker:
            for station in self._stations.values():
                station.continuous = False
        elif '"StartTransaction"' in frame.text or '"StopTransaction"' in frame.text:
            self._stations[frame.station].continuous = False
            self.unreadable.append(Origin(file, frame.line))

    def _time(self, text: object) -> float | None:
        if (time := parse_time(text)) is None and isinstance(text, str):
            with suppress(ValueError):
                time = parse_time(datetime.fromisoformat(text).replace(tzinfo=UTC).isoformat())
                self.evidence.assume("OCPP timestamps without a zone are UTC.")
        return time

    def _see(self, message: Message, origin: Origin) -> None:
        name, payload = message.frame.station, message.payload
        station, time = self._stations[name], self._time(payload.get("timestamp", payload.get("currentTime")))
        if message.kind == RESULT and isinstance(number := payload.get("transactionId"), int):
            if transaction := station.waiting.pop(message.id, None):
                transaction.id = number
        elif message.kind == CALL and message.action == "MeterValues":
            if isinstance(number := payload.get("transactionId"), int):
                station.connectors[number] = int(payload["connectorId"])
            time = self._readings(name, payload, origin)
        elif message.action in ("StartTransaction", "StopTransaction") and time is None:
            raise ValueError("It has no time.")
        elif message.action == "StartTransaction" and time is not None:
            start = _Start.model_validate(payload)
            account = Account("ocpp", origin, f"{name}/{start.connector}", start.tag, time, None)
            key = start.connector, time, start.wh
            station.waiting[message.id] = station.starts.setdefault(key, _Transaction(account, start.wh))
        elif message.action == "StopTransaction" and time is not None:
            stop = _Stop.model_validate(payload)
            station.stops.setdefault((time, stop.id, stop.wh), origin)
            with suppress(*_MISSHAPEN):
                self._signed(name, payload, origin)
        if time is not None:
            spans = self.evidence.covers["ocpp", name]
            last = spans[-1] if station.continuous else None
            if last and last.start - LONGEST_SILENCE < time < last.end + LONGEST_SILENCE:
                # A clock that is wrong at first must not claim time from before the log.
                spans[-1] = last._replace(end=max(last.end, time))
            else:
                spans.append(Span(time, time, Origin(origin.file)))
            station.continuous = True

    def _readings(self, name: str, payload: Payload, origin: Origin) -> float | None:
        samples = read_samples(payload["meterValue"])
        for sample in samples:
            if sample.ts is not None and (wh := sample.total(ENERGY, "Outlet")) is not None:
                self._stations[name].readings[int(payload["connectorId"])].add((sample.ts, wh))
        self._signed(name, payload, origin)
        return samples[-1].ts if samples else None

    def _signed(self, name: str, payload: Payload, origin: Origin) -> None:
        for entry in signed_entries(payload):
            with suppress(Malformed):
                for packet in read_entry(entry):
                    packet.file, packet.number = origin.file, origin.line or 0
                    known = self.packets[name, payload.get("transactionId")].setdefault(
                        packet.message, packet
                    )
                    known.carried_keys = known.carried_keys or packet.carried_keys

    def finish(self) -> None:
        for name, station in self._stations.items():
            transactions = sorted(station.starts.values(), key=lambda one: one.account.first)
            transactions += self._pair(name, station, transactions)
            readings = {
                f"{name}/{n}": Index(found, lambda r: (r[0], r[0])) for n, found in station.readings.items()
            }
            for one in transactions:
                account = one.account
                if one.start_wh is not None and one.stop_wh is not None:
                    account.kwh = (one.stop_wh - one.start_wh) / 1000
                    index = readings.get(account.point)
                    inside = index.between(account.first, account.last) if index else []
                    curve = [(time, (wh - one.start_wh) / 1000) for time, wh in inside]
                    # Some chargers count their readings from another zero.
                    if all(-0.01 <= kwh <= account.kwh + 0.01 for _, kwh in curve):
                        account.curve = [(account.first, 0), *curve, (account.last, account.kwh)]
                self.evidence.accounts.append(account)

    def _pair(self, name: str, station: _Station, starts: list[_Transaction]) -> list[_Transaction]:
        """Gives each start its stop, and returns the stops whose start was not seen."""
        by_id: dict[int | None, list[_Transaction]] = defaultdict(list)
        for start in starts:
            by_id[start.id].append(start)
        lone, ahead, running = [], iter(starts), {}
        following = next(ahead, None)
        for (time, number, wh), origin in sorted(station.stops.items()):
            while following and following.account.first < time:
                running[following.account.point], following = following, next(ahead, None)
            point = f"{name}/{station.connectors[number]}" if number in station.connectors else None
            named = [one for one in by_id.get(number, ()) if one.stop_wh is None]
            # A log of one direction, or a start made offline, leaves the start without its id.
            nameless = [
                one
                for one in running.values()
                if one.id is None and one.stop_wh is None and point in (None, one.account.point)
            ]
            if named or len(nameless) == 1:
                found = min(
                    named or nameless,
                    key=lambda one: (one.account.first > time, abs(time - one.account.first)),
                )
                found.account.end, found.stop_wh = time, wh
                same_file = origin.file == found.account.origin.file
                found.account.origin = found.account.origin._replace(
                    where=f"stop in line {origin.line}" if same_file else f"stop in {origin}"
                )
            elif point:
                lone.append(_Transaction(Account("ocpp", origin, point, "", None, time), None))
        return lone
