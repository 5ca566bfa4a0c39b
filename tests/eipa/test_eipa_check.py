"""`check eipa` on the real export, and on files as people save them."""

import csv
import json
import struct

import pytest

from chargeproof.inputs.eipa.check import check_export
from chargeproof.model.errors import BadInput
from chargeproof.reports.csv_export import cell
from support.commands import outcomes, result_of
from support.corpus import corpus

COUNTS = {
    "eipa.pool.hours": 62,
    "eipa.point.charging-mode": 81,
    "eipa.point.connectors": 44,
    "eipa.price.electric": 276,
    "eipa.price.other": 1,
    "eipa.station.payment": 4,
    "eipa.published.out-of-service": 177,
    "eipa.published.pool": 69,
    "eipa.pool.unique-name": 54,
    "eipa.pool.phone": 448 - 42,
    "eipa.operator.phone": 250 - 64,
    "eipa.point.other-fuel": 4,
    "eipa.plausible.dc-cable": 15,
    "eipa.plausible.dc-mode": 14,
    "eipa.plausible.payment": 497,
}
TS = "2022-05-31T22:07:06+02:00"
POOL = {"id": 1, "operator_id": 1, "code": "PL-S77-P12345ABC", "name": "Żółć", "city": "Łódź", "ts": TS}
POOL |= {
    "latitude": 51.7,
    "longitude": 19.4,
    "postal_code": "Łódź",
    "images": [{"uri": "https://example.com/a.jpg"}],
}
POOLS = json.dumps({"data": [POOL], "generated": TS}, ensure_ascii=False, indent=1)


def real(*kinds):
    return [corpus(f"eipa/2022-05/{kind}.json") for kind in kinds] or sorted(corpus("eipa/2022-05").iterdir())


def counts(result):
    return {finding.rule: finding.count for finding in result.findings}


def write(path, content):
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def test_the_real_export_under_other_names(tmp_path):
    (tmp_path / "in").mkdir()
    for number, file in enumerate(real()):
        write(tmp_path / "in" / f"download{number}", file.read_bytes())
    write(tmp_path / "in" / "notes.txt", "Pobrano 31 maja")

    code, result = result_of("check", "eipa", "in", cwd=tmp_path)

    assert (code, result["problems"]) == (1, [])
    assert {finding["rule"]: finding["count"] for finding in result["findings"]} == COUNTS
    assert outcomes(result["requirements"])["EIPA.FORMAT"] == "passed"
    hours = next(finding for finding in result["findings"] if finding["rule"] == "eipa.pool.hours")
    assert (hours["where"], hours["message"][:16]) == ("$.data[21].operating_hours", "PL-GJC-PEVP01060")
    with (tmp_path / "results/findings.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    assert len({(row["rule"], row["file"], row["path"]) for row in rows}) == len(rows) == sum(COUNTS.values())
    assert sum(len(series["points"]) for series in result["plots"][0]["series"]) == 1298
    assert sum(int(row[2]) + int(row[3]) for row in result["tables"][0]["rows"]) == len(rows)
    record = (tmp_path / "results/record.html").read_text(encoding="utf-8")
    assert all(part in record for part in ("Findings by operator", "Findings by rule", "<svg"))


def test_one_operator_gets_its_share():
    share = [row for row in check_export(real())[1] if row.operator == "PL-GJC"]
    assert share
    assert check_export(real(), "pl-gjc")[1] == check_export(real(), "Operator 4")[1] == share
    with pytest.raises(BadInput, match="no operator"):
        check_export(real("operator"), "PL-000")


def test_a_join_without_its_file_is_not_run():
    result, _ = check_export(real("pool", "station"))
    rows = {row.id: row for row in result.requirements}
    assert rows["EIPA.JOIN.STATION"].outcome == "passed"
    assert (rows["EIPA.JOIN.POOL"].outcome, rows["EIPA.JOIN.POOL"].reason) == (
        "not-run",
        "It needs the operator file.",
    )
    assert {rows[f"EIPA.{name}"].outcome for name in ("JOIN.POINT", "PREFIX", "IN-SERVICE")} == {"not-run"}


def test_points_of_unknown_fuel_do_not_pass():
    result, _ = check_export(real("point"))
    assert {row.id: row.outcome for row in result.requirements}["EIPA.GAS"] == "not-run"
    assert counts(result)["eipa.point.charging-mode"] == 44


def test_the_forms_of_later_exports_change_nothing(tmp_path):
    for file in real():
        document = json.loads(file.read_text().replace("PL-GJC", "LT*GJC").replace('"m3"', '"kg"'))
        for row in document.get("data", ()):
            row |= {"pool": {"h2refilling": False}, "station": {"location": {}, "suspended": False}}.get(
                file.stem, {}
            )
            if "prices" in row:
                row["prices"] = [{"literal": ""} | price for price in row["prices"]] * 2
        write(tmp_path / file.name, json.dumps(document, sort_keys=True))
    assert counts(check_export(tmp_path.iterdir())[0]) == COUNTS


@pytest.mark.parametrize(
    ("encoding", "named"),
    [
        ("utf-8-sig", "UTF-8 with a BOM"),
        ("utf-16", "UTF-16"),
        ("utf-16-be", "UTF-16-BE"),
        ("cp1250", "Windows-1250"),
    ],
)
def test_encodings_give_the_same_findings(tmp_path, encoding, named):
    _, clean = check_export([write(tmp_path / "p.json", POOLS)])
    result, rows = check_export([write(tmp_path / "p.json", POOLS.replace("\n", "\r\n").encode(encoding))])
    assert rows == clean
    assert rows[0].message == 'postal_code is "Łódź"'
    assert result.inputs[0].detail == f"pool file, {named}"


@pytest.mark.parametrize(
    ("content", "said"),
    [
        ('{"data": [\n {"name": "Łódź",, }]}', "line 2, column 18"),
        ("", "line 1, column 1"),
        ("<html>Limit</html>", "not valid JSON"),
        ('{"name": "x"}', "none of the register's files"),
        ("[" * 300 + "]" * 300, "nested deeper"),
        (POOLS, "a second pool file"),
    ],
)
def test_an_unreadable_file_is_named_and_loses_nothing(tmp_path, content, said):
    result, rows = check_export([write(tmp_path / "a.json", POOLS), write(tmp_path / "b.json", content)])
    assert said in result.problems[0]
    assert [row.rule for row in rows] == ["eipa.pool.postal-code", "eipa.pool.hours"]


def test_an_empty_export_does_not_pass(tmp_path):
    empty = write(tmp_path / "pool.json", json.dumps({"data": [], "generated": TS}))
    assert check_export([empty])[0].verdict == "incomplete"


def jpeg(width, height, padding=0):
    def frame(width, height):
        return b"\xff\xc2" + struct.pack(">HBHHB", 11, 8, height, width, 1) + b"\x01\x11\x00"

    thumbnail = b"\xff\xd8" + frame(100, 100) + b"\xff\xd9"
    exif = b"\xff\xe1" + struct.pack(">H", len(thumbnail) + 2) + thumbnail
    return b"\xff\xd8" + exif + frame(width, height) + b"\xff\xda" + bytes(padding) + b"\xff\xd9"


@pytest.mark.parametrize(
    ("content", "broken"),
    [
        (jpeg(2016, 1512), []),
        (jpeg(1025, 769), []),
        (jpeg(1920, 1080), ["ratio"]),
        (jpeg(2020, 1515), ["pixels"]),
        (jpeg(800, 600, 2**20), ["bytes"]),
        (jpeg(800, 600)[:-2], ["format"]),
        (b"\x89PNG\r\n\x1a\n", ["format"]),
        (b"text", ["format"]),
    ],
    ids=range(8),
)
def test_photographs(tmp_path, content, broken):
    _, rows = check_export([write(tmp_path / "p.json", POOLS), write(tmp_path / "a.jpg", content)])
    found = [(row.rule, row.record) for row in rows if "photo" in row.rule]
    assert found == [(f"eipa.photo.{name}", "PL-S77-P12345ABC") for name in broken]


def test_no_cell_runs_as_a_formula():
    given = ["=1+1", " @SUM(A1)", "+48", "-2", "a;=1", "\t=1", "a\n=1", -2, "Łódź"]
    assert list(map(cell, given)) == [
        "'=1+1",
        "' @SUM(A1)",
        "'+48",
        "'-2",
        "a;'=1",
        "\\t=1",
        "a\\n=1",
        -2,
        "Łódź",
    ]
