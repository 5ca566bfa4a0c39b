import zipfile
from datetime import date, datetime
from decimal import Decimal

import openpyxl
import pytest

from chargeproof.inputs import tables
from chargeproof.model.errors import BadInput

COLUMNS = {"when": ["Fecha / hora"], "energy": ["Energía"]}
at = datetime.fromisoformat


def values(data):
    [sheet] = tables.parse_table(data, "t", COLUMNS)
    return [(row.line, sheet.moment(row, "when"), sheet.number(row, "energy")) for row in sheet.rows]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("mark", ";\t|")
def test_title_delimiter_and_encoding(encoding, mark):
    text = "Año 2018, marzo\r\n\r\nFECHA/HORA;ENERGÍA (kWh)\r\n02/03/18 9:05;1,5\r\n;\r\n03/03/18;1.234\r\n"
    expected = [(4, at("2018-03-02T09:05"), Decimal("1.5")), (6, date(2018, 3, 3), 1234)]
    assert values(text.replace(";", mark).encode(encoding)) == expected


@pytest.mark.parametrize(
    "text", ["14:30:00 / 25:03:18", "25.03.2018 14:30", "3/25/2018 2:30:00 PM", "2018-03-25T14:30:00"]
)
def test_spellings_of_a_time(text):
    assert values(f"when,energy\n{text},1.234".encode()) == [(2, at("2018-03-25T14:30"), Decimal("1.234"))]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('when,energy\n,"1,234"', "decimal or a thousands"),
        ("when,energy\n,1,5", "line 2 has more cells"),
        ("when,energy\n,NaN", "not a number"),
        ("when,energy\n31/02/18,1", "not a date"),
        ("when,power\n", "Missing: energy"),
        ("when,energy,Energía\n", "two columns"),
        ("PK\x03\x04", "not a readable xlsx"),
    ],
)
def test_what_cannot_be_read_is_named(text, cause):
    with pytest.raises(BadInput, match=cause):
        values(text.encode())


def test_workbook_and_its_limit(tmp_path, monkeypatch):
    book, path = openpyxl.Workbook(), tmp_path / "t.xlsx"
    page = book.create_sheet("Datos")
    for row in (["Title"], ["when", "energy"], [at("2018-03-25T14:30"), 1.234], ["26/03/18", "2,5"]):
        page.append(row)
    book.save(path)
    expected = [(3, at("2018-03-25T14:30"), Decimal("1.234")), (4, date(2018, 3, 26), Decimal("2.5"))]
    assert values(path.read_bytes()) == expected

    monkeypatch.setattr(tables, "MAX_BYTES", 2**20)
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/big.xml", " " * 2**20)
    with pytest.raises(BadInput, match="unpacks to more than the limit"):
        tables.read_table(path, COLUMNS)


def test_a_row_of_units_belongs_to_the_headings():
    [sheet] = tables.parse_table(b"id;energy\n-;[Wh]\n7;1500\n", "file", {"id": (), "energy": ()})

    assert ([row.cells for row in sheet.rows], sheet.unit("energy")) == (
        [{"id": "7", "energy": "1500"}],
        "wh",
    )
