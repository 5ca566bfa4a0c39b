"""The charges that signed packets vouch for. What does not verify is reported, and is no evidence."""

from collections.abc import Iterable
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

from chargeproof.inputs.signed.check import across_files, verify_file
from chargeproof.model.errors import BadInput
from chargeproof.model.finding import Findings
from chargeproof.model.profile import load_profile
from chargeproof.model.text import printable, show
from chargeproof.protocols.follow import rules
from chargeproof.protocols.follow.evidence import Account, Evidence, Origin, Span
from chargeproof.protocols.signed.keys import Keys
from chargeproof.protocols.signed.packet import Packet
from chargeproof.protocols.signed.session import Session, judge_session
from chargeproof.protocols.signed.verify import authenticate


class Packets:
    def __init__(self, evidence: Evidence, findings: Findings, keys: Keys, zone: str) -> None:
        self.evidence, self.findings, self.keys, self.zone = evidence, findings, keys, ZoneInfo(zone)
        self.problems: list[str] = []
        self._sessions: list[Session] = []
        self._in_logs = False

    def read(self, path: Path) -> int:
        found = verify_file(path, self.keys)
        if found.status == "malformed":
            raise BadInput(f"{path}: {printable(found.reason)}.")
        self._sessions += found.sessions
        return len(found.packets)

    def take_from_logs(self, transactions: Iterable[dict[bytes, Packet]]) -> None:
        """A log may rightly lack some of a meter's pages, and a key may come once in a transaction."""
        self._in_logs = True
        for found in transactions:
            packets = sorted((packet for packet in found.values() if not packet.fiscal), key=lambda p: p.page)
            carried = next((packet.carried_keys for packet in packets if packet.carried_keys), [])
            for packet in packets:
                packet.carried_keys = packet.carried_keys or carried
                authenticate(packet, self.keys)
            if packets:
                self._sessions.append(judge_session(packets, gaps_allowed=True))

    def finish(self) -> None:
        sessions = self._sessions
        accounts: dict[bytes, Account] = {}
        for session in (
            sessions if self._in_logs else across_files(sessions, Findings(load_profile("signed")))
        ):
            if (
                self._proven(session)
                and not session.packets[0].fiscal
                and (account := self._account(session))
            ):
                accounts.setdefault(session.packets[-1].message, account)
        for account in accounts.values():
            self.evidence.accounts.append(account)
            spans = self.evidence.covers["signed", account.point]
            seen = [*spans, Span(account.first, account.last, Origin(account.origin.file))]
            spans[:] = [Span(min(s.start for s in seen), max(s.end for s in seen), seen[0].origin)]
            if not account.timed:
                self.evidence.doubted.add(("signed", account.point))

    def _origin(self, packet: Packet) -> Origin:
        if self._in_logs:
            return Origin(packet.file, packet.number)
        return Origin(packet.file, None, f"record {packet.number}")

    def _proven(self, session: Session) -> bool:
        proofs, first = {packet.proof: packet for packet in reversed(session.packets)}, session.packets[0]
        meter = f"meter {show(first.meter, 60)}"
        if session.sound:
            self.findings.judged.add(rules.PROOF)
            if "own-key" in proofs and self.keys.meters:
                self.problems.append(f"{first.file}: the register lacks a key for {meter}.")
            elif "own-key" in proofs:
                text = f"The key of {meter} came with its data, which proves integrity only. Give --register."
                self.findings.report(rules.OWN_KEY, text, file=first.file, party="signed", kind=meter)
            return True
        self.evidence.doubted.add(("signed", first.meter))
        if "no-key" in proofs and "bad" not in proofs:
            self.problems.append(f"{first.file}: there is no key for {meter}. Give --key or --register.")
            return False
        broken = next((problem for problem in session.problems if problem.rule.level == "fail"), None)
        cause = broken.message if broken and "bad" not in proofs else "a signature does not verify"
        file, line, where = self._origin(proofs.get("bad") or (broken and broken.packet) or first)
        text = printable(f"A charge of {meter} is no evidence: {cause}. `check signed` tells more.")
        self.findings.report(rules.PROOF, text, file=file, line=line, where=where, party="signed")
        return False

    def _instant(self, time: datetime) -> tuple[float, float]:
        """With the seconds by which it may be later, in the hour that autumn repeats."""
        if time.tzinfo:
            return time.timestamp(), 0
        self.evidence.assume(f"Signed times without a zone are {self.zone.key}.")
        first, second = sorted(time.replace(tzinfo=self.zone, fold=fold).timestamp() for fold in (0, 1))
        return first, second - first

    def _account(self, session: Session) -> Account | None:
        first, charge = session.packets[0], session.charge
        marked = {r.kind: r.time for p in session.packets for r in p.readings if 1970 <= r.time.year < 3000}
        edges = [self._instant(marked[kind]) if kind in marked else (None, 0) for kind in ("begin", "end")]
        (start, early), (end, late) = edges
        if start is None and end is None:
            self.evidence.doubted.add(("signed", first.meter))
            return None
        kwh = float(charge.energy_wh) / 1000 if charge else None
        account = Account("signed", self._origin(first), first.meter, first.user, start, end, kwh)
        account.rounding, account.timed = (
            max(early, late),
            all(packet.clock_set for packet in session.packets),
        )
        account.remark = "" if account.timed else "the meter's clock was not set"
        return account
