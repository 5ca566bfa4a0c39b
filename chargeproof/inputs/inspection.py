"""Reads a filled-in inspection sheet, and judges each answer. A blank is never a pass."""

import hashlib
from dataclasses import dataclass, field
from pathlib import Path

from chargeproof.inputs.tables import Row, Sheet, fold, read_table
from chargeproof.inputs.text import read_bytes
from chargeproof.model.acceptance import Inspected
from chargeproof.model.errors import BadInput
from chargeproof.model.inspection import Item, inspection_list
from chargeproof.model.text import unknown_choice

COLUMNS = {
    "id": ("code", "código"),
    "value": ("measured value", "valor", "valor medido"),
    "instrument": ("instrumento",),
    "photograph": ("photo", "fotografía", "foto"),
    "remark": ("remarks", "observación", "observaciones"),
}
MAX_PHOTOGRAPH_BYTES = 10 * 2**20
IMAGE_TYPES = {b"\xff\xd8\xff": "jpeg", b"\x89PNG": "png"}
_YES = ("yes", "y", "ok", "true", "pass", "si", "s", "verdadero", "conforme")
_NO = ("no", "n", "nok", "false", "fail", "falso", "noconforme")
_NOT_APPLICABLE = ("na", "notapplicable", "noaplica", "noprocede")


@dataclass
class Inspection:
    items: list[Inspected]
    photographs: dict[str, bytes] = field(default_factory=dict)
    """By their names in the output folder."""


def read_rows(path: Path) -> Sheet:
    sheet, *others = read_table(path, COLUMNS, required=("id", "value"))
    if others:
        raise BadInput(f"{path} has several inspection sheets. Keep one unit in a file.")
    seen: set[str] = set()
    for row in sheet.rows:
        name = row.cells["id"] = row["id"].lower()
        if name not in inspection_list():
            problem = unknown_choice("inspection item", name, inspection_list(), "inspection new")
            raise BadInput(f"{path}, line {row.line}: {problem}")
        if name in seen:
            raise BadInput(f"{path}, line {row.line}: the item {name} is there twice.")
        seen.add(name)
    return sheet


def judge_answer(item: Item, row: Row, sheet: Sheet) -> tuple[str, str]:
    """The outcome, and why an item is still open."""
    word = fold(row["value"])
    if not row["value"]:
        return "not-run", "It was left blank."
    if word in _NOT_APPLICABLE:
        if item.optional and row["remark"]:
            return "not-applicable", ""
        return "not-run", "n/a needs a remark." if item.optional else "This item always applies."
    if not item.limit:
        return (
            ("passed", "")
            if word in _YES
            else ("failed", "")
            if word in _NO
            else ("not-run", "Answer yes or no.")
        )
    bare = Row(row.line, {"value": row["value"].lstrip("'").removesuffix(item.unit).strip()})
    try:
        value = sheet.number(bare, "value")
    except BadInput:
        value = None
    if value is None:
        return "not-run", "Write one number, in the unit of the limit."
    if item.plausible and not item.plausible[0] <= value <= item.plausible[1]:
        return "not-run", "The value is not plausible; check its unit."
    if not item.allows(value):
        return "failed", ""
    return ("passed", "") if row["instrument"] or item.declared else ("not-run", "Name the instrument.")


def read_inspection(path: Path, stage: str | None) -> Inspection:
    sheet = read_rows(path)
    rows, items = {row["id"]: row for row in sheet.rows}, inspection_list()
    answered = {
        name for name, row in rows.items() if row["value"] and fold(row["value"]) not in _NOT_APPLICABLE
    }
    forms = {items[name].form for name in answered} - {""}
    inspection = Inspection([])
    for item in items.values():
        row = rows.get(item.id, Row(0, {}))
        outcome, reason = judge_answer(item, row, sheet)
        other_form, later_stage = (
            item.form and forms and item.form not in forms,
            item.stage and stage == "fat",
        )
        if item.id not in answered and (other_form or later_stage):
            outcome, reason = "not-applicable", ""
        facts = {"value": row["value"].lstrip("'"), "instrument": row["instrument"], "remark": row["remark"]}
        titles, photograph = {"en": item.en, "es": item.es}, _photograph(inspection, path, row)
        inspection.items.append(
            Inspected.model_validate(
                {
                    "id": item.id,
                    "outcome": outcome,
                    "titles": titles,
                    "clause": item.clause,
                    "limit": item.limit,
                }
                | {"photograph": photograph, "reason": reason, **facts}
            )
        )
    return inspection


def _photograph(inspection: Inspection, sheet_path: Path, row: Row) -> str:
    if not row["photograph"]:
        return ""
    try:
        content = read_bytes(sheet_path.parent / row["photograph"].replace("\\", "/"), MAX_PHOTOGRAPH_BYTES)
    except ValueError as error:
        raise BadInput(f"{sheet_path}, line {row.line}: the photograph cannot be used. {error}") from None
    kind = next((kind for start, kind in IMAGE_TYPES.items() if content.startswith(start)), None)
    if kind is None:
        raise BadInput(f"{sheet_path}, line {row.line}: the photograph is not a JPEG or PNG file.")
    name = f"photograph-{hashlib.sha256(content).hexdigest()[:16]}.{kind}"
    inspection.photographs[name] = content
    return name
