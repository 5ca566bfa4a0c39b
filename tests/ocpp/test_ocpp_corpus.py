"""Traffic and logs from outside the project."""

import csv
import gzip
import json

import pytest

from chargeproof.inputs.ocpp.check import check_logs
from chargeproof.inputs.ocpp.headings import Headings
from chargeproof.inputs.ocpp.read import read_frames
from chargeproof.protocols.ocpp16.meter import read_samples
from support.commands import outcomes, result_of
from support.corpus import corpus

LOGS = (
    "browser.har citrineos.csv evcc.log everest-libocpp.log home-assistant.log microocpp.log "
    "python-ocpp.log steve.log"
)
FORMS = {
    "plain": lambda text: text.encode(),
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-be"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "gzip": lambda text: gzip.compress(text.encode("utf-16")),
}


def contents(path):
    return [(frame.sender, json.loads(frame.text)) for frame in read_frames(path)]


def test_each_field_trace_gets_its_verdict_party_and_line():
    folder = corpus("ocpp/field")
    rows = list(csv.DictReader((folder / "expected.tsv").read_text().splitlines(), delimiter="\t"))
    found = {
        row["file"]: [(f.level, f.party, str(f.line)) for f in check_logs([folder / row["file"]]).findings]
        for row in rows
    }
    assert len(rows) == 44
    assert found == {
        r["file"]: [(r["expected"], r["party"], r["line"])] * (r["expected"] != "pass") for r in rows
    }


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("name", LOGS.split())
def test_each_layout_gives_the_same_frames(name, form, tmp_path):
    path = tmp_path / "log"
    path.write_bytes(FORMS[form](corpus(f"ocpp/logs/{name}").read_text("utf-8-sig")))
    result = check_logs([path])

    assert contents(path) == contents(corpus("ocpp/field/ok-clean-session.jsonl"))
    assert (result.verdict, result.findings, result.inputs[0].records) == ("pass", [], 24)
    assert {frame.station for frame in read_frames(path)} == {"" if "everest" in name else "CP001"}
    assert [plot.kind for plot in result.plots] == ["timeline", "time"]


def test_recorded_programs():
    for path in corpus("ocpp/recorded").glob("*.jsonl"):
        failures = [finding for finding in check_logs([path]).findings if finding.level == "fail"]
        by_charger = [finding for finding in failures if finding.party == "cp"]

        assert {f.rule for f in failures if f.party == "cs"} == (
            {"error.code"} if "provoked" in path.name else set()
        )
        if path.name == "cp-microocpp.jsonl":
            assert by_charger == []
        else:
            assert any(f.rule == "boot.statuses" and "connector 0" in f.message for f in by_charger), (
                path.name
            )


def test_microocpp_passes_ocpp_and_fails_tb(tmp_path):
    log = corpus("ocpp/recorded/cp-microocpp.jsonl")
    code, result = result_of("check", "ocpp", log, "--profile", "tb", cwd=tmp_path)
    found = outcomes(result["requirements"])

    assert (code, found["RT.11"], found["RT.16"]) == (1, "failed", "failed")
    assert result_of("check", "ocpp", "-", cwd=tmp_path, stdin=gzip.compress(log.read_bytes()))[0] == 0


def test_remembered_headings_change_no_frame(monkeypatch, tmp_path):
    logs = [path for path in corpus("ocpp/logs").iterdir() if path.suffix == ".log"]
    news = b"charge point disconnected: CP001\nwebsockets.server: connection open\n"
    (mixed := tmp_path / "mixed.log").write_bytes(
        news.join(path.read_bytes() * 2 for path in sorted(logs) * 2)
    )

    quickly = [list(read_frames(path)) for path in (*logs, mixed)]
    monkeypatch.setattr(Headings, "read", lambda *_: None)

    assert len(quickly[-1]) > 200
    assert quickly == [list(read_frames(path)) for path in (*logs, mixed)]


def test_remembered_labels_change_no_sample():
    sound = {"value": "1.5", "unit": "kWh"}, {"value": "7", "measurand": "SoC"}
    changes = [
        {},
        {"value": "1_0"},
        {"value": "inf"},
        {"value": "x"},
        {"unit": "Wh"},
        {"format": "SignedData"},
    ]
    recent = []

    for change in changes:
        for entries in (sound, (sound[0] | change, sound[1]), sound[:1]):
            readings = [{"timestamp": "2026-03-02T10:00:00Z", "sampledValue": list(entries)}]
            assert read_samples(readings, "Outlet", recent) == read_samples(readings)
    assert list(read_samples(readings, "Outlet", recent)[0].values.values()) == [1500]
