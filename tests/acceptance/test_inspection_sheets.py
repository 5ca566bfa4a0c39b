import csv

import openpyxl
import pytest

from chargeproof.inputs.inspection import read_inspection
from chargeproof.model.errors import BadInput
from chargeproof.reports.inspection_sheet import write_sheet
from support.commands import chargeproof, outcomes, result_of
from support.inspections import PNG, sound_answers


def judged(path, stage="sat"):
    return {item.id: item.outcome for item in read_inspection(path, stage).items}


@pytest.mark.parametrize("name", ["sheet.csv", "sheet.xlsx"])
def test_blank_sheet_passes_nothing_and_a_sound_one_everything(name, tmp_path):
    write_sheet(tmp_path / name, "es", {})
    assert set(judged(tmp_path / name).values()) == {"not-run"}

    write_sheet(tmp_path / name, "es", sound_answers())
    found = judged(tmp_path / name)
    assert {item for item, outcome in found.items() if outcome != "passed"} == {
        f"{form}-{side}" for form in ("post", "small-post") for side in ("height", "length", "width")
    }


@pytest.mark.parametrize(
    ("item", "value", "instrument", "outcome"),
    [
        ("noise", "65", "meter", "passed"),
        ("noise", "65,1", "meter", "failed"),
        ("noise", "64,5 dB(A)", "meter", "passed"),
        ("noise", "60", "", "not-run"),
        ("noise", "quiet", "meter", "not-run"),
        ("noise", "n/a", "meter", "not-run"),
        ("earth-resistance", "10", "meter", "failed"),
        ("power-factor-range", "0,96", "meter", "failed"),
        ("power-factor", "98", "meter", "not-run"),
        ("efficiency", "0,96", "meter", "not-run"),
        ("cabinet-height", "2,2", "tape", "not-run"),
        ("temperature-low", "-25", "", "passed"),
        ("temperature-low", "-20", "", "failed"),
        ("ip", "Sí", "", "passed"),
        ("ip", "NO", "", "failed"),
        ("ip", "-", "", "not-run"),
        ("weight", "n/a", "", "not-run"),
    ],
)
def test_one_answer(item, value, instrument, outcome, tmp_path):
    (tmp_path / "s.csv").write_text(f"Id;Valor;Instrumento\n{item};{value};{instrument}\n", encoding="utf-8")

    assert judged(tmp_path / "s.csv")[item] == outcome


def test_csv_from_a_spanish_excel(tmp_path):
    lines = [
        "Inspección del cargador 7;;;",
        "Id;Valor;Instrumento;Observaciones",
        "power-factor;0,985;Analizador;Medición",
        "cabinet-length;3.100;Cinta;",
        "ce;sí;;",
    ]
    (tmp_path / "s.csv").write_bytes("\r\n".join(lines).encode("cp1252"))

    found = judged(tmp_path / "s.csv")

    assert [found[name] for name in ("power-factor", "cabinet-length", "ce", "noise")] == [
        "passed",
        "failed",
        "passed",
        "not-run",
    ]


def test_xlsx_with_real_numbers_and_truth_values(tmp_path):
    book = openpyxl.Workbook()
    for row in (
        ["Acta"],
        ["Id", "Valor", "Instrumento"],
        ["power-factor", 0.985, "A"],
        ["insulation", 3.499, "B"],
        ["ce", True],
    ):
        book.active.append(row)
    book.save(tmp_path / "s.xlsx")

    assert [judged(tmp_path / "s.xlsx")[name] for name in ("power-factor", "insulation", "ce")] == [
        "passed",
        "failed",
        "passed",
    ]


def test_site_items_may_wait_only_at_a_fat(tmp_path):
    write_sheet(tmp_path / "s.csv", "en", {})

    assert [judged(tmp_path / "s.csv", stage)["earth-resistance"] for stage in ("fat", "sat")] == [
        "not-applicable",
        "not-run",
    ]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("nosie,60,", "Did you mean noise"),
        ("ip,yes,\nip,no,", "twice"),
        ("ip,yes,s.csv", "not a JPEG or PNG"),
        ("ip,yes,gone.png", "photograph cannot be used"),
    ],
)
def test_bad_sheet_names_its_line(rows, message, tmp_path):
    (tmp_path / "s.csv").write_text(f"Id,Value,Photograph\n{rows}\n")

    with pytest.raises(BadInput, match=f"line [23].*{message}"):
        read_inspection(tmp_path / "s.csv", None)


def test_exported_cells_cannot_run(tmp_path):
    answers = {
        "ip": {"value": "yes", "remark": "=HYPERLINK(1)", "instrument": "@SUM(A1)"},
        "temperature-low": {"value": "-30"},
    }
    for name in ("s.csv", "s.xlsx"):
        write_sheet(tmp_path / name, "en", answers)
        assert judged(tmp_path / name)["temperature-low"] == "passed"

    with (tmp_path / "s.csv").open(encoding="utf-8-sig") as file:
        assert not [cell for row in csv.reader(file) for cell in row if cell.startswith(("=", "+", "-", "@"))]
    assert "f" not in {
        cell.data_type for row in openpyxl.load_workbook(tmp_path / "s.xlsx").active for cell in row
    }


def test_prompts_save_each_answer_and_ask_again_after_a_bad_one(tmp_path):
    (tmp_path / "plate.png").write_bytes(PNG)
    chargeproof(
        "inspection", "fill", "s.xlsx", cwd=tmp_path, stdin=b"perhaps\n\n\nyes\nplate.png\nseen\n\n40\n\n\n"
    )

    code, result = result_of("inspection", "check", "s.xlsx", cwd=tmp_path)

    assert (code, list(outcomes(result["inspection"]).values())[:4]) == (
        1,
        ["passed", "not-run", "failed", "not-run"],
    )
    assert "data:image/png;base64," in (tmp_path / "results/inspection/record.html").read_text("utf-8")
