"""Acceptance, waivers, campaigns, the seal and the record's two languages."""

import json
import shutil
from datetime import date
from xml.etree import ElementTree

import pytest

from chargeproof.bench.paperwork import Paperwork
from chargeproof.bench.session import run_suite
from chargeproof.model.campaign import campaign, compare
from chargeproof.model.gate import months_later
from chargeproof.reports.inspection_sheet import write_sheet
from chargeproof.reports.markdown import render_markdown
from chargeproof.reports.output import our_files, write_reports
from chargeproof.reports.record import render_record
from chargeproof.reports.seal import verify_seal
from support.commands import chargeproof, result_of
from support.inspections import sound_answers

SAT = {"simulate": True, "allow": ["all"], "profile": "tb", "stage": "sat", "installed_on": "2026-08-31"}


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """A whole run that passes and one that fails, each with its folder."""
    made = {}
    for name, faults in (("good", []), ("bad", ["emergency-reason"])):
        folder = tmp_path_factory.mktemp(name)
        made[name] = (run_suite("charger", SAT | {"faults": faults}, folder), folder)
        write_reports(*made[name])
    return made


def as_real(runs, name, folder, answers=None, waivers=None, **changes):
    result = runs[name][0].model_copy(deep=True, update={"simulated": False, **changes})
    if answers is not None:
        write_sheet(folder / "s.csv", "en", answers)
    if waivers:
        (folder / "w.toml").write_text(waivers)
    return Paperwork(
        waivers and folder / "w.toml", None if answers is None else folder / "s.csv", "sat"
    ).settle(result, folder)


def waiver(name, expires="2999-01-01"):
    return f'[[waiver]]\nid = "{name}"\nreason = "Fixed in 2.5"\nexpires = {expires}\n'


@pytest.mark.parametrize(
    ("name", "answers", "changes", "verdict", "accepted"),
    [
        ("good", sound_answers(), {}, "pass", True),
        ("good", None, {}, "pass", False),
        ("good", sound_answers(), {"simulated": True}, "pass", False),
        ("good", sound_answers(), {"partial": True}, "pass", False),
        ("good", sound_answers() | {"ip": {}}, {}, "incomplete", False),
        ("good", sound_answers() | {"ip": {"value": "no"}}, {}, "fail", False),
        ("bad", sound_answers(), {}, "fail", False),
    ],
)
def test_accepted_only_when_protocol_and_inspection_are_complete(
    runs, name, answers, changes, verdict, accepted, tmp_path
):
    result = as_real(runs, name, tmp_path, answers, **changes)

    assert (result.verdict, result.accepted) == (verdict, accepted)
    assert ("<b>Accepted." in render_record(result, tmp_path)) == accepted
    assert ("blocks payment" in result.consequence) == (verdict == "fail")


def test_deadline(runs):
    assert runs["good"][0].project.deadline == "2027-02-28"
    assert months_later(date(2026, 10, 15), 3) == date(2027, 1, 15)


@pytest.mark.parametrize(
    ("name", "entries", "verdict", "states"),
    [
        ("bad", waiver("tb.stop.emergency"), "pass", ["applied"]),
        ("bad", waiver("tb.stop.emergency", "2020-01-01"), "fail", ["expired"]),
        ("bad", waiver("tb.stop.emergency") + waiver("tb.stop.emergncy"), "fail", ["applied", "unmatched"]),
        ("good", waiver("tb.stop.emergency"), "fail", ["stale"]),
        ("good", waiver("tb.boot-identity"), "fail", ["stale"]),
    ],
)
def test_waivers(runs, name, entries, verdict, states, tmp_path):
    result = as_real(runs, name, tmp_path, sound_answers(), entries)
    write_reports(result, tmp_path)

    assert (result.verdict, [entry.state for entry in result.waivers], result.accepted) == (
        verdict,
        states,
        False,
    )
    assert [case.outcome for case in result.cases] == [case.outcome for case in runs[name][0].cases]
    assert (ElementTree.parse(tmp_path / "junit.xml").getroot().get("failures") == "0") == (verdict == "pass")


def test_waived_case_that_could_not_run_and_a_waiver_without_a_reason(tmp_path):
    (tmp_path / "w.toml").write_text(waiver("tb.door") + waiver("tb.clock"))
    run = (
        "run",
        "charger",
        "--simulate",
        "--profile",
        "tb",
        "--actions",
        "none",
        "--only",
        "tb.door,tb.identity",
        "--waivers",
        "w.toml",
    )

    code, result = result_of(*run, cwd=tmp_path)
    assert (code, [entry["state"] for entry in result["waivers"]]) == (0, ["applied", "not-selected"])

    (tmp_path / "w.toml").write_text('[[waiver]]\nid = "tb.door"\nexpires = 2999-01-01')
    done = chargeproof(*run, cwd=tmp_path)
    assert (done.returncode, "waiver 1 reason" in done.stderr) == (2, True)


def test_campaign_shows_what_blocks_each_unit(runs, tmp_path):
    def unit(name, serial, answers, finished="2026-09-01"):
        return serial, as_real(
            runs, name, tmp_path, answers, unit={"Serial number": serial}, finished=finished
        )

    results = [
        unit("good", "A", sound_answers(), "2026-09-02"),
        unit("bad", "A", None),
        unit("bad", "B", sound_answers()),
        unit("good", "C", None),
    ]
    merged = campaign(results)

    assert (merged.verdict, merged.accepted) == ("fail", False)
    assert [(row.unit, row.accepted, row.outcomes["RT.15"], row.blockers) for row in merged.units] == [
        ("A", True, "passed", []),
        ("B", False, "failed", ["Requirements failed: RT.8, RT.15"]),
        ("C", False, "passed", ["There is no inspection"]),
    ]
    assert "Units that are blocked: B, C" in render_record(merged, tmp_path)


@pytest.mark.parametrize(
    ("earlier", "later", "verdict"),
    [("good", "bad", "fail"), ("bad", "bad", "pass"), ("bad", "good", "pass")],
)
def test_comparison_fails_only_for_what_is_new(runs, earlier, later, verdict):
    result = compare(("1", runs[earlier][0]), ("2", runs[later][0]))

    assert result.verdict == verdict
    assert {row[0] for row in result.tables[0].rows} == (
        set() if earlier == later else {"RT.8", "RT.15", "tb.stop.emergency"}
    )


def test_comparison_does_not_pass_a_run_that_tested_less(runs):
    fewer = runs["good"][0].model_copy(update={"cases": runs["good"][0].cases[:5]})

    assert compare(("1", runs["good"][0]), ("2", fewer)).verdict == "incomplete"


def test_one_changed_byte_in_any_file_breaks_the_seal(runs, tmp_path):
    folder = shutil.copytree(runs["good"][1], tmp_path / "run")
    assert verify_seal(our_files(folder), folder)[1] == []
    files = [file for file in our_files(folder) if file.name != "seal.json"]
    assert {"result.json", "record.html", "transcript-charger.jsonl"} <= {file.name for file in files}

    for file in files:
        whole = file.read_bytes()
        file.write_bytes(whole[:99] + bytes([whole[99] ^ 1]) + whole[100:])
        assert verify_seal(our_files(folder), folder)[1] == [f"{file.name} was changed"]
        file.write_bytes(whole)


def test_signed_seal(runs, tmp_path):
    folder = shutil.copytree(runs["bad"][1], tmp_path / "run")

    def code(*arguments):
        return chargeproof(*arguments, cwd=tmp_path).returncode

    assert (
        code("seal", "run", "--key", "other.pem", "--create-key")
        == code("seal", "run", "--key", "mine.pem", "--create-key")
        == 0
    )
    assert (
        code("verify", "run", "--key", "mine.pem.pub"),
        code("verify", "run", "--key", "other.pem.pub"),
    ) == (0, 1)

    (folder / "result.json").write_text((folder / "result.json").read_text().replace('"fail"', '"pass"'))
    assert (code("verify", "run"), code("seal", "run", "--key", "mine.pem"), code("report", "run")) == (
        1,
        2,
        2,
    )
    seal = json.loads((folder / "seal.json").read_text())
    write_reports(runs["good"][0], folder)
    forged = json.loads((folder / "seal.json").read_text())
    assert code("verify", "run", "--key", "mine.pem.pub") == 1
    (folder / "seal.json").write_text(json.dumps(seal | {"sha256": forged["sha256"]}))
    assert code("verify", "run") == 1


def test_report_renders_again_in_spanish_with_its_transcript(runs, tmp_path):
    assert chargeproof("report", runs["bad"][1], "--language", "es", cwd=tmp_path).returncode == 1

    record = (tmp_path / "report/record.html").read_text("utf-8")
    assert all(
        text in record
        for text in (
            "bloquea el pago",
            "SIMULADOR",
            "StopTransaction indica el motivo",
            "BootNotification&#34;",
        )
    )


def test_markdown_keeps_a_devices_text_as_text(runs):
    result = runs["bad"][0].model_copy(deep=True)
    result.findings[0].message = "a|b <img src=x> [click](http://example.org) @team\n# heading"

    row = next(line for line in render_markdown(result).splitlines() if "click" in line)

    assert row.count("|") == 7
    assert not any(text in row for text in ("<img", "[click", "http://", "@team"))
