"""Files that the tests write themselves."""

import json
import random
from itertools import combinations

import pytest
from follow.depot import (
    CHARGES,
    HOURS,
    TIES,
    Charge,
    assumed,
    but,
    datadis,
    eipa,
    found,
    judge,
    obu,
    ocpp,
    outcome,
    remourban,
    signed,
    without,
)

from chargeproof.inputs.follow.check import read_ties
from chargeproof.model.errors import BadInput
from chargeproof.protocols.signed.keys import Keys
from chargeproof.reports.record import render_record

WRITERS = {"ocpp": ocpp, "signed": signed, "remourban": remourban, "obu": obu}
SOUND = {name: write() for name, write in WRITERS.items()} | {
    "eipa": eipa("08:45", ("08:00:15", False), ("08:30:25", False)),
    "metering": datadis(),
}
DEDICATED = "meters.ES01.other_load_kw = 0.5\n" + TIES
PASS = ("pass", [])


def verdict(result):
    return result.verdict, found(result)


@pytest.mark.parametrize("ties", [DEDICATED, ""], ids=["stated", "inferred"])
def test_all_six_agree(ties, tmp_path):
    result = judge(tmp_path, ties, **SOUND | {"later": eipa("11:00", ("09:00:15", True), ("10:30:25", True))})
    assert verdict(result) == PASS
    assert {row.outcome for row in result.requirements} == {"passed"}
    assert ("are one point" in assumed(result)) == (not ties)


@pytest.mark.parametrize("pair", list(combinations(SOUND, 2)), ids="+".join)
def test_any_two_pass_only_if_they_have_something_to_compare(pair, tmp_path):
    result = judge(tmp_path, **{name: SOUND[name] for name in pair})
    has_transactions = {"ocpp", "signed", "remourban"} & set(pair)
    assert verdict(result) == (PASS if has_transactions else ("incomplete", []))
    assert {outcome(result, name) for name in SOUND if name not in pair} == {"not-run"}


@pytest.mark.parametrize("ties", [TIES, ""], ids=["stated", "inferred"])
@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize(
    ("rule", "change"),
    [("energy", {"kwh": 20}), ("when", {"start": "08:40:20"}), ("when", {"start": "08:20:20"})],
)
def test_the_odd_one_out_is_named(name, rule, change, ties, tmp_path):
    result = judge(
        tmp_path, ties, **{key: SOUND[key] for key in WRITERS} | {name: WRITERS[name](but(1, **change))}
    )
    plugged_in_early = name == "obu" and change == {"start": "08:20:20"}
    assert found(result) == ([] if plugged_in_early else [(rule, name)])


@pytest.mark.parametrize("name", WRITERS)
def test_another_user_is_named(name, tmp_path):
    texts = {key: SOUND[key] for key in WRITERS} | {name: WRITERS[name](but(2, tag="04AA", vehicle="101"))}
    assert found(judge(tmp_path, **texts)) == [("who", name)]


def test_a_finding_has_the_values_the_files_and_the_lines(tmp_path):
    (finding,) = judge(tmp_path, a=ocpp(), b=remourban(but(2, kwh=5.5))).findings
    assert (finding.party, finding.file, finding.line) == ("ocpp, remourban", str(tmp_path / "a"), 9)
    assert finding.message == (
        "Charge 3, 2025-03-10 12:00 UTC: OCPP and REMOURBAN disagree, and nothing decides. "
        f"OCPP: 5.000 kWh ({tmp_path / 'a'}, line 9, stop in line 11); "
        f"REMOURBAN: 5.500 kWh ({tmp_path / 'b'}, line 4)."
    )


@pytest.mark.parametrize(
    ("change", "rules"),
    [
        # 1% of 10 kWh and 0.1 kWh; 60 seconds.
        ({"kwh": 9.8}, []),
        ({"kwh": 9.79}, ["energy"]),
        ({"end": "09:01:10"}, []),
        ({"end": "09:01:11"}, ["when"]),
        # Whole minutes may have been cut.
        ({"start": "07:59:00", "end": "08:59:00"}, []),
        ({"start": "07:00:10", "end": "08:00:10"}, ["when"]),
        ({"start": "06:00:10", "end": "07:00:10"}, ["when"]),
        ({"point": 2}, ["who"]),
    ],
)
def test_the_edges_of_the_tolerances(change, rules, tmp_path):
    assert [rule for rule, _ in found(judge(tmp_path, a=ocpp(), b=remourban(but(0, **change))))] == rules


def test_stated_tolerances_replace_the_usual_ones(tmp_path):
    strict = TIES + "[tolerances]\nenergy_percent = 0\nenergy_kwh = 0.005\nclock_seconds = 600\n"
    result = judge(tmp_path, strict, a=ocpp(), b=remourban(but(0, kwh=10.01, end="09:08:00")))
    assert found(result) == [("energy", "ocpp, remourban")]


@pytest.mark.parametrize("name", ["ocpp", "signed", "remourban"])
def test_a_missing_charge_is_found_only_in_the_time_that_the_file_covers(name, tmp_path):
    texts = {key: SOUND[key] for key in ("ocpp", "signed", "remourban")}
    assert found(judge(tmp_path, **texts | {name: WRITERS[name](without(2))})) == [("missing", name)]
    texts[name] = WRITERS[name](without(3))
    assert verdict(judge(tmp_path, **texts)) == PASS
    whole_day = "complete = [2025-03-10T00:00:00Z, 2025-03-11T00:00:00Z]\n" + TIES
    assert found(judge(tmp_path, whole_day, **texts)) == [("missing", name)]


@pytest.mark.parametrize(
    "extra", [Charge(2, "", "101", "13:30:10", "14:00:10", 9), CHARGES[2]], ids=["invented", "twice"]
)
def test_a_charge_that_only_one_interface_has_is_held_against_it(extra, tmp_path):
    ties = "complete = [2025-03-10T00:00:00Z, 2025-03-11T00:00:00Z]\n" + TIES
    result = judge(tmp_path, ties, a=ocpp(), b=signed(), c=remourban([*CHARGES, extra]))
    assert found(result) == [("missing", "remourban")]


def test_a_refused_card_need_not_be_recorded(tmp_path):
    refused = Charge(2, "BAD", "", "11:00:10", "11:00:15", 0)
    assert verdict(judge(tmp_path, a=ocpp([*CHARGES, refused]), b=remourban())) == PASS


def test_a_card_and_a_vehicle_are_not_compared_without_a_stated_tie(tmp_path):
    for other in (remourban(), obu()):
        result = judge(tmp_path, "", a=ocpp(), b=other)
        assert (result.verdict, outcome(result, "who"), outcome(result, "energy")) == (
            "pass",
            "not-run",
            "passed",
        )


def test_points_that_cannot_be_told_apart_are_not_guessed(tmp_path):
    twins = [CHARGES[0], CHARGES[0]._replace(point=2)]
    result = judge(tmp_path, "", a=ocpp(twins), b=remourban(twins))
    assert verdict(result) == ("incomplete", [])
    assert "no point is tied" in result.problems[0]


def test_files_of_different_days_do_not_pass(tmp_path):
    assert verdict(judge(tmp_path, a=ocpp(), b=remourban().replace("10/03", "11/03"))) == ("incomplete", [])


def test_remourban_may_end_a_charge_when_the_energy_stops(tmp_path):
    early = remourban(but(0, end="08:35:10"))
    assert verdict(judge(tmp_path, a=ocpp(readings=[("08:30:00", 9), ("08:45:00", 10)]), b=early)) == PASS
    still_flowing = ocpp(readings=[("08:30:00", 5), ("08:45:00", 7.5)])
    assert found(judge(tmp_path, a=still_flowing, b=early)) == [("when", "ocpp, remourban")]


def test_the_hour_that_autumn_repeats(tmp_path):
    log = ocpp([Charge(1, "04AA", "101", "01:10:10", "01:40:10", 5)]).replace("03-10", "10-26")
    table = remourban([Charge(1, "04AA", "101", "01:10:10", "01:40:10", 5)]).replace("10/03", "26/10")
    assert "26/10/2025 02:10:10" in table
    assert verdict(judge(tmp_path, a=log, b=table)) == PASS


def test_rotated_and_repeated_logs_in_any_order(tmp_path):
    lines = ocpp().splitlines(keepends=True)
    result = judge(tmp_path, a="".join(lines[4:]), b="".join(lines[:6]), c=remourban(but(1, kwh=15)))
    assert found(result) == [("energy", "ocpp, remourban")]


def test_a_log_of_one_direction(tmp_path):
    log = "".join(ocpp(without(1)).splitlines(keepends=True)[::2])
    result = judge(tmp_path, a=log, b=remourban([CHARGES[0], CHARGES[2]._replace(kwh=6)]))
    assert found(result) == [("energy", "ocpp, remourban")]


def test_a_stop_that_cannot_be_paired_proves_nothing(tmp_path):
    log = "".join(ocpp().splitlines(keepends=True)[::2])
    assert verdict(judge(tmp_path, a=log, b=remourban(), c=obu(), d=datadis())) == PASS


def test_a_cut_start_is_not_a_missing_charge(tmp_path):
    lines = ocpp().splitlines(keepends=True)
    lines[8] = lines[8][:90] + "\n"
    result = judge(tmp_path, a="".join(lines), b=remourban())
    assert verdict(result) == ("incomplete", [])
    assert "line 9" in result.problems[0]


def test_a_broken_record_is_not_a_missing_charge(tmp_path):
    result = judge(tmp_path, a=ocpp(), b=remourban().replace("5,00", "five"))
    assert verdict(result) == ("incomplete", [])
    assert "line 4" in result.problems[0]


def test_an_altered_packet_is_no_evidence(tmp_path):
    # Altered to agree with a wrong record, it must not outvote the transaction.
    altered = signed().replace('"RV": 305', '"RV": 309')
    result = judge(tmp_path, a=ocpp(), b=altered, c=remourban(but(2, kwh=9)))
    assert found(result) == [("energy", "ocpp, remourban"), ("no-evidence", "signed")]


def test_packets_without_a_key_are_no_evidence(tmp_path):
    result = judge(tmp_path, keys=Keys(), a=ocpp(), b=signed(but(0, kwh=3)))
    assert (verdict(result), outcome(result, "signed")) == (("incomplete", []), "not-run")
    assert "no key" in result.problems[0]


def test_packets_inside_the_log(tmp_path):
    value = {"value": signed([CHARGES[0]._replace(kwh=12)]).strip(), "format": "SignedData"}
    data = json.dumps([{"timestamp": "2025-03-10T09:00:10Z", "sampledValue": [value]}])
    log = ocpp(CHARGES[:1]).replace('"meterStop"', f'"transactionData": {data}, "meterStop"')
    assert found(judge(tmp_path, a=log)) == [("energy", "ocpp, signed")]


@pytest.mark.parametrize("lifetime", [None, 5000])
@pytest.mark.parametrize(("share", "failures"), [(0.75, 0), (1.05, 0), (0.69, 4), (1.11, 4)])
def test_losses_between_meter_and_battery(share, failures, lifetime, tmp_path):
    result = judge(tmp_path, a=ocpp(), b=obu(share=share, lifetime=lifetime))
    assert (found(result), result.problems) == ([("energy", "obu, ocpp")] * failures, [])


def test_a_unit_that_was_off_the_cable(tmp_path):
    reports = obu(without(2), parked=[CHARGES[2]])
    assert found(judge(tmp_path, a=ocpp(), b=remourban(), c=reports)) == [("missing", "obu")]
    # The card may have been lent.
    assert verdict(judge(tmp_path, "", a=ocpp(), c=reports)) == ("pass", [("maybe-missing", "")])
    assert verdict(judge(tmp_path, a=ocpp(), c=obu(without(2)))) == PASS


def test_a_plug_in_without_a_charge_warns_only_at_this_site(tmp_path):
    assert verdict(judge(tmp_path, a=ocpp(without(2)), b=obu())) == ("pass", [("maybe-missing", "")])
    away = "".join(
        line.replace("41.6", "41.9") if "T12:" in line else line for line in obu().splitlines(True)
    )
    assert verdict(judge(tmp_path, a=ocpp(without(2)), b=away)) == PASS


@pytest.mark.parametrize(
    ("taken", "since", "free", "rules", "eipa_outcome"),
    [
        ("08:30", "07:00", False, [], "passed"),
        ("08:03", "07:00", True, [], "not-run"),
        ("08:04", "07:00", True, ["when"], "failed"),
        ("09:30", "07:00", True, ["missing"], "failed"),
        ("09:30", "08:50", True, ["when"], "failed"),
        ("09:30", "09:00:30", True, [], "passed"),
        ("11:30", "11:00", True, [], "not-run"),
    ],
)
def test_what_one_snapshot_shows(taken, since, free, rules, eipa_outcome, tmp_path):
    result = judge(tmp_path, a=ocpp(), b=eipa(taken, (since, free)))
    assert ([rule for rule, _ in found(result)], outcome(result, "eipa")) == (rules, eipa_outcome)


def hours(**changes):
    return datadis([changes.get(f"h{hour}", kwh) for hour, kwh in enumerate(HOURS, 7)])


@pytest.mark.parametrize(
    ("ties", "series", "findings", "meter_outcome"),
    [
        # The third charge, 5 kWh, may lie in the hours from 11:00 and 12:00. It needs 5 * 0.97 - 0.1 = 4.75.
        (TIES, hours(h11=0, h12=4.75), [], "passed"),
        (TIES, hours(h11=0, h12=4.74), [("energy", "metering")], "failed"),
        (TIES, hours(h12=50), [], "passed"),
        # It allows (5 / 0.9 + 2 * 0.5) * 1.03 + 0.1 = 6.852.
        (DEDICATED, hours(h12=6.35), [], "passed"),
        (DEDICATED, hours(h12=6.36), [("energy", "metering")], "failed"),
        (DEDICATED, hours(h13=7), [("missing", "metering")], "failed"),
        (TIES, datadis([0.1] * 11, method="Estimada"), [], "not-run"),
        (TIES, datadis([0.1] * 11, surplus=1), [], "not-run"),
        ("meters.ES01.generation = true\n" + TIES, datadis([0.1] * 11), [], "not-run"),
    ],
    ids=lambda value: value if value in ("passed", "failed", "not-run") else "",
)
def test_hourly_intervals_with_other_load(ties, series, findings, meter_outcome, tmp_path):
    result = judge(tmp_path, ties, a=ocpp(), b=remourban(), c=series)
    assert (found(result), outcome(result, "metering")) == (findings, meter_outcome)


def test_energy_in_the_wrong_interval(tmp_path):
    readings = [("08:05:00", 0.8), ("08:55:00", 9.1)]
    assert verdict(judge(tmp_path, a=ocpp(readings=readings), b=datadis())) == PASS
    result = judge(tmp_path, a=ocpp(readings=readings), b=hours(h8=7.81, h9=14.48))
    assert found(result) == [("when", "ocpp, metering")]
    assert "8.310 kWh from 07:00 to 09:00, when OCPP reads 9.100 kWh" in result.findings[0].message


def test_the_meter_decides_between_two(tmp_path):
    result = judge(tmp_path, a=ocpp(), b=remourban(but(1, kwh=20)), c=datadis())
    assert found(result) == [("energy", "remourban")]


def test_energy_while_every_point_was_free(tmp_path):
    result = judge(tmp_path, DEDICATED, a=eipa("14:30", ("10:00", True), ("10:31", True)), b=datadis())
    assert found(result) == [("missing", "eipa, metering")]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_files_as_windows_saves_them(encoding, tmp_path):
    texts = SOUND | {"remourban": remourban(but(2, kwh=6))}
    result = judge(
        tmp_path, **{name: text.replace("\n", "\r\n").encode(encoding) for name, text in texts.items()}
    )
    assert (found(result), result.problems) == ([("energy", "remourban")], [])


@pytest.mark.parametrize(
    "content", [b"", b"hello\n", b"\x00\xff" * 99, b"{", b"<a/>", b"PK\x03\x04", b'{"data": 1}']
)
def test_a_file_that_says_nothing_is_no_pass(content, tmp_path):
    assert verdict(judge(tmp_path, a=ocpp(), b=content)) == ("incomplete", [])


def test_a_table_that_lacks_a_column_is_told_which(tmp_path):
    result = judge(tmp_path, a=ocpp(), **{"b.csv": remourban().replace(";Fin;", ";Other;")})
    assert "For REMOURBAN, it lacks the columns fechaHoraFin." in result.problems[0]


def test_numbers_as_data_tools_write_them(tmp_path):
    snapshot = SOUND["eipa"].replace('"availability": 1', '"availability": 1.0').replace("10T", "10 ")
    assert verdict(judge(tmp_path, a=ocpp(), b=obu().replace("\n101,", "\n101.0,"), c=snapshot)) == PASS


def test_a_status_that_cannot_be_read_warns(tmp_path):
    snapshot = SOUND["eipa"].replace('"availability": 1', '"availability": null', 1)
    assert found(judge(tmp_path, a=ocpp(), b=snapshot)) == [("unread", "eipa")]


def test_one_wrong_record_in_a_fleet_with_drifting_clocks_and_no_ties(tmp_path):
    dice, charges = random.Random(9), []
    for day in range(10):
        for point, vehicle in enumerate(dice.sample(range(100, 112), 12), 1):
            start, seconds = day * 86_400 + dice.randint(0, 20_000), dice.randint(600, 30_000)
            charges.append(
                Charge(point, f"T{vehicle}", str(vehicle), start, start + seconds, seconds // 33 / 10)
            )
    texts = {}
    for name, write in WRITERS.items():
        own = [
            c._replace(start=c.start + dice.randint(-25, 25), end=c.end + dice.randint(-25, 25))
            for c in charges
        ]
        if name == "signed":
            own[77] = own[77]._replace(kwh=own[77].kwh * 1.04)
        texts[name] = write(own)
    result = judge(tmp_path, "", **texts)
    assert (found(result), result.unit["Charges"]) == ([("energy", "signed")], "120 found, 120 compared")
    assert result.findings[0].where == "record 78"


def test_names_stay_text(tmp_path):
    result = judge(tmp_path, a=ocpp(but(0, tag="<script>\x1b[2J")), b=signed())
    assert "<script>\\u001b" in result.findings[0].message
    assert "<script>\\u001b" not in render_record(result, tmp_path)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[tolerances]\nclock = 1", "tolerances.clock: there is no such key"),
        ("[tolerances]\nenergy_kwh = nan", "tolerances.energy_kwh"),
        ("[[points]]\nocpp = 'CP-1'", "points.1.ocpp: write STATION/CONNECTOR"),
        ("[[points]]\nsigned = 'M'\n[[points]]\nsigned = 'M'", "2 points have signed"),
        ("signed_zone = 'Mars'", "not a time zone"),
        ("complete = [2025-03-10T00:00:00, 2025-03-11T00:00:00]", "timezone"),
    ],
)
def test_a_mistake_in_the_ties_is_named(text, cause, tmp_path):
    (tmp_path / "ties.toml").write_text(text)
    with pytest.raises(BadInput, match=cause):
        read_ties(tmp_path / "ties.toml")
