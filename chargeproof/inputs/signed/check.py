"""`check signed`: files of packets, and the invoices that rest on them."""

import sys
from collections.abc import Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from pathlib import Path
from typing import Any

from chargeproof.inputs.paths import STANDARD_INPUT
from chargeproof.inputs.signed.tables import MAX_BYTES, parse_invoice
from chargeproof.inputs.text import decode, read_bytes
from chargeproof.model.errors import BadInput
from chargeproof.model.finding import Findings
from chargeproof.model.profile import load_profile
from chargeproof.model.result import Input, Result, Table
from chargeproof.model.text import counted, printable, shorten, show
from chargeproof.model.verdict import conclude
from chargeproof.protocols.signed import invoice, rules, sml
from chargeproof.protocols.signed.invoice import Audit, Note
from chargeproof.protocols.signed.keys import Keys
from chargeproof.protocols.signed.packet import kwh
from chargeproof.protocols.signed.rules import Problem
from chargeproof.protocols.signed.session import Session, index_problem, index_steps
from chargeproof.protocols.signed.verify import Verification, judge_packets, verify

TABLE_ROWS = 2000
_COLUMNS = ["File", "Format", "User", "Station", "Meter", "Start", "End", "kWh", "Key", "Billable"]


def verify_file(path: Path | str, keys: Keys | None = None) -> Verification:
    """Raises BadInput only if the file cannot be opened, or is too large."""
    path = Path(path)
    data = sys.stdin.buffer.read(MAX_BYTES + 1) if path == STANDARD_INPUT else read_bytes(path, MAX_BYTES)
    if len(data) > MAX_BYTES:
        raise BadInput(f"Standard input is larger than the limit of {MAX_BYTES // 2**20} MiB.")
    try:
        text = data.hex() if data.startswith(sml.START) else decode(data, str(path)).content
    except BadInput:
        return Verification(
            "malformed", [Problem(rules.READABLE, "it is neither text nor an SML frame")], [], []
        )
    verification = verify(text, keys)
    for packet in verification.packets:
        packet.file = str(path)
    return verification


def check_signed(
    files: Sequence[Path],
    keys: Keys,
    invoices: Sequence[Path] = (),
    prices: Mapping[str, Decimal] | None = None,
    notes: Sequence[Note] | None = None,
) -> Result:
    findings, result = Findings(load_profile("signed")), Result(title="Signed meter readings")
    sessions: list[Session] = []
    for path in files:
        try:
            found = verify_file(path, keys)
        except BadInput as error:
            result.inputs.append(Input(file=str(path), records=0, status="unreadable", detail=str(error)))
            result.problems.append(str(error))
            continue
        _report(found, str(path), findings)
        result.inputs.append(_input(found, str(path)))
        result.problems += _lacking_keys(found, str(path), keys)
        sessions += found.sessions
    sessions = across_files(sessions, findings)
    audit = Audit(sessions, prices or {}, notes)
    for path in invoices:
        _check_invoice(path, audit, findings, result)
    if sessions:
        remark = f"The first {TABLE_ROWS:,} of {len(sessions):,}." if len(sessions) > TABLE_ROWS else ""
        rows = [_row(session) for session in sessions[:TABLE_ROWS]]
        result.tables.append(Table(title="What was signed", columns=_COLUMNS, rows=rows, remark=remark))
    conclude(result, findings)
    result.requirements = [row for row in result.requirements if row.headline]
    return result


def _lacking_keys(found: Verification, file: str, keys: Keys) -> list[str]:
    if keyless := [packet for packet in found.packets if packet.proof == "no-key"]:
        return [f"{file}: there is no key for meter {show(keyless[0].meter, 60)}. Give --key or --register."]
    if keys.meters and (unlisted := [packet for packet in found.packets if packet.proof == "own-key"]):
        names = [unlisted[0].meter, *(layer.signer for layer in unlisted[0].layers)]
        return [f"{file}: the register lacks a key for {' or '.join(show(name, 60) for name in names)}."]
    return []


def _report(found: Verification, file: str, findings: Findings) -> None:
    for rule, message, packet in found.problems:
        where = f"record {packet.number}" if packet else ""
        # The rest of the charge may be in another file.
        if rule is not rules.COMPLETE:
            findings.report(rule, printable(message), file=file, where=where, kind=message[:12])
    proven = [packet for packet in found.packets if packet.proof in ("own-key", "trusted")]
    exercised = {
        rules.READABLE: proven,
        rules.SIGNATURE: proven,
        rules.STATUS: proven,
        rules.TRUSTED: proven,
        rules.COUNTERSIGNATURE: any(packet.layers for packet in proven),
        rules.COMPLETE: found.charges,
        rules.TARIFF: any(len(charge.periods) > 1 for charge in found.charges),
    }
    findings.judged.update(rule for rule, seen in exercised.items() if seen)


def across_files(sessions: list[Session], findings: Findings) -> list[Session]:
    """Joins a begin in one file to its end in another, and follows each meter's seconds index through all."""
    whole = [session for session in sessions if session.charge or not session.sound]
    known = {packet.message for session in whole for packet in session.packets if session.charge}
    parts = (p for session in sessions if session.sound and not session.charge for p in session.packets)
    loose = {p.message: replace(p, session=None) for p in parts if p.message not in known}
    joined = judge_packets(list(loose.values()), []).sessions
    for session in joined:
        split = len({packet.file for packet in session.packets}) > 1
        for rule, message, packet in session.problems:
            if packet and (
                rule is rules.COMPLETE or (split and rule.level == "fail" and rule is not rules.INDEX)
            ):
                findings.report(rule, printable(message), file=packet.file, where=f"record {packet.number}")
        if session.charge:
            findings.judged.update(
                (rules.COMPLETE, rules.TARIFF) if session.charge.periods[1:] else (rules.COMPLETE,)
            )
    homes = {
        p: session for session in whole + joined for p in session.packets if p.proof in ("own-key", "trusted")
    }
    for earlier, later in index_steps(homes):
        findings.judged.add(rules.INDEX)
        if earlier.file != later.file and (message := index_problem(earlier, later)):
            message += f"; the first is in {earlier.file}"
            findings.report(rules.INDEX, message, file=later.file, where=f"record {later.number}")
            homes[later].problems.append(Problem(rules.INDEX, message, later))
            homes[later].charge = None
    return whole + joined


def _check_invoice(path: Path, audit: Audit, findings: Findings, result: Result) -> None:
    try:
        lines, total = parse_invoice(read_bytes(path, MAX_BYTES), str(path))
        if not lines:
            raise BadInput(f"{path} bills nothing.")
    except BadInput as error:
        result.inputs.append(Input(file=str(path), records=0, status="unreadable", detail=str(error)))
        result.problems.append(str(error))
        return
    audit.unproven.clear()
    objections = list(audit.check(lines, total, str(path)))
    for rule, message, line in objections:
        findings.report(rule, printable(message), file=str(path), line=line, kind=f"{line} {message[:12]}")
    if audit.unproven:
        first = audit.unproven[0]
        result.problems.append(
            f"{path}: no independent key backs {counted(len(audit.unproven), 'line')}, first line "
            f"{first.number} with meter {show(first.meter, 60)}. Give --register."
        )
    else:
        findings.judged.update(invoice.RULES)
    status = "bad-invoice" if objections else "no-key" if audit.unproven else "valid"
    detail = f"bills {sum(line.kwh for line in lines)} kWh for {sum(line.amount for line in lines)}"
    result.inputs.append(Input(file=str(path), records=len(lines), status=status, detail=detail))


def _input(found: Verification, file: str) -> Input:
    charges, sessions = found.charges, found.sessions
    trusted = bool(found.packets) and all(packet.proof == "trusted" for packet in found.packets)
    complete = bool(charges) and all(session.charge or session.packets[0].fiscal for session in sessions)
    if found.status != "valid":
        detail = found.reason
    else:
        _, form, user, station, meter, start, end, energy, *_ = _row(sessions[0])
        what = f"{form}, {user or 'no user'} at {station or meter}, {start}" + (
            f" to {end}, {energy} kWh" if energy else ""
        )
        if len(sessions) > 1:
            what = (
                f"{counted(len(charges), 'charge')}, "
                f"{kwh(sum((c.energy_wh for c in charges), Decimal(0)))} kWh"
            )
        detail = (
            f"{what}; {'trusted key' if trusted else 'key not trusted'}; "
            f"{'complete' if complete else 'incomplete'}"
        )
    facts = [
        {name: printable(str(getattr(charge, name))) for name in ("user", "station", "meter")}
        | {"start": charge.start.isoformat(), "end": charge.end.isoformat(), "kwh": kwh(charge.energy_wh)}
        | {"billable": charge.billable}
        for charge in charges
    ]
    extras: dict[str, Any] = {"trusted": trusted, "complete": complete, "charges": facts}
    return Input(
        file=file, records=len(found.packets), status=found.status, detail=printable(detail), **extras
    )


def _row(session: Session) -> list[str]:
    first, charge = session.packets[0], session.charge
    times = [
        reading.time.isoformat(" ", "seconds") for packet in session.packets for reading in packet.readings
    ] or [""]
    proofs = {packet.proof for packet in session.packets}
    key = next(proof for proof in ("bad", "no-key", "own-key", "trusted") if proof in proofs)
    cells = [f"{first.format} on {first.curve}", first.user, first.station, first.meter, times[0], times[-1]]
    cells += [kwh(charge.energy_wh) if charge else "", key, "yes" if charge and charge.billable else "no"]
    return [printable(first.file), *(shorten(printable(cell), 100) for cell in cells)]
