"""No text and no payload crashes a reader, a rule, a curve or a report."""

import json
import os
from random import Random

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from ocpp_script import CHARGING, NOW, At, Call, frames_of, install, read, reserve

from chargeproof.inputs.ocpp.check import check_logs
from chargeproof.model.result import Result
from chargeproof.protocols.ocpp16.actions import ACTIONS
from chargeproof.protocols.ocpp16.keys import KEYS
from chargeproof.protocols.ocpp16.schemas import schema
from chargeproof.reports.junit import render_junit
from chargeproof.reports.record import render_record

EFFORT = int(os.environ.get("CHARGEPROOF_EFFORT", 1))
# fmt: off
PIECES = [
    "\n", "\r", "\t", " ", "[", "]", "{", "}", '"', ",", ";", ":", "\\", "\\ud800", "\x00", "\x1b[0m", "NaN",
    "1e999", "9" * 5000,
    '[2,"a","Heartbeat",{}]', '[3,"a",{}]', '[2,"', '[2,\\"', "[" * 2000, "INFO:ocpp:A: send ",
    "[MO] Recv: ", "-> ",
    "[chargeBoxId=A, sessionId=1] Received: ", ": ChargePoint>CentralSystem \n", "0001-01-01 00:00:00 ",
    "9998-12-31T23:59:59-99:99 ", "time,origin,message\n", "9999999999999,", '{"log":{"entries":[',
    '{"message":',
    '{"_webSocketMessages":[{"data":"[2,\\"a\\"","type":"send"}]}', '{"from":"cp","frame":"[]"',
    ',"opening":', "null",
    ',"marker":true', "charge point connected: ",
]
NUMBERS = [0, 1, 1, 1, 2, 7, 7, -1, 300, 2**31, 2**63 - 1, -(2**63)]
TEXTS = [
    "", "TAG", "0", "1", "7200", "-1", "1e308", "-1e308", "1e-320", "nan", "true", "<b>", "\x1b",
    "é" * 600, "9" * 30,
]
TIMES = [
    NOW, NOW, NOW, At(-100), At(4000), "0002-01-01T00:00:00+23:59", "9998-12-31T23:59:59-23:59",
    "2016-12-31T23:59:60Z",
]
WRONG = [None, True, 1.5, 1.0, 1e308, 10**30, "text", [], [None], [[]], {}, {"key": {}}]
# fmt: on
COMMON = ["MeterValues"] * 12 + [
    "StartTransaction",
    "StopTransaction",
    "StatusNotification",
    "SetChargingProfile",
] * 3


def survives(path, profile="tb"):
    result = check_logs([path], profile)
    assert Result.model_validate_json(result.model_dump_json()).verdict == result.verdict
    assert render_junit(result)
    assert result.verdict in render_record(result, path.parent)
    return result


@settings(
    max_examples=150 * EFFORT,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
@given(
    st.lists(
        st.sampled_from(PIECES).map(str.encode) | st.text().map(str.encode) | st.binary(max_size=4),
        max_size=25,
    )
)
def test_any_text(tmp_path, pieces):
    (path := tmp_path / "log").write_bytes(b"".join(pieces))
    result = survives(path)
    assert result.inputs[0].records or result.exit_code


def shaped(shape, root, random, mistyped, name=""):
    if random.random() < mistyped:
        return random.choice(WRONG)
    if "$ref" in shape:
        shape = root["definitions"][shape["$ref"].rpartition("/")[2]]
    if "enum" in shape:
        return (
            "Accepted"
            if "Accepted" in shape["enum"] and random.random() < 0.7
            else random.choice(shape["enum"])
        )
    match shape.get("type"):
        case "object":
            return {
                key: shaped(inner, root, random, mistyped, key)
                for key, inner in shape.get("properties", {}).items()
                if random.random() < (1 - mistyped if key in shape.get("required", ()) else 0.6)
            }
        case "array":
            return [
                shaped(shape["items"], root, random, mistyped, name)
                for _ in range(random.choice([0, 1, 2, 2, 12]))
            ]
        case "integer":
            return random.choice(NUMBERS)
        case "number":
            return random.choice([*NUMBERS, 0.1, 1e308, -1e308])
        case "boolean":
            return random.random() < 0.5
    if name == "key":
        return random.choice([*KEYS, "SecurityProfile"])
    return random.choice(TIMES if shape.get("format") == "date-time" else TEXTS)


@pytest.mark.parametrize("mistyped", [0, 0.01, 0.1])
def test_any_payload(mistyped, tmp_path):
    rules = set()
    for seed in range(25 * EFFORT):
        random = Random(seed)
        script = [CHARGING, install(), reserve(), read("NumberOfConnectors", "2", True)]
        for action in random.choices([*ACTIONS, *COMMON], k=60):
            call, answer = (shaped(s, s, random, mistyped) for s in (schema(action), schema(action, True)))
            script += [
                random.choice([0, 0, 1, 60, 4000]),
                Call(random.choice(ACTIONS[action].senders), action, call, answer),
            ]
        lines = [
            json.loads(frame.to_json_line()) | ({"ts": None} if seed % 5 == 0 else {})
            for frame in frames_of(script)
        ]
        (path := tmp_path / "log").write_text("\n".join(map(json.dumps, lines)))
        rules |= {finding.rule for finding in survives(path, ("tb", "ocpp16")[seed % 2]).findings}
    assert len(rules) > 25
