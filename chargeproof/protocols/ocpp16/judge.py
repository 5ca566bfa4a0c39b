"""Judges OCPP 1.6J evidence: the one entry for cases, logs, the proxy and load runs."""

import sys
from collections.abc import Iterable
from typing import Any

from chargeproof.model.evidence import Closure, Frame, Handshake
from chargeproof.model.finding import Findings
from chargeproof.model.requirement import Rule
from chargeproof.protocols.ocpp16 import conversation, pairing
from chargeproof.protocols.ocpp16.check import Check
from chargeproof.protocols.ocpp16.conversation import Conversation
from chargeproof.protocols.ocpp16.frames import Message
from chargeproof.protocols.ocpp16.rules import (
    boot,
    clock,
    commands,
    configuration,
    errors,
    handshake,
    heartbeat,
    local_list,
    metering,
    signed_values,
    smart_charging,
    status,
    tb_messages,
    tb_meter,
    transactions,
    transfers,
)

# Order matters where one check keeps the station's state and a later one reads it.
CHECKS: tuple[type[Check], ...] = (
    errors.Errors,
    boot.Boot,
    clock.Clock,
    heartbeat.Heartbeats,
    configuration.Configuration,
    transactions.Transactions,
    status.Statuses,
    metering.Metering,
    signed_values.SignedValues,
    commands.Commands,
    local_list.LocalList,
    smart_charging.SmartCharging,
    transfers.Transfers,
    tb_messages.TbMessages,
    tb_meter.TbMeter,
)


def all_rules() -> list[Rule]:
    modules = [handshake, conversation, pairing, *(sys.modules[check.__module__] for check in CHECKS)]
    return list(dict.fromkeys(v for module in modules for v in vars(module).values() if isinstance(v, Rule)))


class Judge:
    """Takes the frames of any number of stations, in order, and reports to `findings`."""

    def __init__(
        self,
        findings: Findings,
        file: str = "",
        *,
        options: dict[str, Any] | None = None,
        parties: tuple[str, ...] = ("cp", "cs"),
        excused: Iterable[Rule] = (),
        remembered_ids: int = 2048,
        extra_checks: Iterable[type[Check]] = (),
        skipped_hooks: frozenset[str] = frozenset(),
    ) -> None:
        """`options` override the profile's. Only `parties` are judged, and `excused` rules not at all.

        `skipped_hooks` saves the time of hooks that could only blame a party that is not judged.
        """
        profile = findings.profile
        self.findings, self.file, self.parties = findings, file, parties
        self.options = profile.options | (options or {})
        self.excused = frozenset(excused)
        self.remembered_ids, self.skipped_hooks = remembered_ids, skipped_hooks
        self.checks = [c for c in (*CHECKS, *extra_checks) if c.only_with in (None, *profile.requirements)]
        self.conversations: dict[str, Conversation] = {}

    def conversation(self, station: str) -> Conversation:
        talk = self.conversations.get(station)
        if talk is None:
            talk = self.conversations[station] = Conversation(
                station,
                self.findings,
                self.checks,
                file=self.file,
                options=self.options,
                parties=self.parties,
                excused=self.excused,
                remembered_ids=self.remembered_ids,
                skipped_hooks=self.skipped_hooks,
            )
        return talk

    def see(self, frame: Frame) -> Message | None:
        return (self.conversations.get(frame.station) or self.conversation(frame.station)).see(frame)

    def opened(self, station: str, opening: Handshake, line: int) -> None:
        talk = self.conversation(station)
        talk.new_link(seen_opening=True)
        handshake.judge_opening(talk, opening, line)

    def closed(self, station: str, closure: Closure, peer: str, line: int) -> None:
        talk = self.conversation(station)
        handshake.judge_closure(talk, closure, peer, line)
        talk.new_link(seen_opening=False)

    def finish(self) -> None:
        for talk in self.conversations.values():
            talk.tell("on_end")
