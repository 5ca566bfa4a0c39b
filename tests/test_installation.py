"""The demo, as a new user gets it: installed from a wheel or a git URL, and run in an empty folder."""

import json
import os
import shutil
import subprocess
import sys

import pytest

from support.commands import outcomes
from support.corpus import ROOT


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=600, **options)
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]
    return done.stdout


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_installed_demo_passes_rt_1_to_18(source, tmp_path):
    copy, site, empty = tmp_path / "copy", tmp_path / "site", tmp_path / "empty"
    shutil.copytree(
        ROOT,
        copy,
        symlinks=True,
        ignore=shutil.ignore_patterns(".*", "build", "dist", "results", "*.egg-info", "__pycache__"),
    )
    if source == "wheel":
        run(sys.executable, "-m", "build", "--outdir", tmp_path / "dist", copy)
        package = next((tmp_path / "dist").glob("*.whl"))
    else:
        for step in ("init", "add .", "-c user.name=test -c user.email=test@example.org commit -m all"):
            run("git", *step.split(), cwd=copy)
        package = f"git+{copy.as_uri()}"
    run(sys.executable, "-m", "pip", "install", "--no-deps", "--target", site, package)
    shutil.rmtree(copy)
    empty.mkdir()
    installed = {"cwd": empty, "env": os.environ | {"PYTHONPATH": str(site)}}

    where = run(sys.executable, "-c", "import chargeproof.reports as r; print(r.__file__)", **installed)
    shown = run(sys.executable, "-m", "chargeproof", "demo", **installed)
    result = json.loads((empty / "results/result.json").read_bytes())

    assert where.startswith(str(site))
    assert "RT.1 to RT.18: passed" in shown
    assert {path.name for path in site.iterdir() if not path.name.endswith(".dist-info")} <= {
        "chargeproof",
        "bin",
        "Scripts",
    }
    assert {outcomes(result["requirements"])[f"RT.{n}"] for n in range(1, 19)} == {"passed"}
    assert {"result.json", "record.html", "pytest.html", "junit.xml"} <= {
        path.name for path in (empty / "results").iterdir()
    }
