"""Generated valid exports pass, and one planted defect is found at its path."""

import copy
from datetime import datetime, timedelta, timezone

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from chargeproof.protocols.eipa import rules
from chargeproof.protocols.eipa.export import inspect_export
from chargeproof.protocols.eipa.formats import LISTS, json_path, recognise

SEEDED = {"derandomize": True, "database": None, "deadline": None}
GONE = object()
ZONES = st.sampled_from([timezone(timedelta(hours=hours)) for hours in (0, 1, 2)])
TIMES = st.datetimes(datetime(2018, 1, 1), datetime(2030, 1, 1), timezones=ZONES).map(datetime.isoformat)  # noqa: DTZ001
WORDS = st.text("abcłóżźĄŚ", min_size=1, max_size=8)


def some(*values):
    return st.lists(st.sampled_from(values), min_size=1, max_size=3, unique=True)


@st.composite
def exports(draw):
    """Written from the model's text. The first four sites are electric, CNG, LNG and hydrogen."""
    files, ts = {kind: [] for kind in LISTS}, draw(TIMES)
    for n, code in enumerate(["PL-S77", "LT*IBG"]):
        files["operator"].append(
            {"id": n, "code": code, "name": draw(WORDS), "phone": "+48220000000", "type": 1}
        )
    for n, fuel in enumerate(["E", "CNG", "LNG", "H", *draw(some("E", "CNG", "LNG", "H"))], 1):
        operator = files["operator"][0 if n < 5 else draw(st.integers(0, 1))]
        pool = {"id": n, "operator_id": operator["id"], "code": f"{operator['code']}-P{n:05}ABC", "ts": ts}
        pool |= {"name": f"{draw(WORDS)} {n}", "city": draw(WORDS), "latitude": draw(st.floats(50, 54))}
        pool |= {
            "longitude": draw(st.floats(15, 23)),
            "postal_code": draw(st.sampled_from(["01-200", "88345"])),
        }
        pool["operating_hours"] = [
            {"weekday": day, "from_time": "06:00", "to_time": "23:59"} for day in draw(some(*range(1, 8)))
        ]
        station = {"id": n + 10, "pool_id": n, "type": "G" if "NG" in fuel else fuel, "ts": ts}
        station |= {"payment_methods": draw(some(2, 4, 8, 16, 32, 64, 128)), "suspended": False}
        point = {"id": n + 20, "station_id": n + 10, "code": f"{operator['code']}-E{n:08}", "ts": ts}
        priced = {
            "price": "1.80",
            "unit": "kWh" if fuel == "E" else draw(st.sampled_from(["m3", "kg"])),
            "literal": "",
        }
        dynamic = {
            "point_id": n + 20,
            "code": point["code"],
            "prices": [draw(st.sampled_from([priced, {"literal": "gratis"}])) | {"ts": ts}],
        }
        if fuel == "E":
            station["authentication_methods"] = draw(some(0, 2, 32, 128, 1024, 8192))
            point["charging_solutions"] = [{"mode": 7, "power": draw(st.integers(2, 400))}]
            point["connectors"] = [
                {"interfaces": [29, *draw(some(11, 17, 25))], "power": 50, "cable_attached": True, "ts": ts}
            ]
            dynamic["status"] = {"availability": 1, "status": draw(st.integers(0, 1)), "ts": ts}
        elif fuel == "H":
            point["hydrogen_refill_solutions"] = draw(some(1, 2, 3, 4))
        else:
            key, unit = ("gas_connector_interfaces", "Nm3/h") if fuel == "CNG" else ("fuel_types", "l/min")
            point |= {"gas_type": fuel, "max_output": 120, "max_output_unit": unit, key: draw(some(1, 2))}
        for kind, record in zip(LISTS[1:], (pool, station, point, dynamic), strict=True):
            files[kind].append(record)
    return {kind: {"data": rows, "generated": ts} for kind, rows in files.items()}


def plant(export, kind, path, value):
    export = copy.deepcopy(export)
    holder = export[kind]["data"]
    for step in path[:-1]:
        holder = holder[step]
    if value is GONE:
        del holder[path[-1]]
    else:
        holder[path[-1]] = value
    return export


def found(export):
    return [(d.rule.id, d.source, d.where) for d in inspect_export(export).defects]


DEFECTS = [
    ("schema", "pool", (1, "latitude"), "52,2"),
    ("schema", "point", (0, "connectors", 0, "cable_attached"), 2),
    ("schema", "dynamic", (0, "status"), None),
    ("schema", "station", (2, "pool_id"), GONE),
    ("timestamp", "pool", (2, "ts"), "2018-02-30T17:12:00+01:00"),
    ("timestamp", "point", (0, "connectors", 0, "ts"), GONE),
    ("timestamp", "dynamic", (1, "prices", 0, "ts"), "2018-03-23 17:12"),
    ("table", "station", (0, "authentication_methods", 0), 12),
    ("table", "station", (1, "payment_methods", 0), 6),
    ("table", "point", (0, "connectors", 0, "interfaces", 1), 15),
    ("table", "point", (1, "gas_connector_interfaces", 0), 3),
    ("table", "point", (2, "fuel_types", 0), 3),
    ("table", "point", (3, "hydrogen_refill_solutions", 0), 5),
    ("table", "pool", (0, "operating_hours", 0, "weekday"), 0),
    ("unique", "pool", (1, "code"), "PL-S77-P00001ABC"),
    ("prefix", "pool", (1, "code"), "PL-BOS-P00002ABC"),
    ("operator.code", "operator", (0, "code"), "PL*S77"),
    ("operator.name", "operator", (1, "name"), " "),
    ("operator.phone", "operator", (1, "phone"), "22 000 00 00"),
    ("pool.code", "pool", (0, "code"), "PL-S77-P00001ABC\n"),
    ("pool.required", "pool", (3, "city"), GONE),
    ("pool.position", "pool", (3, "longitude"), 181),
    ("pool.postal-code", "pool", (3, "postal_code"), "1-2000"),
    ("pool.teryt", "pool", (3, "teryt"), "209042"),
    ("pool.hours", "pool", (3, "operating_hours"), []),
    ("pool.time-of-day", "pool", (3, "operating_hours", 0, "to_time"), "25:00"),
    ("pool.phone", "pool", (3, "operator_phone"), "+4822"),
    ("station.type", "station", (1, "type"), "Gaz"),
    ("station.position", "station", (1, "latitude"), -91),
    ("station.authentication", "station", (0, "authentication_methods"), []),
    ("station.payment", "station", (3, "payment_methods"), GONE),
    ("point.other-fuel", "point", (1, "fuel_types"), [1]),
    ("point.charging-mode", "point", (0, "charging_solutions"), []),
    ("point.connectors", "point", (0, "connectors"), GONE),
    ("point.power", "point", (0, "charging_solutions", 0, "power"), 0),
    ("point.connector-details", "point", (0, "connectors", 0, "cable_attached"), GONE),
    ("point.gas", "point", (1, "gas_connector_interfaces"), []),
    ("point.gas", "point", (2, "max_output_unit"), "Nm3/h"),
    ("point.gas", "point", (2, "gas_type"), "LPG"),
    ("point.hydrogen", "point", (3, "hydrogen_refill_solutions"), []),
    ("status", "dynamic", (0, "status"), GONE),
    ("status", "dynamic", (0, "status", "status"), 2),
    ("price.electric", "dynamic", (0, "prices"), []),
    ("price.other", "dynamic", (3, "prices"), [{"price": "1.00", "literal": "", "ts": "2020-01-01T00:00Z"}]),
    ("price.form", "dynamic", (0, "prices", 0, "price"), "1,80"),
    ("join.pool", "pool", (0, "operator_id"), 99),
    ("join.dynamic", "dynamic", (0, "code"), "PL-S77-E99999999"),
    ("plausible.position", "pool", (0, "latitude"), 21.0),
    ("plausible.dc-cable", "point", (0, "connectors", 0, "cable_attached"), False),
    ("plausible.dc-mode", "point", (0, "charging_solutions"), [{"mode": 6, "power": 22}]),
    ("plausible.payment", "station", (0, "payment_methods"), [1, 4]),
    ("photo.count", "station", (0, "images"), [{"uri": "a.jpg"}] * 6),
]
# Each of these rightly sets off a second finding.
SPREADING = [
    ("join.station", "station", (0, "pool_id"), 99),
    ("join.point", "point", (0, "station_id"), 99),
    ("join.has-dynamic", "point", (0, "id"), 99),
    ("point.code", "point", (0, "code"), "PL-S77-X00000001"),
    ("prefix", "point", (0, "code"), "PL-BOS-E00000001"),
    ("unique", "dynamic", (1, "point_id"), 21),
    ("published.out-of-service", "dynamic", (0, "status", "availability"), 0),
]


@settings(max_examples=40, **SEEDED)
@given(exports(), st.sets(st.sampled_from(LISTS), min_size=1))
def test_valid_data_passes_whole_and_in_any_subset(export, kinds):
    assert found(export) == found({kind: export[kind] for kind in kinds}) == []
    assert {kind: recognise(export[kind]) for kind in LISTS} == {kind: kind for kind in LISTS}


@settings(max_examples=15, **SEEDED)
@given(exports())
def test_one_planted_defect_is_found_at_its_path(export):
    for rule, kind, path, value in DEFECTS + SPREADING:
        wanted, got = (
            (f"eipa.{rule}", kind, json_path(("data", *path))),
            found(plant(export, kind, path, value)),
        )
        if (rule, kind, path, value) in SPREADING or path[-1] == "pool_id":
            assert wanted in got
        else:
            assert got == [wanted]


def test_every_rule_has_a_planted_defect_or_a_test_of_its_own():
    planted = {f"eipa.{rule}" for rule, *_ in DEFECTS + SPREADING}
    others = "pool.unique-name published.pool photo.format photo.bytes photo.ratio photo.pixels"
    assert {rule.id for rule in rules.ALL} - planted == {f"eipa.{name}" for name in others.split()}


def paths_in(value, path=()):
    steps = value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ()
    return [found for step, inner in steps for found in [(*path, step), *paths_in(inner, (*path, step))]]


@settings(max_examples=2, **SEEDED)
@given(exports())
def test_a_wrong_type_anywhere_is_a_finding_and_no_crash(export):
    for kind in LISTS:
        for path in paths_in(export[kind]["data"][:1]):
            for value in (None, [[]]) if path[-1] != "suspended" else ():
                places = [
                    where
                    for rule, _, where in found(plant(export, kind, path, value))
                    if rule == "eipa.schema"
                ]
                assert any(where.startswith(json_path(("data", *path))) for where in places)


@pytest.mark.parametrize(
    ("newest", "rules_broken"), [({"price": "2.00"}, []), ({"literal": ""}, ["eipa.price.other"])]
)
def test_the_newest_price_counts(newest, rules_broken):
    old = {"price": "1,00", "unit": "kWh", "ts": "2022-01-01T12:30:00+02:00"}
    prices = [newest | {"unit": "kWh", "ts": "2022-01-01T12:00:00+01:00"}, old]
    export = {"dynamic": {"data": [{"point_id": 1, "prices": prices}], "generated": old["ts"]}}
    assert [rule for rule, *_ in found(export)] == rules_broken


@settings(max_examples=1, **SEEDED)
@given(exports())
def test_the_exports_own_dictionary_decides(export):
    export = plant(export, "point", (0, "connectors", 0, "interfaces"), [36])
    plugs = [{"id": n, "name": "MCS"} for n in range(37)]
    assert found(export) == [("eipa.table", "point", "$.data[0].connectors[0].interfaces[0]")]
    assert found(export | {"dictionary": {"connector_interface": plugs}}) == []
