"""The manual is run, not only read."""

import re
import runpy
import shlex
import signal
import subprocess
import sys

import pytest
import yaml
from typer.main import get_command

from chargeproof.cli.app import app
from support.commands import CHARGEPROOF, background, chargeproof, free_port
from support.corpus import ROOT

PAGES = [ROOT / "README.md", *(ROOT / "docs").rglob("*.md")]
# A guide's reader has a real peer at these. Here the built-in simulator takes its place.
PEER_FLAGS = ("--listen", "--url", "--actions")


def blocks(page):
    return re.findall(r"^```(\w*)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def without(words, flags):
    return [
        word for before, word in zip(["", *words], words, strict=False) if not {before, word} & set(flags)
    ]


def watch(words, folder):
    loopback = ("--listen", "127.0.0.1:0", "--url", f"ws://127.0.0.1:{free_port()}")
    with background(*CHARGEPROOF, *without(words, PEER_FLAGS), *loopback, cwd=folder) as proxy:
        proxy.wait_for(r"127\.0\.0\.1:\d+")
        proxy.process.send_signal(signal.SIGTERM)
        assert proxy.finish() == 2, "nothing passed through it"


def perform(line, folder):
    program, *words = shlex.split(line, comments=True)
    expected = int(match[1]) if (match := re.search(r"# exit (\d)", line)) else 0
    if program == "pytest":
        done = subprocess.run([sys.executable, "-m", "pytest", *words], cwd=folder, capture_output=True)
    elif words[0] == "watch":
        return watch(words, folder)
    else:
        assert program == "chargeproof"
        simulated = [*without(words, PEER_FLAGS), "--simulate"]
        done = chargeproof(*(simulated if words[0] == "run" else words), cwd=folder)
    assert done.returncode == expected, (line, done.stdout[-2000:], done.stderr)
    return None


@pytest.mark.parametrize("name", ["README.md", "docs/vendor.md", "docs/integrator.md", "docs/ci.md"])
def test_commands_of_a_guide_work_in_their_order(name, tmp_path):
    chargeproof("run", "charger", "--simulate", "--profile=tb", "--only=tb.stop.emergency", cwd=tmp_path)
    (tmp_path / "results/transcript-charger.jsonl").rename(tmp_path / "scada.log")
    lines = []
    for language, text in blocks(ROOT / name):
        if named := re.match(r"# (\S+\.(toml|py))\n", text):
            (tmp_path / named[1]).write_text(text, "utf-8")
        elif language == "sh":
            lines += text.splitlines()

    for line in lines:
        # test_installation.py covers the installing, and .ci/run is the README's test command.
        if not line.endswith("/tox"):
            perform(line.rpartition("&& .venv/bin/")[2], tmp_path)
    assert lines


def test_ci_runs_the_readmes_test_command():
    [command] = [line for _, text in blocks(PAGES[0]) for line in text.splitlines() if line.endswith("/tox")]

    assert command in (ROOT / ".ci/run").read_text("utf-8")


def test_every_command_in_the_manual_has_only_real_flags():
    texts = [text for page in PAGES for _, text in blocks(page)]
    examples = [file.read_text("utf-8") for file in (ROOT / "docs/examples").glob("*.yml")]
    assert all(isinstance(yaml.safe_load(example), dict) for example in examples)
    lines = re.findall(r"(?:^|- |run: )chargeproof ([a-z].*)", "\n".join(texts + examples), re.M)

    assert len(lines) > 50
    for line in lines:
        command, words = get_command(app), shlex.split(line, comments=True)
        while hasattr(command, "commands"):
            command = command.commands[words.pop(0)]
        flags = {flag for parameter in command.params for flag in parameter.opts}
        assert {word.partition("=")[0] for word in words if word.startswith("--")} <= flags, line


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\(([^):#]*)#?([^):]*)\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w-]", "", text.lower().replace(" ", "-")) for text in headings]


def test_reference_is_up_to_date():
    folder = ROOT / "docs/reference"

    for name, text in runpy.run_path(folder / "generate.py")["pages"]().items():
        assert (folder / name).read_text("utf-8") == text, "Run python docs/reference/generate.py"
