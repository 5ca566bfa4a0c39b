"""A scenario with all six simulators, judged from the files that they wrote."""

import asyncio
import threading
from contextlib import nullcontext
from unittest.mock import Mock, patch

import pytest

from chargeproof.bench.follow.faults import CATALOGUE
from chargeproof.bench.follow.play import follow_scenario
from chargeproof.bench.scenario.play import ScenarioSettings
from chargeproof.inputs.eipa.check import check_export
from chargeproof.inputs.metering.check import check_metering
from chargeproof.inputs.obu.check import judge_exports
from chargeproof.inputs.ocpp.check import check_logs
from chargeproof.inputs.remourban.check import judge_files
from chargeproof.inputs.signed import read_register
from chargeproof.inputs.signed.check import check_signed
from chargeproof.protocols.follow.settings import Tolerances
from chargeproof.simulators import clock
from chargeproof.simulators.central_system.server import CentralSystem
from chargeproof.simulators.network import LOOPBACK, Address
from chargeproof.simulators.scenarios.scenario import load_scenario
from support.commands import chargeproof, outcomes, result_of

BEGAN = 1_741_593_720.5  # 2025-03-10T08:02:00.5Z
HEAD = "format: 1\nrole: charger\nsetup: {hardware: socket, sample_interval: 2m}\nsteps:\n"
TWO_CARS = """\
  - plug-in: {connector: 1, tag: CARD-A}
  - wait: 4m
  - plug-in: {connector: 2, tag: CARD-B}
  - wait: 7m
  - unplug: 1
  - wait: 4m
  - unplug: 2
"""


def play(folder, steps=TWO_CARS, began=BEGAN, **settings):
    (folder / "played.yaml").write_text(HEAD + steps)
    scenario = load_scenario(str(folder / "played.yaml"))
    # Where a charge falls among the meter's quarter hours must not depend on when the test runs.
    with nullcontext() if "url" in settings else patch.object(clock, "time", Mock(time=lambda: began)):
        return follow_scenario(scenario, ScenarioSettings(**settings), Tolerances(), folder / "out")


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sound")
    return play(folder), folder / "out"


def test_all_six_agree_and_all_were_compared(sound):
    result, _ = sound
    assert (result.verdict, result.findings) == ("pass", [])
    assert {row.outcome for row in result.requirements} == {"passed"}
    rows = next(table for table in result.tables if table.title == "Who, when and how much").rows
    # 22.08 kW for 11 minutes.
    amounts = [float(row[4].split()[1]) for row in rows if row[1] not in ("EIPA", "Metered series")]
    assert amounts == pytest.approx([4.048] * 8, abs=0.01)


def test_the_timeline_has_a_lane_for_each_interface(sound):
    timelines = [plot for plot in sound[0].plots if plot.kind == "timeline"]
    assert [[bool(lane.spans) for lane in plot.lanes] for plot in timelines] == [[True] * 6] * 2


def test_each_file_passes_its_own_check(sound):
    out = sound[1]
    results = [
        check_logs([out / "evidence-ocpp.jsonl"]),
        check_signed([out / "evidence-signed.txt"], read_register(out / "evidence-keys.csv")),
        judge_files([out / "evidence-remourban.xml"])[0],
        judge_exports([out / "evidence-obu.jsonl"])[0],
        check_export([out / "evidence-eipa-0002.json"])[0],
        check_metering([out / "evidence-metering.json"]),
    ]
    assert [(result.verdict, result.findings) for result in results] == [("pass", [])] * 6


def test_the_folder_is_judged_again_without_ties(sound, tmp_path):
    out = sound[1]
    code, result = result_of("follow", out, "--register", out / "evidence-keys.csv", cwd=tmp_path)
    assert (code, result["findings"]) == (0, [])
    assert set(outcomes(result["requirements"]).values()) == {"passed"}
    assumed = next(table for table in result["tables"] if table["title"] == "What was assumed")["rows"]
    assert ['OCPP "SIM-0001/2" and REMOURBAN "2" are one point: they share 1 charge.'] in assumed


@pytest.mark.parametrize("name", CATALOGUE.entries)
def test_a_planted_mismatch_is_found_and_named(name, tmp_path):
    interface, aspect = name.split("-")
    result = play(tmp_path, faults=[name])
    rule = "follow.no-evidence" if aspect == "forged" else f"follow.{aspect}"
    assert result.verdict == "fail"
    assert {(finding.rule, finding.party) for finding in result.findings} == {(rule, interface)}
    assert all(f"evidence-{interface}" in finding.file for finding in result.findings)
    failed = {row.id for row in result.requirements if row.outcome == "failed"}
    assert failed == {
        f"FOLLOW.{interface}",
        "FOLLOW." + {"missing": "present", "forged": "proof"}.get(aspect, aspect),
    }


def test_times_with_a_zone_get_no_leeway_in_the_hour_that_autumn_repeats(tmp_path):
    result = play(tmp_path, began=1_761_439_500.2, faults=["obu-when"])  # 2025-10-26T00:45:00.2Z
    assert {(finding.rule, finding.party) for finding in result.findings} == {("follow.when", "obu")}


def test_a_power_cut_and_a_charge_that_still_runs_are_no_mismatch(tmp_path):
    steps = "  - plug-in: {tag: A}\n  - wait: 5m\n  - reboot\n"
    steps += "  - do: {action: present-tag, id_tag: A}\n  - wait: 5m\n"
    result = play(
        tmp_path, steps + "  - stop\n  - wait: 5m\n  - unplug\n  - plug-in: {tag: B}\n  - wait: 3m\n"
    )
    assert (result.verdict, result.findings) == ("pass", [])
    assert sum("one plug-in for 2 charges" in row[-1] for row in result.tables[1].rows) == 2


def test_an_unmet_step_is_no_pass(tmp_path):
    result = play(tmp_path, TWO_CARS + "  - expect: {call: Reset, within: 1s}\n")
    assert result.verdict == "incomplete"
    assert "line 12 was not met" in result.problems[0]


def test_against_a_central_system_in_real_time(tmp_path):
    started, stop, addresses = threading.Event(), threading.Event(), []

    async def serve():
        async with CentralSystem().serving(Address(LOOPBACK, 0)) as address:
            addresses.append(address)
            started.set()
            await asyncio.to_thread(stop.wait)

    server = threading.Thread(target=asyncio.run, args=(serve(),))
    server.start()
    try:
        assert started.wait(30)
        result = play(tmp_path, url=f"ws://{addresses[0]}/CP-7", time_scale=600)
    finally:
        stop.set()
        server.join()
    assert (result.verdict, result.findings) == ("pass", [])
    assert '"CARD-B" at "CP-7/2"' in str(result.tables[1].rows)


def test_the_command_plants_a_fault(tmp_path):
    done = chargeproof("follow", "--scenario", "outage", "--fault", "signed-energy", cwd=tmp_path)
    assert done.returncode == 1
    assert "the odd one out is Signed packets" in " ".join(done.stdout.split())
    assert "Assumed: Nothing generates" in done.stdout
    assert 'data-state="Disagrees"' in (tmp_path / "results" / "record.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([], "either files or --scenario"),
        ([".", "--fault", "ocpp-who"], "need --scenario"),
        (["--scenario", "tariff-change"], "Only a charger"),
        (["--scenario", "outage", "--fault", "ocpp-whom"], "Did you mean ocpp-who"),
    ],
)
def test_bad_usage(arguments, cause, tmp_path):
    done = chargeproof("follow", *arguments, cwd=tmp_path)
    assert (done.returncode, cause in done.stderr) == (2, True)
