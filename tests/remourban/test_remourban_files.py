import json
from datetime import datetime
from decimal import Decimal

import openpyxl
import pytest
from lxml import etree

from chargeproof.inputs.remourban.check import judge_files
from chargeproof.protocols.remourban.messages import FIXTURES, ROOTS
from chargeproof.protocols.remourban.safe_xml import mask_passwords
from support.commands import chargeproof

RECORD = """<datosRecarga>
<IDPuntoCarga>España 1</IDPuntoCarga><IDVehiculo>101</IDVehiculo><IDRecarga>7</IDRecarga>
<fechaHoraDato>2018-06-01T10:10:00</fechaHoraDato>
<fechaHoraInicio>2018-06-01T10:00:00</fechaHoraInicio>
<fechaHoraFin>2018-06-01T10:20:00</fechaHoraFin>
<EnergiaAcumuladaTotal>3.5</EnergiaAcumuladaTotal>
<EnergiaAcumulada>1.75</EnergiaAcumulada>
</datosRecarga>"""
BARE = f"<envío><IDUsuario>u</IDUsuario><claveAcceso>s3c</claveAcceso>\n{RECORD}</envío>"
ENVELOPE = (
    '<s:Envelope xmlns:s="http://schemas.xmlsoap.org/soap/envelope/"><s:Body>'
    '<SetDatosRecarga xmlns="urn:x"><p>{}</p></SetDatosRecarga></s:Body></s:Envelope>'
)
FORMS = {
    "bare": lambda xml: xml,
    "elements": ENVELOPE.format,
    "escaped": lambda xml: ENVELOPE.format(
        xml.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    ),
    "cdata": lambda xml: ENVELOPE.format(f'<![CDATA[<?xml version="1.0" encoding="utf-16"?>{xml}]]>'),
}
HEADINGS = (
    "Identificador de punto de carga;Identificador del vehículo/usuario;Identificador de la recarga;"
    "Fecha / hora;Hora de inicio de recarga;Hora de fin de recarga;Energía total;Energía acumulada (KWh)"
)


@pytest.fixture
def judge(tmp_path):
    def run(text, encoding="utf-8", **options):
        (tmp_path / "f").write_bytes(text.encode(encoding))
        return judge_files([tmp_path / "f"], **options)

    return run


def found(result):
    return [(finding.rule.removeprefix("remourban."), finding.line) for finding in result.findings]


def table(day, start, end, samples, total=None):
    """`samples` is like "10:00=0 10:10=1,5"."""
    pairs = [sample.split("=") for sample in samples.split()]
    rows = [
        f"1;101;7;{day} {at};{day} {start};{day} {end};{total or pairs[-1][1]};{kwh}" for at, kwh in pairs
    ]
    return "\r\n".join([HEADINGS, *rows])


@pytest.mark.parametrize("name", ROOTS)
def test_repaired_schemas_load_in_another_validator(name):
    schema = etree.XMLSchema(file=str(FIXTURES / f"{name}.xsd"))
    assert not schema.validate(etree.fromstring(f"<{ROOTS[name]}><x/></{ROOTS[name]}>"))


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    ("old", "new", "line", "element", "owed"),
    [
        (">s3c<", "><", 1, "claveAcceso", "code 1"),
        ("España 1", "", 3, "IDPuntoCarga", "code 2"),
        (">101<", "> <", 3, "IDVehiculo", "code 3"),
        ("T10:10", "T10:21", 4, "fechaHoraDato", "code 4"),
        ("T10:10", " 10:10", 4, "fechaHoraDato", "code 4"),
        ("T10:00", "T11:00", 5, "fechaHoraInicio", "code 5"),
        ("2018-06-01T10:00", "99999-06-01T10:00", 5, "fechaHoraInicio", "code 5"),
        ("T10:20", "T25:20", 6, "fechaHoraFin", "a refusal"),
        ("1.75", "-1", 8, "EnergiaAcumulada", "code 6"),
        ("1.75", "1,75", 8, "EnergiaAcumulada", "code 6"),
        ("1.75", "3.6", 8, "EnergiaAcumulada", "code 6"),
        ("<IDRecarga>7</IDRecarga>", "", 4, "datosRecarga", "a refusal"),
        ("</fechaHoraFin>", "", 9, "", "a refusal"),
    ],
)
def test_finding_gives_line_element_and_code(judge, form, old, new, line, element, owed):
    [finding] = judge(FORMS[form](BARE.replace(old, new)))[0].findings
    assert (finding.level, finding.line, finding.where) == ("fail", line, element)
    assert finding.message.endswith(f"The service owes {owed}.")


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("encoding", ["UTF-8", "ISO-8859-1", "UTF-16"])
def test_encodings_give_the_clean_result(judge, form, encoding):
    result, [charge] = judge(f'<?xml version="1.0" encoding="{encoding}"?>{FORMS[form](BARE)}', encoding)
    assert (result.verdict, result.findings) == ("pass", [])
    assert (charge.point, str(charge.start), charge.energy) == ("España 1", "2018-06-01 10:00:00+02:00", 3.5)
    assert {row.id: row.outcome for row in result.requirements}["REM.curve"] == "not-run"


def test_open_readings(judge):
    dates = BARE.replace("T10:10:00", "").replace("T10:00:00", "").replace("T10:20:00", "")
    assert found(judge(dates)[0]) == [("bare-date", 2)]
    assert found(judge(dates, strict=True)[0]) == []
    assert judge(BARE, strict=True)[0].verdict == "fail"
    assert found(judge(BARE, "latin-1")[0]) == [("encoding", 1)]
    assert found(judge(RECORD)[0]) == [("credentials", 1)] * 2
    assert found(judge(f"<r><IDRespuesta>0</IDRespuesta>{RECORD}</r>")[0]) == [("final", 7)]


def test_a_refusal_may_hold_an_empty_record(judge):
    assert judge("<r><IDRepuesta>7</IDRepuesta><datosRecarga/></r>")[0].verdict == "pass"
    assert judge("<r><IDRepuesta>0</IDRepuesta><datosRecarga/></r>")[0].verdict == "fail"


def test_tables_give_the_clean_result(judge, tmp_path):
    spanish = table("01/06/18", "10:00", "10:20", "10:00=0 10:10=1,75 10:20=3,5")
    clean = (
        spanish.replace(",", ".")
        .replace(";101;", ";101.0;")
        .replace(";", ",")
        .replace("01/06/18 ", "2018-06-01T")
    )
    book = openpyxl.Workbook()
    times = [datetime.fromisoformat(f"2018-06-01T10:{minute}0") for minute in range(3)]
    rows = [[1, 101, 7, at, times[0], times[2], 3.5, 1.75 * n] for n, at in enumerate(times)]
    for row in (["Recargas"], HEADINGS.split(";"), *rows):
        book.active.append(row)
    book.save(tmp_path / "t.xlsx")

    for result, [charge] in (
        judge(clean),
        judge(f"Junio\n\n{spanish}", "cp1252"),
        judge_files([tmp_path / "t.xlsx"]),
    ):
        assert (result.verdict, result.findings) == ("pass", [])
        assert (charge.vehicle, str(charge.end)) == ("101", "2018-06-01 10:20:00+02:00")
        assert [kwh for _, kwh in charge.curve] == [0, Decimal("1.75"), Decimal("3.5")]
        assert result.tables[1].rows == [["1", "10.5", "conventional"]]


def repeated_hour(energies):
    times = ["01:50", *[f"02:{minute}0" for minute in range(6)] * 2, "03:00"]
    return " ".join(f"{at}={kwh}" for at, kwh in zip(times, energies, strict=True))


@pytest.mark.parametrize(
    ("day", "start", "end", "samples", "minutes", "findings"),
    [
        ("25/03/18", "01:50", "03:10", "01:50=0 03:00=1 03:10=2", 20, []),
        ("25/03/18", "01:50", "03:00", "01:50=0 02:00=1 03:00=2", 10, [("times", 3)]),
        ("28/10/18", "01:50", "03:00", repeated_hour(range(14)), 130, []),
        ("28/10/18", "01:50", "03:00", repeated_hour([5] * 14), 130, []),
        ("28/10/18", "02:50", "02:10", "02:10=2 02:50=0 02:00=1 02:10=2", 20, []),
        ("28/10/18", "02:10", "02:20", "02:10=0 02:20=1", 10, []),
        ("28/10/18", "02:50", "03:00", "02:50=0 03:00=1", 10, []),
        (
            "28/10/18",
            "01:59",
            "03:00",
            "02:09=0 02:19=1 02:29=2 02:39=3 02:49=4 02:59=5 03:00=6",
            121,
            [("curve", 8)],
        ),
        ("01/06/18", "10:00", "10:21", "10:00=0 10:11=1 10:21=2", 21, [("curve", 3)]),
        ("01/06/18", "10:00", "10:30", "10:20=1 10:30=2", 30, [("curve", 2)]),
        ("01/06/18", "10:00", "10:20", "10:00=2 10:10=1 10:20=3", 20, [("rising", 3)]),
    ],
)
def test_curves_and_clock_changes(judge, day, start, end, samples, minutes, findings):
    result, [charge] = judge(table(day, start, end, samples))
    assert found(result) == findings
    assert (charge.end - charge.start).total_seconds() == 60 * minutes


def test_a_charge_may_be_partial_but_not_two_charges(judge):
    cut = table("01/06/18", "10:00", "11:00", "10:00=0 10:10=1", total="6")
    assert sorted(found(judge(cut)[0])) == [("curve", 3), ("final", 3)]
    assert found(judge(cut, partial=True)[0]) == []
    assert found(judge(cut.replace(";6;1", ";7;1"), partial=True)[0]) == [("same-charge", 3)]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "entities"),
        (FORMS["escaped"]('<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>'), "entities"),
        ("<a>" * 33 + "</a>" * 33, "32 levels"),
        ("<a>" * 5000, "32 levels"),
        (f"<a>{'<b/>' * 200_001}</a>", "200,000 elements"),
        ("<html/>", "no REMOURBAN"),
    ],
    ids=lambda value: value[:12],
)
def test_refused_unread(judge, text, cause, encoding):
    result, _ = judge(text, encoding)
    assert result.verdict == "incomplete"
    assert cause in result.problems[0]


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("password", ["s3c", "a&s3c;", "a<s3c", "<s3c/>", "\ns3c"], ids="abcde")
def test_passwords_are_masked(judge, form, password):
    text = FORMS[form](BARE.replace("s3c", password))
    assert "s3c" not in mask_passwords(text) + judge(text)[0].model_dump_json()
    assert "España 1" in mask_passwords(text)


def test_a_folder_with_an_unreadable_file(tmp_path):
    (folder := tmp_path / "in").mkdir()
    (folder / "a.xml").write_text(BARE, "utf-8")
    (folder / "b.xml").write_text(BARE.replace("T10:10", "T10:20").replace("1.75", "1.5"), "utf-8")
    (folder / "c.csv").write_text("nothing")

    done = chargeproof("check", "remourban", "in", "--json", cwd=tmp_path)

    result = json.loads(done.stdout)
    assert (done.returncode, [row["records"] for row in result["inputs"]]) == (1, [1, 1, 0])
    assert {finding["rule"] for finding in result["findings"]} == {"remourban.rising", "remourban.final"}
    assert "Charge curves" in (tmp_path / "results" / "record.html").read_text("utf-8")
