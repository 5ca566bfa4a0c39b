"""Whatever a charger sends stays text in every report."""

import html
import json
from html.parser import HTMLParser
from xml.etree import ElementTree

import pytest

from chargeproof.model.result import Result
from chargeproof.reports.output import prepare_folder
from support.commands import CHARGEPROOF, background, chargeproof, free_port

MARKUP = "<img src=x id=pwn>"
CONTROLS = "\x1b[2J\x07\u202e[bold]"


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags = []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))


@pytest.fixture(scope="module")
def hostile(tmp_path_factory):
    """A failed run, against a charger whose every text is markup."""
    folder, port = tmp_path_factory.mktemp("hostile"), free_port()
    program = f"""
import asyncio
from chargeproof.simulators.charger.faults.tools import configured, only_says, sets
from chargeproof.simulators.charger.station import SimulatedCharger
async def main():
    charger = SimulatedCharger("ws://127.0.0.1:{port}/%3Cimg%20src=x%20id=pwn%3E%1B")
    identity = {{"chargePointVendor": {MARKUP!r}, "chargePointModel": {CONTROLS!r}, {MARKUP!r}: 1}}
    sets("BootNotification", identity)(charger)
    only_says("ChangeConfiguration", {MARKUP + CONTROLS + "]]></script>"!r})(charger)
    configured(**{{{MARKUP!r}: {MARKUP!r}, "WifiPassword": "hunter2-hunter2"}})(charger)
    async with charger.running():
        await asyncio.Event().wait()
asyncio.run(main())
"""
    with background(CHARGEPROOF[0], "-c", program, cwd=folder):
        done = chargeproof(
            "run",
            "charger",
            "--listen",
            f"127.0.0.1:{port}",
            "--stage",
            "sat",
            "--profile",
            "tb",
            "--only",
            "configuration",
            cwd=folder,
        )
    assert done.returncode == 1
    return folder / "results", done.stdout


def test_record_shows_markup_as_text_and_stands_alone(hostile):
    text = (hostile[0] / "record.html").read_text("utf-8")
    tags = Page(text).tags

    assert html.escape(MARKUP) in text
    assert not {"script", "img", "iframe", "object"} & {tag for tag, _ in tags}
    links = [attributes[name] for _, attributes in tags for name in ("href", "src") if name in attributes]
    assert {link for link in links if not link.startswith("data:")} <= {
        f"#{attributes.get('id')}" for _, attributes in tags
    }
    assert "blocks payment" in text
    assert "partial run" in text


def test_engineers_log_escapes_metadata_and_logs(hostile):
    text = (hostile[0] / "pytest.html").read_text("utf-8")
    data = json.loads(
        next(
            attributes["data-jsonblob"] for _, attributes in Page(text).tags if "data-jsonblob" in attributes
        )
    )

    assert html.escape(MARKUP) in data["environment"]["Vendor"]
    assert "<img" not in json.dumps(data)


def test_junit_is_well_formed_and_counts_the_failures(hostile):
    root = ElementTree.parse(hostile[0] / "junit.xml").getroot()

    assert root.find(".//testcase[@name='configuration.write-unknown']/failure") is not None
    assert int(root.get("failures")) == len(root.findall(".//failure"))


def test_terminal_gets_no_controls_and_no_file_a_secret(hostile):
    assert not set("\x1b\x07\u202e") & set(hostile[1])
    assert "[bold]" in hostile[1]
    assert not any("hunter2" in file.read_text("utf-8") for file in hostile[0].iterdir())


def test_result_reads_back_whole(hostile):
    text = (hostile[0] / "result.json").read_text("utf-8")

    assert json.loads(Result.model_validate_json(text).model_dump_json()) == json.loads(text)


def test_earlier_runs_are_kept_and_other_files_left_alone(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    for number in range(3):
        prepare_folder(tmp_path)
        (tmp_path / "result.json").write_text(str(number))

    assert sorted(file.read_text() for file in tmp_path.glob("earlier/*/result.json")) == ["0", "1"]
    assert (tmp_path / "notes.txt").exists()
