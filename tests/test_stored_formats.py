"""What an earlier release stored must open whole. The files in stored/ are never rewritten."""

import json
import shutil

import pytest

from support.commands import outcomes, result_of
from support.corpus import ROOT


@pytest.fixture(params=sorted((ROOT / "tests/stored").iterdir()), ids=lambda folder: folder.name)
def stored(request, tmp_path):
    return shutil.copytree(request.param, tmp_path / "stored")


def holds(whole, part):
    if isinstance(part, dict):
        return all(key in whole and holds(whole[key], value) for key, value in part.items())
    if isinstance(part, list):
        return len(whole) == len(part) and all(map(holds, whole, part))
    return whole == part


def test_result_renders_again_with_every_value(stored):
    _, again = result_of("report", "result.json", cwd=stored)

    assert holds(again, json.loads((stored / "result.json").read_text("utf-8")))


def test_transcript_is_read_to_its_last_frame(stored):
    _, result = result_of("check", "ocpp", "transcript-charger.jsonl", cwd=stored)

    assert result["inputs"][0]["records"] == (stored / "transcript-charger.jsonl").read_bytes().count(b"\n")


def test_bench_file_and_waivers_resume_their_run(stored):
    code, result = result_of("run", "charger", "--bench", "bench.toml", "--resume", "--out", ".", cwd=stored)

    assert (code, outcomes(result["cases"])) == (0, {"remote-stop.wrong-id": "failed"})


def test_scenario_plays(stored):
    code, result = result_of("scenario", "scenario.yaml", "--simulate", cwd=stored)

    assert (code, outcomes(result["cases"])) == (0, {"scenario.scenario": "passed"})
