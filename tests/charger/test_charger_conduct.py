"""How a run treats a charger, and what it makes of one that misbehaves."""

import asyncio
import json

import pytest

from chargeproof.bench.charger.rig import ChargerRig
from chargeproof.bench.session import run_suite
from chargeproof.reports.output import write_reports
from chargeproof.simulators.charger.faults import tools
from chargeproof.simulators.charger.site import Site
from chargeproof.simulators.faults import fix, replace


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Runs the suite on a simulator that `bend` has changed, and gives the result and that simulator."""

    def run(bend=lambda charger: None, **settings):
        made, build = [], ChargerRig._simulator

        def simulator(rig, url):
            made.append(build(rig, url))
            bend(made[0])
            return made[0]

        with monkeypatch.context() as patch:
            patch.setattr(ChargerRig, "_simulator", simulator)
            return run_suite("charger", {"simulate": True, "profile": "tb", **settings}, tmp_path), made[0]

    return run


def outcomes(rows):
    return {row.id: row.outcome for row in rows}


def sent(tmp_path):
    frames = [json.loads(line) for line in (tmp_path / "transcript-charger.jsonl").read_text().splitlines()]
    calls = [
        json.loads(frame["frame"]) for frame in frames if frame["from"] == "cs" and not frame.get("provoked")
    ]
    return [call[2] for call in calls if call[0] == 2]


@pytest.mark.parametrize(
    "faults", [[], ["no-alarms", "profile-not-obeyed", "never-scheduled", "unaligned-readings"]]
)
def test_a_run_leaves_the_charger_as_it_found_it(run, faults):
    before = {}
    result, charger = run(
        lambda charger: before.update(charger.configuration.values), allow=["all"], faults=faults
    )

    assert result.verdict == ("fail" if faults else "pass")
    assert charger.configuration.values == before
    assert abs(charger.clock_offset) < 1
    assert (charger.smart_charging.profiles.installed, charger.authorization.listed, charger.alarms) == (
        [],
        {},
        {},
    )
    assert [connector.status() for connector in charger.connectors.values()] == ["Available"]


def test_what_could_not_be_put_back_is_listed(run):
    stubborn = tools.only_says("ChangeConfiguration", "Rejected", key="MeterValueSampleInterval", value="10")

    result, _ = run(stubborn, only=["configuration.write"])

    assert [text for text in result.not_restored if "MeterValueSampleInterval" in text and '"10"' in text]


def test_risky_cases_wait_for_their_opt_in(run, tmp_path):
    result, charger = run()

    assert result.verdict == "incomplete"
    assert all("--allow" in case.reason for case in result.cases if case.outcome == "not-run")
    assert {name: outcomes(result.requirements)[name] for name in ("RT.2", "RT.3", "RT.4")} == {
        "RT.2": "not-run",
        "RT.3": "not-run",
        "RT.4": "passed",
    }
    assert "SendLocalList" not in sent(tmp_path)
    assert charger.firmware.version == "1.0.0"


def test_an_existing_local_list_is_announced_before_it_is_overwritten(run):
    listed = {
        "listVersion": 40,
        "updateType": "Full",
        "localAuthorizationList": [{"idTag": "A", "idTagInfo": {"status": "Accepted"}}],
    }

    result, _ = run(
        lambda charger: charger.authorization.SendLocalList(listed),
        allow=["local-list"],
        only=["local-list.update"],
    )

    assert any("list is overwritten" in text for text in result.not_restored)


def test_without_actions_the_physical_cases_are_not_run(run):
    result, _ = run(actions="none", allow=["all"])

    assert (result.verdict, result.findings) == ("incomplete", [])
    assert [outcomes(result.requirements)[name] for name in ("RT.11", "RT.12", "RT.15")] == [
        "passed",
        "passed",
        "not-run",
    ]


def test_a_charge_that_was_running_before_is_left_alone(run, tmp_path):
    def with_a_bus(charger):
        tools.after("", "on_accepted", lambda charger: Site(charger).connect_vehicle())(charger)
        fix(charger.connectors[1].stage, "run")

    result, charger = run(with_a_bus, allow=["all"])

    assert charger.connectors[1].charge is not None
    assert not {
        "Reset",
        "ChangeAvailability",
        "SetChargingProfile",
        "UpdateFirmware",
        "RemoteStopTransaction",
        "UnlockConnector",
    } & set(sent(tmp_path))
    # This bus never fills, because its meter stands still.
    assert {finding.rule for finding in result.findings} <= {"meter.energy-and-power"}
    assert result.verdict == "incomplete"


def test_one_failure_does_not_cascade(run):
    result, _ = run(allow=["all"], faults=["no-vehicle-status"])

    assert [case.id for case in result.cases if case.outcome not in ("passed", "not-applicable")] == [
        "tb.vehicle-status"
    ]
    assert [row.id for row in result.requirements if row.outcome == "failed"] == ["RT.9", "RT.17"]


@pytest.mark.parametrize(
    ("fault", "cases", "failed"),
    [
        ("never-boots-again", ["boot.pending", "boot.rejected", "firmware.broken"], 2),
        ("operative-after-restart", ["availability.connector", "stop.local"], 1),
        ("silently-inoperative", ["availability.scheduled", "stop.local"], 1),
        ("connector-zero-charging", ["stop.local"], 0),
    ],
)
def test_a_charger_that_a_case_has_stranded_is_brought_back(run, fault, cases, failed):
    result, charger = run(profile="ocpp16", allow=["all"], faults=[fault], only=cases)

    assert [outcomes(result.cases)[case] for case in cases] == ["failed"] * failed + ["passed"]
    assert charger.uplink.registration == "Accepted"
    assert {connector.status() for connector in charger.connectors.values()} == {"Available"}


def test_a_charge_that_a_card_alone_has_started_is_ended(run):
    def with_a_car(charger):
        tools.before("connectors", "identify", lambda *_: Site(charger).connect_vehicle())(charger)

    settings = {"profile": "ocpp16", "identification": "card"}
    result, charger = run(with_a_car, only=["start.no-vehicle"], **settings)

    assert outcomes(result.cases) == {"start.no-vehicle": "failed"}
    assert charger.connectors[1].charge is None


def test_after_a_crash_the_next_case_waits_for_the_boot(run):
    def crashes(charger):
        async def boot_late(sound, link):
            await asyncio.sleep(1)
            await sound(link)

        def answer(sound, call):
            if call.action == "ClearCache":
                charger.restart("Reboot")
                return None
            return sound(call) if charger.uplink.registration == "Accepted" else None

        replace(charger, "answer", answer)
        replace(charger.outbox, "deliver", boot_late)

    result, _ = run(crashes, profile="ocpp16", only=["cache.clear", "link.fragments"])

    assert outcomes(result.cases) == {"cache.clear": "failed", "link.fragments": "passed"}


def test_signed_firmware_may_be_reported_installed_before_the_reboot(run):
    settings = {"profile": "ocpp16", "security_profile": 1, "allow": ["firmware"]}

    result, _ = run(faults=["installed-before-reboot"], only=["signed-firmware.install"], **settings)

    assert outcomes(result.cases) == {"signed-firmware.install": "passed"}


def test_power_is_not_cut_unasked_to_bring_a_charger_back(run):
    result, _ = run(faults=["never-boots-again"], only=["boot.rejected"])

    assert [text for text in result.not_restored if "Switch the charger off and on" in text]


def test_what_cannot_be_put_back_is_listed_and_does_not_hold_up_every_case(run, tmp_path):
    result, _ = run(tools.only_says("ChangeAvailability", "Accepted", type="Operative"), profile="ocpp16")

    assert [text for text in result.not_restored if "still Unavailable" in text]
    assert sent(tmp_path).count("ChangeAvailability") < len(result.cases) / 4


def test_a_wrongly_accepted_remote_start_has_lapsed_when_its_case_ends(run):
    tried = []

    def later(sound, request):
        asyncio.get_running_loop().call_later(1, lambda: tried.append(sound(request | {"connectorId": 1})))
        return {"status": "Accepted"}

    takes_any_connector = tools.handles("RemoteStartTransaction", later)

    result, charger = run(takes_any_connector, profile="ocpp16", only=["TC_027_CS"])

    assert outcomes(result.cases) == {"remote-start.connector-zero": "failed"}
    assert (len(tried), charger.connectors[1].permission) == (1, None)


def test_a_vehicle_that_takes_little_is_not_held_against_the_schedule(run):
    result, _ = run(tools.stubs("connectors", "allowed_watts", 11_000), only=["tb.schedule"])

    assert outcomes(result.cases) == {"tb.schedule": "not-run"}


def test_a_rule_fails_its_own_requirement_and_not_every_case(run):
    result, _ = run(allow=["all"], faults=["no-vendor-fields"])

    assert [row.id for row in result.requirements if row.outcome == "failed"] == ["RT.16"]


@pytest.mark.parametrize(
    "bend",
    [
        tools.stubs("", "answer"),
        tools.stubs("", "answer", {}),
        tools.stubs("", "answer", {"status": ["Accepted"], "configurationKey": [7], "listVersion": "x"}),
        tools.stubs("uplink", "backoff", 10**6),
        tools.writes(lambda sound, frame: ["\x00garbage"]),
    ],
    ids=["mute", "empty answers", "mistyped answers", "never returns", "garbage"],
)
def test_no_charger_hangs_or_breaks_the_run(run, bend, tmp_path):
    result, _ = run(bend, allow=["all"], timeout=3)
    write_reports(result, tmp_path)

    assert result.verdict != "pass"
    assert [case.reason for case in result.cases if "broke" in case.reason] == []
    assert sum(case.seconds for case in result.cases) < 3600
