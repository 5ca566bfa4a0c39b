"""`follow`: reads the files, compares them, and gives the result."""

from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Protocol

from pydantic import ValidationError

from chargeproof.inputs.follow.ocpp import Logs
from chargeproof.inputs.follow.recognise import candidates
from chargeproof.inputs.follow.records import ChargeRecords, Series, Snapshots
from chargeproof.inputs.follow.signed import Packets
from chargeproof.inputs.follow.units import Units
from chargeproof.inputs.toml import read_toml
from chargeproof.model.errors import BadInput
from chargeproof.model.finding import Findings
from chargeproof.model.profile import load_profile
from chargeproof.model.result import Input, Result
from chargeproof.model.text import printable
from chargeproof.model.verdict import conclude
from chargeproof.protocols.follow.charge import Charge
from chargeproof.protocols.follow.evidence import TITLES, Evidence
from chargeproof.protocols.follow.judge import follow
from chargeproof.protocols.follow.record import lay_out
from chargeproof.protocols.follow.settings import Ties
from chargeproof.protocols.signed.keys import Keys

# They quote the evidence.
_OUR_REPORTS = ("result.json", "record.html", "pytest.html", "junit.xml", "summary.md")
_TABLE_SUFFIXES = (".csv", ".tsv", ".xls", ".xlsx")


class Reader(Protocol):
    def read(self, path: Path) -> int:
        """The number of records that can say something about a charge."""

    def finish(self) -> None: ...


def read_ties(path: Path | None) -> Ties:
    try:
        return Ties.model_validate(read_toml(path) if path else {})
    except ValidationError as error:
        first = error.errors()[0]
        key = ".".join(str(step + 1 if isinstance(step, int) else step) for step in first["loc"])
        why = "there is no such key" if first["type"] == "extra_forbidden" else first["msg"]
        raise BadInput(f"{path}: {key}{': ' * bool(key)}{why.removeprefix('Value error, ')}.") from None


def _read(path: Path, readers: dict[str, Reader], asked_for: bool) -> tuple[str, int] | None:
    """None if it merely lay in a folder, and is from none of the interfaces."""
    names, complaints = candidates(path), []
    if len(names) == 1:
        return names[0], readers[names[0]].read(path)
    for name in names:
        try:
            # Any text is a log, though perhaps one without frames.
            if (records := readers[name].read(path)) or name != "ocpp":
                return name, records
        except BadInput as error:
            if name in ("remourban", "obu") and path.suffix.lower() in _TABLE_SUFFIXES:
                if not (missing := str(error).partition("this table. Missing: ")[2]):
                    raise
                complaints.append(f" For {TITLES[name]}, it lacks the columns {missing}")
    if asked_for:
        raise BadInput(f"{path} is from none of the six interfaces.{''.join(complaints)}")
    return None


def follow_files(
    files: Iterable[Path], ties: Ties, keys: Keys, named: Collection[Path] | None = None
) -> Result:
    """A file that is not among the `named` ones was found in a folder, and may be something else."""
    findings, evidence = Findings(load_profile("follow")), Evidence()
    result = Result(
        title="One charge on every interface", settings=ties.model_dump(mode="json", exclude_unset=True)
    )
    logs, packets = Logs(evidence), Packets(evidence, findings, keys, ties.signed_zone)
    records, series = ChargeRecords(evidence), Series(evidence)
    readers: dict[str, Reader] = {"ocpp": logs, "signed": packets, "remourban": records, "metering": series}
    readers |= {"obu": Units(evidence, findings), "eipa": Snapshots(evidence, findings)}
    for path in files:
        asked_for = named is None or path in named
        if asked_for or path.name not in _OUR_REPORTS:
            result.inputs.append(_take(path, asked_for, readers, evidence, result.problems))
    if "signed" not in evidence.files and logs.packets:
        packets.take_from_logs(logs.packets.values())
        evidence.files["signed"] = evidence.files["ocpp"]
    for reader in readers.values():
        reader.finish()
    result.problems += [f"{origin}: this start or stop cannot be read." for origin in logs.unreadable[:3]]
    result.problems += [*list(dict.fromkeys(packets.problems))[:10], *records.problems[:10], *series.problems]
    charges = follow(evidence, ties, findings)
    result.plots, result.tables = lay_out(charges, evidence, ties.tolerances)
    result.problems += _not_compared(charges, evidence, result.inputs)
    compared = sum(any(charge.votes.values()) for charge in charges)
    result.unit = {"Charges": f"{len(charges):,} found, {compared:,} compared"}
    result.problems = [printable(problem) for problem in result.problems]
    return conclude(result, findings)


def _take(
    path: Path, asked_for: bool, readers: dict[str, Reader], evidence: Evidence, problems: list[str]
) -> Input:
    try:
        found = _read(path, readers, asked_for)
    except BadInput as error:
        problems.append(str(error))
        return Input(file=str(path), records=0, status="unreadable")
    if found is None:
        return Input(file=str(path), records=0, status="skipped", detail="from none of the six interfaces")
    interface, records = found
    if records or interface != "eipa":
        evidence.files.setdefault(interface, str(path))
    return Input(file=str(path), records=records, detail=TITLES[interface])


def _not_compared(charges: list[Charge], evidence: Evidence, inputs: list[Input]) -> list[str]:
    if len(evidence.files) < 2:
        return ["It takes files from two interfaces or more to follow a charge."]
    heard = {name for charge in charges for votes in charge.votes.values() for pair in votes for name in pair}
    problems = []
    for name in (name for name in TITLES if name in evidence.files and name not in heard):
        reasons = (
            charge.why_not[name]
            for charge in charges
            if name in charge.why_not and name not in charge.accounts
        )
        why = next(reasons, "no other interface shows the same point and time")
        if name in dict(evidence.doubted):
            why = "some of its records are no evidence"
        elif not any(item.records for item in inputs if item.file == evidence.files[name]):
            why = "it holds no charge, and no measured energy"
        problems.append(f"{TITLES[name]} ({evidence.files[name]}) was compared with nothing: {why}.")
    return problems
