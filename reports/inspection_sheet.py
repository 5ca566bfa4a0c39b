"""Writes the inspection list as a sheet to fill in."""

from collections.abc import Mapping
from pathlib import Path

from chargeproof.model.errors import BadInput
from chargeproof.model.inspection import inspection_list
from chargeproof.model.text import printable
from chargeproof.reports.csv_export import write_csv

_HEADINGS = {
    "en": ("Id", "Clause", "Item", "Limit", "Value", "Instrument", "Photograph", "Remark"),
    "es": ("Id", "Apartado", "Punto", "Límite", "Valor", "Instrumento", "Fotografía", "Observaciones"),
}
_WIDTHS = (20, 14, 78, 16, 12, 24, 20, 36)
ANSWERS = ("value", "instrument", "photograph", "remark")


def write_sheet(path: Path, language: str, answers: Mapping[str, Mapping[str, str]]) -> None:
    """As xlsx or CSV, by the file's ending. A failure leaves the old file whole."""
    rows = [
        [
            item.id,
            f"§ {item.clause}",
            getattr(item, language),
            item.limit or {"en": "yes / no", "es": "sí / no"}[language],
        ]
        + [answers.get(item.id, {}).get(column, "") for column in ANSWERS]
        for item in inspection_list().values()
    ]
    draft = path.with_name(f".{path.name}.new")
    try:
        (_write_workbook if path.suffix.lower() == ".xlsx" else write_csv)(draft, _HEADINGS[language], rows)
        draft.replace(path)
    except OSError as error:
        raise BadInput(f"Cannot write {path}: {error.strerror}.") from None


def _write_workbook(path: Path, headings: tuple[str, ...], rows: list[list[str]]) -> None:
    from openpyxl import Workbook
    from openpyxl.styles import Font

    book = Workbook()
    page = book.worksheets[0]
    for number, row in enumerate([headings, *rows], 1):
        for column, text in enumerate(row, 1):
            cell = page.cell(number, column, printable(text) or None)
            # Otherwise text that starts with = would be stored as a formula.
            cell.data_type, cell.font = "s" if text else "n", Font(bold=number == 1)
    for letter, width in zip("ABCDEFGH", _WIDTHS, strict=True):
        page.column_dimensions[letter].width = width
    page.freeze_panes = "B2"
    book.save(path)
