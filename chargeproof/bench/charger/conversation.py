"""Calling the charger, and waiting for what it sends. Every wait has an end."""

from collections.abc import Callable
from typing import Any

from chargeproof.bench.charger.wire import Wire
from chargeproof.bench.expect import Failed
from chargeproof.bench.ocpp.seen import Seen, describe, matches
from chargeproof.model.errors import CouldNotTest
from chargeproof.model.text import show
from chargeproof.protocols.ocpp16.frames import ERROR, Payload
from chargeproof.simulators.ocpp.link import Link, LinkLost

BUSY = ("Charging", "SuspendedEV", "SuspendedEVSE")
# These would disturb a charge that is going on.
_DISTURBING = (
    "Reset",
    "ChangeAvailability",
    "SetChargingProfile",
    "ClearChargingProfile",
    "UnlockConnector",
    "UpdateFirmware",
    "SignedUpdateFirmware",
)
SILENCES_BEFORE_GIVING_UP = 4
BOOT_GRACE_SECONDS = 2


class Conversation:
    def __init__(self, wire: Wire) -> None:
        self.wire, self.bench, self.settings = wire, wire.bench, wire.bench.settings
        self.backend = wire.central.backend
        self.connector = self.settings.connector
        self.mark = 0
        """The transcript line of the latest stimulus. `expect` looks at what came after it."""
        self.occupied: set[int] = set()
        """Connectors whose charge, if any, is this run's doing."""
        self.granted: int | None = None
        """The line of a remote start that was accepted, until its connector has been vacated."""
        self.silences = 0
        self.gone = self.stranded = False

    def stimulate(self) -> None:
        self.mark = self.bench.journal.lines

    def time(self) -> float:
        """The time that we serve."""
        return self.backend.time()

    async def link(self) -> Link:
        wire = self.wire
        if wire.flooded:
            raise CouldNotTest("The charger flooded the link, and was shut out.")
        if self.silences >= SILENCES_BEFORE_GIVING_UP:
            raise CouldNotTest(
                f"The charger left {self.silences} calls in a row unanswered, and was given up."
            )
        # Once it has been waited for in vain, no other case waits again.
        link = await wire.changes.until(lambda: wire.link, 0 if self.gone else self.settings.reboot)
        self.gone = link is None
        if link is None:
            raise CouldNotTest(
                f"The charger left, and did not connect again within {self.settings.reboot:g} s."
            )
        # After a restart that we did not order, a call ahead of the boot could rightly go unanswered.
        if wire.may_boot:
            await wire.changes.until(lambda: not wire.may_boot, BOOT_GRACE_SECONDS)
            wire.may_boot = False
        return wire.link or link

    def spare_other_charges(self) -> None:
        known = self.wire.known
        # A transaction whose stop was lost leaves its connector in another status.
        starting = {
            n
            for n, running in known.running.items()
            if known.status(n) in (None, "Preparing") and not running.may_be_lost
        }
        busy = ({n for n in known.statuses if self._shows_a_charge(n)} | starting) - self.occupied
        if busy:
            raise CouldNotTest(
                f"Connector {min(busy)} has a charge that this run did not start, and must not disturb."
            )

    def _shows_a_charge(self, connector: int) -> bool:
        known = self.wire.known
        if known.status(connector) not in BUSY or (connector == 0 and len(known.statuses) > 1):
            return False
        # A stop that came after the status shows that the status is stale.
        stops = [t.stop.frame.line for t in known.ended if t.connector == connector and t.stop]
        return connector in known.running or max(stops, default=0) < known.statuses[connector].frame.line

    async def attempt(self, action: str, /, *, provoked: bool = False, **payload: Any) -> Seen:
        """The answer, which may be a CALLERROR. `provoked` marks a request that is wrong on purpose."""
        return (await self._exchange(action, payload, provoked)).readable()

    async def attempt_raw(self, action: str, payload: Payload) -> Seen:
        """For a request that is broken on purpose, whose answer need fit no schema."""
        return await self._exchange(action, payload, provoked=True)

    async def _exchange(self, action: str, payload: Payload, provoked: bool) -> Seen:
        link, timeout = await self.link(), self.settings.timeout
        if action in _DISTURBING:
            self.spare_other_charges()
        if not action.startswith("Get") or action in ("GetDiagnostics", "GetLog"):
            self.stimulate()
        line = self.bench.journal.lines + 1
        try:
            answer = await link.call(action, payload, timeout, provoked=provoked)
        except TimeoutError:
            self.silences += 1
            raise Failed(f"an answer to {action} within {timeout:g} s", "none", line) from None
        except LinkLost:
            raise Failed(f"an answer to {action}", "the connection ended first", line) from None
        self.silences = 0
        if action == "RemoteStartTransaction" and answer.payload.get("status") == "Accepted":
            self.granted = line
        return Seen(self.wire.judged_answer(answer))

    async def call(self, action: str, /, *, provoked: bool = False, **payload: Any) -> Seen:
        answer = await self.attempt(action, provoked=provoked, **payload)
        if answer.message.kind == ERROR:
            raise Failed(
                f"a CALLRESULT for {action}",
                f"{answer['status']} {show(answer.message.description)}",
                answer.line,
            )
        return answer

    async def command(self, action: str, /, **payload: Any) -> Seen:
        """A call that must be Accepted."""
        return (await self.attempt(action, **payload)).require(status="Accepted")

    def received(self, action: str, /, after: Seen | int | None = None, **fields: Any) -> list[Seen]:
        line = self.mark if after is None else after if isinstance(after, int) else after.line
        calls = (call for call in self.wire.calls if call.action == action and call.frame.line > line)
        return [Seen(call) for call in calls if matches(call.payload, fields)]

    async def sees(
        self,
        action: str,
        /,
        *,
        after: Seen | int | None = None,
        within: float | None = None,
        where: Callable[[Seen], object] = lambda seen: True,
        **fields: Any,
    ) -> Seen | None:
        """The first such call since the latest stimulus, or since `after`. Whatever else comes is passed
        over.
        """
        position = self.mark if after is None else after

        def first() -> Seen | None:
            nonlocal position
            for seen in self.received(action, position, **fields):
                if not seen.message.usable or where(seen):
                    return seen
                position = seen
            return None

        return await self.wire.changes.until(first, self.settings.timeout if within is None else within)

    async def expect(
        self,
        action: str,
        /,
        *,
        after: Seen | int | None = None,
        within: float | None = None,
        where: Callable[[Seen], object] = lambda seen: True,
        what: str = "",
        **fields: Any,
    ) -> Seen:
        """As `sees`, but the case fails without it. `what` puts `where` into words."""
        seconds, since = (
            self.settings.timeout if within is None else within,
            self.mark if after is None else after,
        )
        if seen := await self.sees(action, after=since, within=seconds, where=where, **fields):
            return seen.readable()
        wanted = " ".join(
            part for part in (action, f"with {describe(fields)}" if fields else "", what) if part
        )
        if others := self.received(action, since):
            raise Failed(
                f"{wanted} within {seconds:.3g} s",
                f"only others, last {show(others[-1].payload, 300)}",
                others[-1].line,
            )
        raise Failed(
            f"{wanted} within {seconds:.3g} s", "none" if self.wire.link else "none, and the link is down"
        )

    async def expect_no(
        self, action: str, /, *, after: Seen | int | None = None, within: float | None = None, **fields: Any
    ) -> None:
        """Silence counts only if the charger then shows that it is still there."""
        since = self.mark if after is None else after
        if not await self.sees(action, after=since, within=within or self.settings.quiet, **fields):
            await self.attempt("GetConfiguration", key=["NumberOfConnectors"])
        for seen in self.received(action, since, **fields):
            raise Failed(
                f"no {action}{' with ' + describe(fields) if fields else ''}",
                show(seen.payload, 300),
                seen.line,
            )

    def status(self, connector: int | None = None) -> str | None:
        return self.wire.known.status(self.connector if connector is None else connector)

    async def reaches(
        self, *statuses: str, connector: int | None = None, within: float | None = None
    ) -> Seen:
        """Waits until the connector's latest status is one of these."""
        number = self.connector if connector is None else connector
        seconds = (within or self.settings.timeout) + (self.wire.known.number("MinimumStatusDuration") or 0)
        await self.wire.changes.until(lambda: self.status(number) in statuses, seconds)
        latest = self.wire.known.statuses.get(number)
        if latest is None or self.status(number) not in statuses:
            expected = f"connector {number} reports {' or '.join(statuses)} within {seconds:.3g} s"
            raise Failed(
                expected,
                f"it is still {self.status(number)}" if latest else "no status",
                latest.frame.line if latest else None,
            )
        return Seen(latest)

    async def hold(self, seconds: float) -> None:
        """Lets time pass where the passing of time is the stimulus, as in an outage."""
        await self.wire.changes.until(lambda: self.wire.flooded, seconds)
