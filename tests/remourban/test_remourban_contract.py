from datetime import date, timedelta

import pytest

from chargeproof.inputs.remourban.certificate import certify
from chargeproof.protocols.remourban.contract import Point, judge_point, power_class
from support.commands import result_of

CONTRACT = """
contractor = "Repartos"
lot = 1
start = 2018-01-01
charge_records = ["charges.csv"]
unit_reports = ["unit.csv"]
manual_data = ["paper.txt"]
surveys = ["paper.txt"]
other_services = ["paper.txt"]
points = [{ id = 1, power_kw = 7.4, mode = 3, ocpp = true }]
vehicles = [{ id = 101, sector = "company", drive = "battery" }]
"""


def contract(folder, text=CONTRACT, weekdays=5, places=lambda day: (1 + day % 2, 3 + day % 2), months=6):
    """Place 0 is the base, and each next one is 1.1 km further north."""
    rows = ["vehicle,time,lat,lon,speed"]
    for day in (date(2018, 1, 1) + timedelta(n) for n in range(181)):
        for hour, place in enumerate((0, *places(day.weekday()), 0) if day.weekday() < weekdays else (), 10):
            rows += [f"101,{day} {hour}:{minute},41.6{place},-4.7,0" for minute in ("00", "30")]
    (folder / "unit.csv").write_text("\n".join(rows))
    rows = ["Punto de carga,Vehículo,Recarga,Fecha,Inicio,Fin,Energía acumulada"]
    rows += [f"1,101,{m},9/{m}/18 20:10,9/{m}/18 20:00,9/{m}/18 20:10,1.2" for m in range(1, months + 1)]
    (folder / "charges.csv").write_text("\n".join(rows), "utf-8")
    (folder / "paper.txt").write_text("Done")
    (folder / "contract.toml").write_text(text)
    return folder / "contract.toml"


def test_the_certificate_is_a_report(tmp_path):
    code, result = result_of("check", "remourban-certificate", contract(tmp_path), cwd=tmp_path)

    assert (code, result["unit"]["Period"]) == (0, "2018-01-01 to 2018-06-30")
    assert [row[1] for row in result["tables"][0]["rows"]] == ["present"] * 4
    assert result["tables"][-1]["rows"][0][3:] == ["5", "5", "4", "yes", "yes"]
    assert "6 charges, 7.2 kWh" in (tmp_path / "results" / "record.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"months": 5}, "no data in the months from 2018-06-01"),
        ({"text": CONTRACT.replace('surveys = ["paper.txt"]', "")}, "lacks surveys"),
        ({"text": CONTRACT.replace("battery", "fuel-cell")}, "excludes"),
        ({"text": CONTRACT.replace("company", "delivery"), "weekdays": 4}, "intensive use in 25 of 25"),
        ({"places": lambda day: (1, 2 + day % 2)}, "high impact in 25 of 25"),
        ({"places": lambda day: (1 + day,)}, "high impact in 25 of 25"),
    ],
)
def test_what_withholds_the_certificate(tmp_path, change, cause):
    [failure] = [
        finding for finding in certify(contract(tmp_path, **change)).findings if finding.level == "fail"
    ]
    assert cause in failure.message


def test_power_classes():
    classes = [None, "conventional", "conventional", "semi-fast", "semi-fast", "fast"]
    assert [power_class(kw) for kw in (6.9, 7, 14.9, 15, 39.9, 40)] == classes


@pytest.mark.parametrize(
    ("declared", "peak", "levels"),
    [
        ({}, 21, []),
        ({}, 11, ["warn"]),
        ({}, 45, ["fail"]),
        ({"mode": 2, "ocpp": False, "connectors": []}, 21, ["fail"] * 3),
        ({"power_kw": 3.7}, 3, ["fail"]),
        ({"power_kw": 50, "connectors": ["combo", "type2"]}, 45, ["fail"]),
        ({"power_kw": 50, "connectors": ["combo", "chademo", "type2"]}, 45, []),
    ],
)
def test_a_point_against_its_class(declared, peak, levels):
    point = Point(**{"id": "1", "power_kw": 22, "mode": 3, "ocpp": True, "connectors": ["type2"]} | declared)
    assert [rule.level for rule, _ in judge_point(point, peak, lot=2)] == levels
