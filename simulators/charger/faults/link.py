"""Faults in the link, the frames and the boot."""

from collections.abc import Callable
from itertools import count
from typing import Any

from websockets.frames import Frame, Opcode

from chargeproof.protocols.ocpp16.frames import CALL, encode
from chargeproof.simulators.charger.faults.tools import (
    Bend,
    after,
    before,
    edits,
    errs,
    never_sends,
    only_says,
    sets,
    stubs,
    wraps,
    writes,
)
from chargeproof.simulators.charger.station import SimulatedCharger
from chargeproof.simulators.faults import Catalogue, fix, replace

CATALOGUE: Catalogue[SimulatedCharger] = Catalogue()
add = CATALOGUE.add


def _on_calls(action: str, change: Callable[[list[Any]], list[str | bytes]]) -> Bend:
    return writes(
        lambda sound, frame: change(frame) if frame[0] == CALL and frame[2] == action else sound(frame)
    )


def _also_sends(text: str | bytes) -> Bend:
    """Beside every Heartbeat."""
    return _on_calls("Heartbeat", lambda frame: [text, encode(*frame)])


def _on_each_link(change: Callable[[Any], object]) -> Bend:
    def deliver(original: Callable[[Any], Any], link: Any) -> Any:
        change(link)
        return original(link)

    return wraps("outbox", "deliver", deliver)


def _ignores(opcode: Opcode) -> Bend:
    def deafen(link: Any) -> None:
        def receive(original: Callable[[Frame], None], frame: Frame) -> None:
            if frame.opcode is not opcode and (opcode is not Opcode.CONT or frame.fin):
                original(frame)

        replace(link.socket.protocol, "recv_frame", receive)

    return _on_each_link(deafen)


BEAT = "trigger.heartbeat"
add(
    "truncated-json",
    "Sends a frame that stops before its end.",
    f"{BEAT} frame.json",
    _also_sends('[2,"cut","Heartbeat",{'),
)
add(
    "binary-frames",
    "Sends Heartbeat as a binary message.",
    f"{BEAT} frame.json",
    _on_calls("Heartbeat", lambda frame: [encode(*frame).encode()]),
)
add(
    "huge-frame",
    "Sends a frame of 2 MiB.",
    f"{BEAT} frame.limit",
    _also_sends(encode(CALL, "big", "DataTransfer", {"vendorId": "x", "data": "x" * 2**21})),
)
add(
    "deep-frame",
    "Sends a frame that nests 5,000 levels deep.",
    f"{BEAT} frame.limit",
    _also_sends("[" * 5000 + "]" * 5000),
)
add("unknown-message-type", "Sends a message of type 5.", f"{BEAT} frame.type", _also_sends('[5,"odd",{}]'))
add(
    "short-call",
    "Sends a call without a payload.",
    f"{BEAT} frame.shape",
    _also_sends('[2,"short","Heartbeat"]'),
)
add(
    "numeric-id",
    "Sends a call whose id is a number.",
    f"{BEAT} id.form",
    _also_sends('[2,17,"Heartbeat",{}]'),
)
add(
    "misspelt-action",
    "Sends heartbeat in lower case.",
    f"{BEAT} action.unknown",
    _also_sends('[2,"lower","heartbeat",{}]'),
)
add(
    "calls-as-central-system",
    "Sends ClearCache itself.",
    f"{BEAT} action.direction",
    _also_sends('[2,"back","ClearCache",{}]'),
)
add(
    "stray-answer",
    "Answers a call that was never made.",
    f"{BEAT} answer.unpaired",
    _also_sends('[3,"nobody-asked",{}]'),
)
add(
    "floods",
    "Sends 30,000 frames at once.",
    f"{BEAT} link.flood",
    _on_calls("Heartbeat", lambda frame: ['[3,"x",{}]'] * 30_000),
)
add(
    "same-id",
    "Gives every call the id 1.",
    "boot.accepted id.reused",
    _on_each_link(lambda link: fix(link, "new_id", "1")),
)
add(
    "ids-restart",
    "Counts its ids from 1 on every connection.",
    "reset.soft id.reused-after-reconnect",
    _on_each_link(lambda link: setattr(link, "new_id", map(str, count(1)).__next__)),
)
add("ignores-pings", "Sends no pong.", "link.ping", _ignores(Opcode.PING))
add("ignores-fragments", "Loses a message that comes in fragments.", "link.fragments", _ignores(Opcode.CONT))
add(
    "time-without-zone",
    "Leaves the Z off its status timestamps.",
    "boot.accepted payload.schema",
    edits("StatusNotification", lambda payload: payload.update(timestamp=payload["timestamp"][:-1])),
)
add(
    "never-reconnects",
    "Gives up once the link is lost.",
    "link.reconnect link.reconnect-after-cut",
    stubs("uplink", "backoff", 10**6),
)
add(
    "ignores-unknown-actions",
    "Leaves an unknown action unanswered.",
    "call.unknown-action",
    only_says("NoSuchAction", None),
)
add(
    "unknown-action-is-internal-error",
    "Answers an unknown action with InternalError.",
    "call.unknown-action error.fit",
    errs("NoSuchAction", "InternalError"),
)
add(
    "error-code-of-2.0",
    "Uses FormatViolation, which OCPP 1.6 does not have.",
    "call.unknown-action error.code",
    errs("NoSuchAction", "FormatViolation"),
)
add(
    "accepts-any-data-transfer",
    "Accepts every DataTransfer, broken ones too.",
    "call.invalid-payload data-transfer.unknown-vendor",
    only_says("DataTransfer", "Accepted"),
)
add(
    "no-clear-cache",
    "Answers ClearCache with NotImplemented.",
    "cache.clear error.core-refused",
    errs("ClearCache", "NotImplemented"),
)
add(
    "no-station-status",
    "Never reports connector 0.",
    "boot.accepted availability.station trigger.status",
    never_sends("StatusNotification", connectorId=0),
)
add(
    "impatient-boot",
    "Boots again at once when it is not accepted.",
    "boot.rejected boot.retry-interval",
    stubs("uplink", "boot_delay", 1),
)
add(
    "never-boots-again",
    "Does not boot again when it is not accepted.",
    "boot.rejected boot.pending",
    stubs("uplink", "boot_delay", 10**6),
)
add(
    "slow-heartbeat",
    "Sends heartbeats every 15 s, whatever the interval.",
    "heartbeat.interval",
    stubs("uplink", "heartbeat_interval", 15),
)
add(
    "clock-unset",
    "Dates its statuses in 1970.",
    "boot.accepted clock.unset",
    sets("StatusNotification", {"timestamp": "1970-01-01T00:00:12Z"}),
)
add(
    "reset-ignored",
    "Accepts a reset and does nothing.",
    "reset.hard reset.soft reset.hard-while-charging",
    only_says("Reset", "Accepted"),
)


@CATALOGUE.define("hangs-on-bad-json", "call.unreadable")
def _hangs(charger: SimulatedCharger) -> None:
    """Answers nothing more once it has been sent text that is not JSON."""

    def tap(sender: str, text: str, *, provoked: bool, binary: bool) -> None:
        if sender == "cs" and not text.endswith("]"):
            fix(charger.uplink.link, "handler")

    charger.uplink.tap = tap


add(
    "talks-while-pending",
    "Reports its status although it has not been accepted.",
    "boot.pending boot.silent-until-accepted",
    after("uplink", "on_boot_answer", lambda charger: charger.report_station(triggered=True)),
)
add(
    "status-before-boot",
    "Sends a status ahead of its BootNotification.",
    "boot.accepted boot.first",
    before("uplink", "boot", lambda charger: charger.report_station(triggered=True)),
)
