"""Files from outside the project, beside a counterpart that the test writes from their known values."""

import pytest
from follow.depot import Charge, assumed, found, judge, ocpp, outcome, remourban

from chargeproof.protocols.signed.keys import Keys
from support.corpus import corpus

LOGS = ["browser.har", "citrineos.csv", "evcc.log", "everest-libocpp.log", "home-assistant.log", "steve.log"]


@pytest.mark.parametrize("name", [*LOGS, "microocpp.log", "python-ocpp.log"])
@pytest.mark.parametrize(("kwh", "findings"), [(0.26, []), (0.4, [("energy", "ocpp, remourban")])])
def test_every_log_layout(name, kwh, findings, tmp_path):
    table = remourban([Charge(1, "", "101", "10:00:25", "10:02:36", kwh)]).replace("10/03/2025", "02/03/2026")
    result = judge(tmp_path, "", a=corpus(f"ocpp/logs/{name}").read_bytes(), b=table)
    assert (found(result), result.problems) == (findings, [])


def test_a_real_charge_point_that_signs_inside_its_log(tmp_path):
    result = judge(tmp_path, "", Keys(), a=corpus("ocpp/recorded/cp-vcp.jsonl").read_bytes())
    assert (result.verdict, found(result)) == ("pass", [("own-key", "signed")])
    assert [outcome(result, name) for name in ("who", "energy")] == ["passed", "passed"]


@pytest.mark.parametrize(("zone", "failures"), [("Europe/Berlin", []), ("Europe/Lisbon", ["when"])])
def test_a_real_meter_that_signs_local_time(zone, failures, tmp_path):
    # It signs 15:18:39 to 15:30:05 on a summer's day.
    log = ocpp([Charge(1, "8dacd30c", "", "13:18:39", "13:30:05", 1.045)]).replace("2025-03-10", "2020-06-24")
    packets = corpus("signed/sml/emh-hummel-sigonly-pair.xml").read_bytes()
    result = judge(tmp_path, f'signed_zone = "{zone}"', Keys(), a=log, b=packets)
    assert [rule for rule, _ in found(result)] == ["own-key", *failures]
    assert zone in assumed(result)


@pytest.mark.parametrize(("kwh", "verdict"), [(1.9, "pass"), (2.2, "fail")])
def test_a_real_month_from_datadis(kwh, verdict, tmp_path):
    # The rows 02:00 and 03:00 of 1 December have 0.939 and 0.982 kWh.
    log = ocpp([Charge(1, "A", "", "00:10:10", "01:50:10", kwh)]).replace("2025-03-10", "2023-12-01")
    series = corpus("metering/datadis-consumption-2023-12.json").read_bytes()
    assert judge(tmp_path, "", a=log, b=series).verdict == verdict


@pytest.mark.parametrize(
    ("code", "verdict"), [("PL-GJC-EEVP01016", "pass"), ("PL-GJC-EEVP01015", "fail"), (None, "incomplete")]
)
def test_the_whole_polish_register(code, verdict, tmp_path):
    # The first point has been occupied since 21:05:06+02:00, and the second free since 2021.
    log = ocpp([Charge(1, "A", "", "19:05:10", "19:50:10", 9)]).replace("2025-03-10", "2022-05-31")
    export = {name: corpus(f"eipa/2022-05/{name}.json").read_bytes() for name in ("pool", "dynamic")}
    ties = f'[[points]]\nocpp = "DEPOT/1"\neipa = "{code}"' if code else ""
    assert judge(tmp_path, ties, log=log, **export).verdict == verdict


def test_a_real_drive_without_plug_times_is_not_compared(tmp_path):
    result = judge(tmp_path, "", a=ocpp(), b=corpus("trips/twizy-T3_04_22_2021_1.csv").read_bytes())
    assert (result.verdict, outcome(result, "obu")) == ("incomplete", "not-run")
