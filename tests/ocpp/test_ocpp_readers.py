"""Layouts and damage that the corpus lacks."""

import gzip
import json

import pytest
from ocpp_script import CHARGING, UP, beat, change, frames_of, meter, status, stop, value

from chargeproof.inputs.ocpp import records
from chargeproof.inputs.ocpp.check import check_logs
from chargeproof.inputs.ocpp.read import read_frames
from chargeproof.model.errors import BadInput
from chargeproof.model.finding import Findings
from chargeproof.model.profile import load_profile, profile_names
from chargeproof.model.times import format_time
from chargeproof.protocols.ocpp16 import review
from chargeproof.protocols.ocpp16.sketch import Sketch
from chargeproof.reports.record import render_record
from support.commands import chargeproof, result_of

FRAMES = frames_of([CHARGING, change("ResetRetries", "2"), 60, meter(value(1500)), stop()])
STEVE = (
    "[INFO ] 2021-05-04 10:00:00,123 de.rwth.idsg.steve.ocpp.ws.WebSocketLogger - [chargeBoxId=A1, "
    "sessionId=5]"
)
HOME = "2021-03-17 20:24:45 INFO (MainThread) [ocpp]"
EVCC = "Okt 11 11:40:20 pi evcc[25]: [ocpp  ] TRACE 2023/10/11 11:40:20"
# The charger's line, the central system's line, and the station. @ is the frame, ^ the frame on many lines.
LAYOUTS = {
    "old SteVe": (f"{STEVE} Received: @", f"{STEVE} Sending: @", "A1"),
    "SteVe in tabs": (
        f"{STEVE} Received: @  ".replace(" ", "\t"),
        f"{STEVE} Sending: @".replace(" ", "\t"),
        "A1",
    ),
    "Python in a charger": ("INFO:ocpp:A1: send @", "INFO:ocpp:A1: receive message @", "A1"),
    "Python at both ends": ("INFO:ocpp:A1: send @\nINFO:ocpp:A1: receive message @",) * 2 + ("A1",),
    "pretty, with colons": (f"{HOME} a:b: receive message ^", f"{HOME} a:b: send @", "a:b"),
    "no id, in colour": (f"\x1b[32m{HOME} : receive message @\x1b[0m", f"{HOME} : send @", ""),
    "quoted errors": (
        f"ERROR:ocpp:Cannot handle @\n{HOME} A1: receive message @",
        f"{HOME} A1: send @",
        "A1",
    ),
    "evcc 2023": (f"{EVCC} received JSON message from A1: @", f"{EVCC} sent JSON message to A1: @", "A1"),
    "evcc 2024": (f"{EVCC} recv A1: @", f"{EVCC} sent A1: @", "A1"),
    "ocpp-go client": (
        f"{EVCC} sent JSON message to server: @",
        f"{EVCC} received JSON message from server: @",
        "server",
    ),
    "ArduinoOcpp": ("17:57:49.806 -> [AO] To WS lib: @", "[AO] From WS lib: @", ""),
    "ESP8266-OCPP": ("[OcppOperation] Sent requirement (success): @", "[OcppClientSocket] get text: @", ""),
    "EVerest console": (
        "[INFO] ocpp :: \x1b[1;35mChargePoint: ^\x1b[1;0m",
        "[INFO] ocpp :: CentralSystem: ^",
        "",
    ),
    "EVerest HTML": (
        '<tr> <td>ChargePoint&gt;CentralSystem</td> <td><pre lang="json">^</pre></td> </tr>',
        '<tr> <td>CentralSystem&gt;ChargePoint</td> <td><pre lang="json">^</pre></td> </tr>',
        "",
    ),
    "arrows": ("12:00:01 A1 -> @ (ok)", "12:00:01 A1 <- @", "A1"),
    "in pieces": ("COM:rpc.c:681:-> <\nCOM:rpc.c:681:>", "COM:rpc.c:1127:<- @", ""),
    "logfmt": (
        'level=info chargePointId=A1 dir=rx msg="$"',
        'level=info chargePointId=A1 dir=tx msg="$"',
        "A1",
    ),
    "bare": ("@", "@", ""),
    "Docker": ('{"log":"INFO:ocpp:A1: receive message $\\n"}', '{"log":"INFO:ocpp:A1: send $\\n"}', "A1"),
    "JSON Lines": (
        '{"direction":"up","station":"A1","message":@}',
        '{"direction":"down","station":"A1","message":"$"}',
        "A1",
    ),
}


def written(tmp_path, lines, name="log"):
    (path := tmp_path / name).write_text("\n".join(lines) + "\n", encoding="utf-8")
    return path


def in_layout(name, frames=FRAMES):
    for frame in frames:
        form, text = LAYOUTS[name][frame.sender == "cs"], frame.text
        if name == "in pieces" and frame.sender == "cp":
            form = form.replace("<", text[:30]).removesuffix(">") + text[30:]
        yield (
            form.replace("@", text)
            .replace("$", json.dumps(text)[1:-1])
            .replace("^", json.dumps(json.loads(text), indent=2))
        )


def same(frames):
    return [(frame.sender, json.loads(frame.text)) for frame in frames]


@pytest.mark.parametrize("name", LAYOUTS)
def test_layout(name, tmp_path):
    frames = list(read_frames(written(tmp_path, ["noise [1, 2, 3] and [", *in_layout(name)])))
    assert same(frames) == same(FRAMES)
    assert {frame.station for frame in frames} == {LAYOUTS[name][2]}


@pytest.mark.parametrize("timed", [True, False])
@pytest.mark.parametrize("order", [1, -1])
def test_csv_as_a_spreadsheet_saves_it(order, timed, tmp_path, monkeypatch):
    monkeypatch.setattr(records, "BATCH", 5)
    rows = [
        ";".join([format_time(f.ts + f.line) * timed, "Añá", f.sender, '"' + f.text.replace('"', '""') + '"'])
        for f in FRAMES[::order]
    ]
    (path := tmp_path / "log").write_text(
        "\n".join(["Export", "Time;Station;Source;Message", *rows]), "cp1252"
    )
    frames = list(read_frames(path))

    assert same(frames) == same(FRAMES)
    assert [(frame.station, frame.line) for frame in frames[::order]][:2] == [("Añá", 3), ("Añá", 4)]


@pytest.mark.parametrize("end", [" [...]", ">", ""])
def test_a_frame_cut_by_the_logger_is_nobodys_fault(end, tmp_path):
    lines = [line[:150] + end if len(line) > 150 else line for line in in_layout("ArduinoOcpp")]
    result = check_logs([written(tmp_path, lines)])

    assert (result.verdict, result.findings, result.inputs[0].records) == ("pass", [], len(FRAMES))
    assert "2 frames cut" in result.inputs[0].detail


@pytest.mark.parametrize(("layout", "rest"), [("Docker", '[2,\\"m1\\",'), ("old SteVe", "(redacted)")])
def test_a_damaged_line_costs_no_other(layout, rest, tmp_path):
    lines = list(in_layout(layout))
    lines[2] = LAYOUTS[layout][0].replace("$", rest).replace("@", rest)
    result = check_logs([written(tmp_path, lines)])

    assert (result.verdict, result.findings, result.inputs[0].records) == ("pass", [], len(FRAMES))


def test_a_row_that_lost_its_frame_leaves_no_answer_unpaired(tmp_path):
    texts = ["redacted" if f.line == 5 else f.text for f in FRAMES]
    rows = [f"{f.sender}|{text}" for f, text in zip(FRAMES, texts, strict=True)]
    result = check_logs([written(tmp_path, ["origin|message", *rows])])

    assert (result.findings, result.inputs[0].records) == ([], len(FRAMES))
    assert "first at line 6; no times" in result.inputs[0].detail


def test_a_logged_reconnect_starts_a_new_scope_for_ids(tmp_path):
    first, second = (
        list(in_layout("evcc 2024", frames_of([step]))) for step in (beat(), status("Available"))
    )
    marker = "[ocpp  ] DEBUG 2023/10/11 11:40:20 charge point connected: A1"

    assert [f.rule for f in check_logs([written(tmp_path, first + second)]).findings] == ["id.reused"]
    assert [f.level for f in check_logs([written(tmp_path, [*first, marker, *second])]).findings] == ["warn"]


def test_interleaved_stations_are_judged_apart_in_bounded_memory(monkeypatch):
    monkeypatch.setattr(review, "MAX_STATIONS", 64)
    findings = Findings(load_profile("ocpp16"))
    subject = review.Review(findings, "log", Sketch())
    for group in range(3):
        for frames in zip(
            *(frames_of([UP, status("Finishing")], f"{group}-{n}") for n in range(50)), strict=True
        ):
            for frame in frames:
                subject.see(frame)

    assert len(subject.judge.conversations) == 64
    assert subject.judge.remembered_ids * 64 <= review.ALL_IDS
    assert {f.rule for f in findings.all()} == {"status.transition"}
    assert (sum(f.count for f in findings.all()), len(findings.all())) == (150, 101)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "holds no OCPP frames"),
        (b"PK\x03\x04", "ZIP archive"),
        (b'{"log": {"entries": [', "is not JSON"),
        (b'{"log": {"entries": [1]}}', "structure of a HAR"),
        (b'[MO] Send: [2,"1","Boot', "Every frame"),
        (b'[2,"1","BootNotification",{"chargingStation":{},"reason":"PowerUp"}]', "OCPP 2"),
        (gzip.compress(b"".join(f.to_json_line() for f in FRAMES))[:-30], "could not be read to its end"),
    ],
    ids=lambda item: item if isinstance(item, str) else "",
)
def test_an_unusable_file_names_its_cause_and_loses_no_other(content, cause, tmp_path):
    (bad := tmp_path / "bad").write_bytes(content)
    result = check_logs([bad, written(tmp_path, in_layout("bare"))])

    assert (result.exit_code, result.findings, result.inputs[1].records) == (2, [], len(FRAMES))
    assert cause in result.problems[0]


def test_a_folder_may_hold_other_files_but_needs_a_log(tmp_path):
    (folder := tmp_path / "logs").mkdir()
    written(folder, ["Site notes"], "notes.txt")
    assert chargeproof("check", "ocpp", folder, cwd=tmp_path).returncode == 2

    written(folder, ["noise", *in_layout("bare")])
    code, result = result_of("check", "ocpp", folder, cwd=tmp_path)
    assert (code, [(i["records"], i["skipped"]) for i in result["inputs"]]) == (0, [(len(FRAMES), 1), (0, 1)])


NOT_OCPP = [name for name in profile_names() if "OCPPJ.4.1" not in load_profile(name).requirements]


@pytest.mark.parametrize("name", [*NOT_OCPP, "nonsense"])
def test_other_profiles_are_refused(name):
    with pytest.raises(BadInput, match="not a profile for OCPP"):
        check_logs([], name)


def test_the_record_shows_the_log_without_its_secrets_or_markup(tmp_path):
    script = [
        CHARGING,
        60,
        meter(value(1500)),
        change("AuthorizationKey", "s3cret"),
        status("<b>x</b>"),
        9,
        stop(),
    ]
    result = check_logs([written(tmp_path, [f.to_json_line().decode().strip() for f in frames_of(script)])])
    page = render_record(result, tmp_path)

    assert [span[2] for span in result.plots[0].lanes[1].spans] == ["Available", "Charging", "<b>x</b>"]
    assert result.tables[0].rows[0][:7] == [
        "CP1",
        "1",
        "7",
        "2026-03-02 10:00:00",
        "2026-03-02 10:01:09",
        "1.000",
        "Local",
    ]
    assert all(
        text in page
        for text in ("Charging from 2026-03-02 10:00:00 for 60 s", "AuthorizationKey", 'class="hit"')
    )
    assert not any(text in page for text in ("s3cret", "<b>x"))
