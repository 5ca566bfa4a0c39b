"""Draws up the six-monthly certificate from a contract file and the data that it names."""

import hashlib
from collections.abc import Iterable
from datetime import date, timedelta
from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field, ValidationError

from chargeproof.inputs.obu.check import judge_exports
from chargeproof.inputs.paths import expand
from chargeproof.inputs.remourban.check import judge_files
from chargeproof.inputs.text import read_bytes
from chargeproof.inputs.toml import read_toml
from chargeproof.model.errors import BadInput
from chargeproof.model.finding import Findings
from chargeproof.model.profile import load_profile
from chargeproof.model.requirement import Rule
from chargeproof.model.result import Input, Result, Table
from chargeproof.model.text import show
from chargeproof.model.verdict import conclude, merge
from chargeproof.protocols.obu.usage import weeks_of
from chargeproof.protocols.remourban import contract as terms
from chargeproof.protocols.remourban.records import MADRID

MAX_DOCUMENT_BYTES = 256 * 2**20


class Contract(terms.Declared):
    contractor: str
    lot: Literal[1, 2]
    start: Annotated[date, Field(gt=date(1971, 1, 1), lt=date(2999, 1, 1))]
    points: Annotated[list[terms.Point], Field(min_length=1)]
    vehicles: list[terms.Vehicle] = Field(default_factory=list)
    charge_records: list[Path] = Field(default_factory=list)
    unit_reports: list[Path] = Field(default_factory=list)
    manual_data: list[Path] = Field(default_factory=list)
    surveys: list[Path] = Field(default_factory=list)
    other_services: list[Path] = Field(default_factory=list)

    def month(self, number: int) -> date:
        """The day on which that many months have passed."""
        year, month = divmod(self.start.year * 12 + self.start.month - 1 + number, 12)
        return date(year, month + 1, 1) + timedelta(days=self.start.day - 1)

    def months_without(self, days: set[date]) -> list[date]:
        return [
            self.month(n) for n in range(6) if not any(self.month(n) <= d < self.month(n + 1) for d in days)
        ]


def read_contract(path: Path) -> Contract:
    try:
        contract = Contract.model_validate(read_toml(path))
    except ValidationError as error:
        first = error.errors()[0]
        raise BadInput(f"{path}: {'.'.join(map(str, first['loc']))}: {first['msg']}.") from None
    if contract.lot == 1 and not contract.vehicles:
        raise BadInput(f"{path}: a contract of lot 1 names its vehicles.")
    return contract


def certify(path: Path) -> Result:
    contract, findings = read_contract(path), Findings(load_profile("remourban"))
    first, end = contract.start, contract.month(6)

    def named(paths: list[Path]) -> list[Path]:
        return expand(path.parent / one for one in paths)

    def report(rule: Rule, subject: str, breaches: Iterable[tuple[Rule, str]]) -> None:
        findings.judged.add(rule)
        for broken, text in breaches:
            findings.report(broken, f"{subject} {text}.", file=str(path), kind=subject + text)

    records, charges = judge_files(named(contract.charge_records))
    reports, tracks = judge_exports(named(contract.unit_reports))
    if unread := records.problems + reports.problems:
        raise BadInput(f"No certificate can be drawn up. {unread[0]}")
    charges = [charge for charge in charges if first <= charge.start.date() < end]
    peaks, days = terms.peaks(charges), {}
    for point in contract.points:
        subject = f"Point {show(point.id, 60)}"
        days[subject] = {charge.start.date() for charge in charges if charge.point == point.id}
        report(terms.POINT, subject, terms.judge_point(point, peaks.get(point.id, 0), contract.lot))
    for vehicle in contract.vehicles:
        subject, track = f"Vehicle {show(vehicle.id, 60)}", tracks.get(vehicle.id, [])
        days[subject] = {one.time.astimezone(MADRID).date() for one in track}
        weeks = weeks_of(track, vehicle.base, (first, end - timedelta(days=1)))
        report(terms.VEHICLE, subject, terms.judge_vehicle(vehicle, weeks))

    lacks = [
        f"{subject} has no data in the months from {', '.join(map(str, months))}"
        for subject, seen in days.items()
        if (months := contract.months_without(seen))
    ]
    lacks += ["The data breaks rules"] * ("fail" in (records.verdict, reports.verdict))
    shown = f"{len(charges):,} charges, {sum(charge.energy for charge in charges):.1f} kWh"
    rows = [["Automatic data", "missing" if lacks else "present", "; ".join(lacks) or shown]]
    for key in ("manual_data", "surveys", "other_services"):
        documents = "; ".join(
            f"{file.name} (SHA-256 {hashlib.sha256(data).hexdigest()})"
            for file in named(getattr(contract, key))
            if (data := read_bytes(file, MAX_DOCUMENT_BYTES))
        )
        rows.append(
            [
                key.replace("_", " ").capitalize(),
                "present" if documents else "missing",
                documents or "No document",
            ]
        )
    missing = [
        (terms.CERTIFICATE, f"lacks {name.lower()}. {why}") for name, state, why in rows if state == "missing"
    ]
    report(terms.CERTIFICATE, "The certificate", missing)

    result = Result(inputs=[Input(file=str(path), records=1)])
    result.tables = [
        Table(title="Elements of the certificate", columns=["Element", "State", "Evidence"], rows=rows)
    ]
    parts = [conclude(result, findings), records, *([reports] if contract.unit_reports else [])]
    merged = merge("REMOURBAN six-monthly certificate", parts)
    merged.settings = {}
    period = f"{first} to {end - timedelta(days=1)}"
    merged.unit = {"Contractor": contract.contractor, "Lot": str(contract.lot), "Period": period}
    if merged.verdict == "fail":
        merged.consequence = "The half-year does not qualify for payment (sections 2 and 4 of the tender)."
    return merged
