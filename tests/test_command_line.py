import codecs
import json
import re
import socket
import subprocess
import sys
import tomllib

import pytest

from chargeproof.bench.settings import load, template
from chargeproof.bench.suites import all_suites, suite_named
from support.commands import chargeproof, free_port, outcomes, result_of
from support.corpus import ROOT, corpus


@pytest.mark.parametrize(
    ("bench", "message"),
    [
        ('lisen = "127.0.0.1:0"', 'no key "lisen". Did you mean listen?'),
        ('timeout = "long"', "timeout: Input should be a valid number"),
        ("timeout = nan", "timeout:"),
        ('listen = "nowhere"', "HOST:PORT"),
        ('certificate = "missing.pem"', "there is no file"),
        ("password = 12345678", "password:"),
        ("timeout = = 3", "line 1"),
        ('suite = "other"', "for the suite other"),
        ('allow = ["firmwear"]', "Did you mean firmware?"),
        ('only = ["RT.11"]', "profile ocpp16"),
    ],
)
def test_bad_bench_file_gives_one_message(bench, message, tmp_path):
    (tmp_path / "bench.toml").write_text(bench)

    done = chargeproof("run", "charger", "--bench", "bench.toml", cwd=tmp_path)

    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert message in done.stderr
    assert "12345678" not in done.stderr
    assert not (tmp_path / "results").exists()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_bench_file_as_windows_saves_it(encoding, tmp_path, caplog):
    (tmp_path / "bench.toml").write_bytes(codecs.encode('station = "Estació 1"\r\ntimeout = 5\r\n', encoding))

    settings = load(suite_named("charger").settings, {"timeout": 7}, tmp_path / "bench.toml")

    assert (settings.station, settings.timeout) == ("Estació 1", 7)
    assert ("read as Windows-1252" in caplog.text) == (encoding == "cp1252")


@pytest.mark.parametrize("suite", all_suites(), ids=lambda suite: suite.name)
def test_every_key_of_a_new_bench_file_is_real(suite):
    text = template(suite.settings, suite.name, {"profile": suite.profiles[0]})

    assert tomllib.loads(text) == {"suite": suite.name}
    assert set(tomllib.loads(re.sub(r"(?m)^#(?=\w)", "", text))) == set(suite.settings.model_fields)


@pytest.mark.parametrize("command", ["check signed a --invoice loop", "check ocpp a --out loop"])
def test_link_that_leads_to_itself_is_named(command, tmp_path):
    (tmp_path / "a").write_text("text")
    (tmp_path / "loop").symlink_to("loop")

    done = chargeproof(*command.split(), cwd=tmp_path)

    assert "loop: " in done.stdout + done.stderr
    assert "Traceback" not in done.stderr


def test_init_never_overwrites(tmp_path):
    assert chargeproof("init", "charger", cwd=tmp_path).returncode == 0
    (tmp_path / "bench.toml").write_text("# mine")

    assert chargeproof("init", "charger", cwd=tmp_path).returncode == 2
    assert (tmp_path / "bench.toml").read_text() == "# mine"


def test_busy_port(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        done = chargeproof("run", "charger", "--listen", f"127.0.0.1:{taken.getsockname()[1]}", cwd=tmp_path)

    assert done.returncode == 2
    assert (done.stdout + done.stderr).count("Cannot listen on") == 1


def test_nobody_connects(tmp_path):
    code, result = result_of(
        "run", "charger", "--listen", f"127.0.0.1:{free_port()}", "--timeout", 0.2, cwd=tmp_path
    )

    assert (code, result["verdict"]) == (2, "incomplete")
    assert result["problems"][0].startswith("No charger connected")
    assert set(outcomes(result["requirements"]).values()) == {"not-run"}


def test_failure_gives_requirement_expectation_and_a_rerun_that_works(tmp_path):
    (tmp_path / "conftest.py").write_text("raise SystemExit('the user has a project of their own')")
    (tmp_path / "pytest.ini").write_text("[pytest]\naddopts = --no-such-option")
    flags = ("--simulate", "--profile", "tb", "--fault", "emergency-reason", "--only", "RT.15")

    done = chargeproof("run", "charger", *flags, cwd=tmp_path)

    assert done.returncode == 1
    assert "RT.15 (TB NT.A028.003, 3.1.3.6, SHALL)" in done.stdout
    assert 'expected  StopTransaction.reason = "EmergencyStop"\n  received  "Other"' in done.stdout
    code, result = result_of(*re.search(r"rerun +chargeproof (.*)", done.stdout)[1].split(), cwd=tmp_path)
    assert (code, outcomes(result["cases"]), result["partial"]) == (1, {"tb.stop.emergency": "failed"}, True)


def test_list_maps_cases_to_known_requirements(tmp_path):
    listed = json.loads(chargeproof("list", "--json", cwd=tmp_path).stdout)

    known = {row["id"] for row in listed["requirements"]}
    for kind in ("requirements", "cases", "rules"):
        assert len({row["id"] for row in listed[kind]}) == len(listed[kind])
    assert all(
        row["requirements"] and set(row["requirements"]) <= known and row["title"]
        for row in listed["cases"] + listed["rules"]
    )
    assert {f"RT.{n}" for n in range(1, 19)} <= {
        name for case in listed["cases"] for name in case["requirements"]
    }


def test_all_184_octt_ids_have_a_case_in_the_right_suite(tmp_path):
    rows = corpus("../spec/octt-cases.tsv").read_text("utf-8").splitlines()[1:]
    wanted = {
        row.split("\t")[0]: "charger" if row.split("\t")[1] == "CP" else "central-system" for row in rows
    }

    listed = json.loads(chargeproof("list", "--json", cwd=tmp_path).stdout)

    assert len(wanted) == 184
    assert {name: case["suite"] for case in listed["cases"] for name in case["octt"]} == wanted


def test_pytest_runs_the_suites_too(tmp_path):
    command = [
        sys.executable,
        "-m",
        "pytest",
        "-q",
        "-pno:cacheprovider",
        "conformance",
        f"--chargeproof-out={tmp_path}",
    ]

    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=600)

    assert done.returncode == 0, done.stdout[-3000:]
    assert {case["suite"] for case in json.loads((tmp_path / "result.json").read_text())["cases"]} == {
        s.name for s in all_suites()
    }


def test_plugin_stays_out_of_other_pytest_runs(tmp_path):
    (tmp_path / "test_mine.py").write_text(
        "import sys\ndef test_it(): assert 'chargeproof.bench.session' not in sys.modules"
    )

    done = subprocess.run(
        [sys.executable, "-m", "pytest", "-q"], cwd=tmp_path, capture_output=True, text=True, timeout=120
    )

    assert done.returncode == 0, done.stdout
    assert not (tmp_path / "results").exists()


def test_notes_beside_the_data_are_skipped_but_other_files_are_not(tmp_path):
    (folder := tmp_path / "data").mkdir()
    (folder / "point.json").write_text('{"object": "A", "point": "P1"}')
    for name in ("README.md", "LICENSE-data.txt", "~$sheet.xlsx"):
        (folder / name).write_text("words")

    code, result = result_of("check", "metering", "data", "--profile", "metering", cwd=tmp_path)
    assert (code, [item["records"] for item in result["inputs"]]) == (0, [1, 0, 0, 0])

    assert chargeproof("check", "metering", "data/README.md", cwd=tmp_path).returncode == 2
    (folder / "licence-plates.csv").write_text("words")
    assert chargeproof("check", "metering", "data", cwd=tmp_path).returncode == 2
