import csv
import json
import math
from itertools import pairwise

import jsonschema_rs
import pytest

from chargeproof.bench.session import run_suite
from chargeproof.inputs.obu.check import judge_exports
from chargeproof.inputs.obu.trips import Trip, read_trip
from chargeproof.model.errors import BadInput
from chargeproof.protocols.obu import wire
from chargeproof.protocols.remourban.messages import FIXTURES
from chargeproof.simulators.clock import runner
from chargeproof.simulators.network import LOOPBACK, Address, serve_http
from chargeproof.simulators.obu.centre import Centre
from chargeproof.simulators.obu.routes import tour
from chargeproof.simulators.obu.unit import Unit
from chargeproof.simulators.obu.vehicle import Vehicle
from support.commands import CHARGEPROOF, background, chargeproof, result_of
from support.corpus import corpus

DRIVES = ["twizy-T3_04_22_2021_1.csv", "twizy-T3_05_25_2021_1.csv"]


def replayed(trip, every, vehicle=None):
    centre = Centre()

    async def main():
        async with serve_http(centre.application(), Address(LOOPBACK, 0)) as address:
            unit = Unit(f"http://{address}", vehicle=vehicle)
            unit.program, unit.covered = wire.Program(seconds=every), False
            async with unit.running(live=False):
                await unit.replay(trip)
                assert not await unit.flushed(20)
                unit.covered = True
                assert await unit.flushed(60)

    with runner(virtual=True) as virtual:
        virtual.run(main())
    return centre.track("101")


def findings_on(track, folder):
    (folder / "r.jsonl").write_text("\n".join(json.dumps(report.to_json()) for report in track))
    return [(finding.rule, finding.message) for finding in judge_exports([folder / "r.jsonl"])[0].findings]


@pytest.mark.parametrize("every", [1, 60])
@pytest.mark.parametrize("name", DRIVES)
def test_a_real_drive_reaches_the_centre(name, every, tmp_path):
    rows = list(csv.DictReader(corpus(f"trips/{name}").read_text().splitlines()))
    places = [(float(row["LAT"]) * 110.92, float(row["LON"]) * 92.41) for row in rows]  # km a degree at 34° N

    track = replayed(read_trip(corpus(f"trips/{name}")), every, Vehicle(capacity_kwh=6.1))

    km = track[-1].odometer_km - track[0].odometer_km
    assert km == pytest.approx(sum(math.dist(*step) for step in pairwise(places)), rel=0.005)
    assert km == pytest.approx(sum(float(row["Speed"]) for row in rows) / 3600, rel=0.07)
    used = (float(rows[0]["Soc"]) - float(rows[-1]["Soc"])) / 100 * 6.1
    assert track[-1].balance_kwh == pytest.approx(used, rel=0.02)
    assert findings_on(track, tmp_path) == []


@pytest.mark.parametrize("name", DRIVES)
def test_a_real_log_with_stale_fixes_fails_nothing(name):
    result, _ = judge_exports([corpus(f"trips/{name}")])
    assert (result.verdict, [finding.rule for finding in result.findings]) == ("pass", ["obu.columns"])


@pytest.mark.parametrize("every", [10, 900])
def test_tours_add_up_across_midnight(every, tmp_path):
    track = replayed(Trip(1_527_889_000, [*tour(every, stops=1), *tour(1, stops=1)]), every)

    charges = {report.plugged_at: report.recharged_kwh for report in track}
    level = track[0].battery_kwh - track[-1].balance_kwh + 0.92 * sum(charges.values())
    assert track[-1].battery_kwh == pytest.approx(level, abs=0.01)
    assert 0.08 < track[-1].balance_kwh / (track[-1].odometer_km - 12_000) < 0.2
    assert findings_on(track, tmp_path) == []
    assert all(value is not None for name, value in track[-1] if name != "event")


def test_a_wrong_field_is_not_blamed_on_the_commands(tmp_path):
    result = run_suite("obu-unit", {"simulate": True, "faults": ["obu-unit-heading"]}, tmp_path)

    assert {finding.rule for finding in result.findings} == {"obu.fields"}
    assert "obu.fields" in next(case.reason for case in result.cases if case.id == "obu.unit.locate")


def test_the_published_schema_is_the_models():
    schema = json.loads((FIXTURES / "obu.schema.json").read_text())
    (unit := Unit("")).report("request")
    report = unit.buffer[0].to_json()
    assert schema == wire.json_schema()
    assert jsonschema_rs.is_valid(schema, {"vehicle": "101", "reports": [report]})
    assert not jsonschema_rs.is_valid(schema, {"vehicle": "101", "reports": [report | {"heading": None}]})


def test_a_spanish_export_across_the_clock_change(tmp_path):
    (path := tmp_path / "e.csv").write_text(
        "Flota\nIdentificador del vehículo;Fecha / hora;Posicion GPS;Motor;Hora de conexión;Nivel de "
        "Batería\n"
        "7;02:55:00 / 28:10:18;41,6521 / -4,7286;apagado;23:5;20,5\n"
        "7;02:05:00 / 28:10:18;41,6521 / -4,7286;encendido;;20,5\n"
        "7;03:05:00 / 28:10:18;91,6521 / -4,7286;encendido;;20,5\n"
        "7;01:05:00 / 28:10:18;41,6521 / -4,7286;encendido;;20,5\n",
        "cp1252",
    )
    result, tracks = judge_exports([path])

    _, first, second = tracks["7"]
    assert [(f.rule, f.line) for f in result.findings] == [
        ("obu.fields", 5),
        ("obu.order", 6),
        ("obu.columns", None),
    ]
    assert (second.time - first.time).total_seconds() == 600
    assert (first.place, first.motor_on, first.battery_kwh) == ((41.6521, -4.7286), False, 20.5)
    assert str(first.plugged_at) == "2018-10-27 21:05:00+00:00"


def gpx(*times):
    points = (f'<trkpt lat="41.6{n}" lon="-4.7"><time>{at}</time></trkpt>' for n, at in enumerate(times))
    return (
        f'<gpx xmlns="http://www.topografix.com/GPX/1/1"><trk><trkseg>{"".join(points)}</trkseg></trk></gpx>'
    )


@pytest.mark.parametrize("times", [(), ("", ""), ("2018-06-01T10:00:00Z", "2019-06-01T10:00:00Z")])
def test_an_unusable_trip_is_named(times, tmp_path):
    (tmp_path / "t.gpx").write_text(gpx(*times))
    with pytest.raises(BadInput, match=r"t\.gpx"):
        read_trip(tmp_path / "t.gpx")


def test_gpx_through_the_commands(tmp_path):
    (tmp_path / "t.gpx").write_text(gpx(*(f"2018-06-01T10:0{minute}:00Z" for minute in (0, 2, 4))))
    with background(
        *CHARGEPROOF, "sim", "obu-centre", "--listen", "0", "--record", "r.jsonl", cwd=tmp_path
    ) as centre:
        url = centre.wait_for(r"http://\S+")[0]
        assert (
            chargeproof("sim", "obu-unit", "--url", url, "--trip", "t.gpx", "--fast", cwd=tmp_path).returncode
            == 0
        )

    code, result = result_of("check", "obu", "r.jsonl", cwd=tmp_path)

    assert (code, result["tables"][0]["rows"][0][-1], result["plots"][0]["kind"]) == (0, "2.22", "track")
