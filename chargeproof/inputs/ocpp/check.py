"""Judges transcripts."""

from collections.abc import Iterator
from pathlib import Path

import orjson

from chargeproof.inputs.text import read_text
from chargeproof.model.errors import BadInput
from chargeproof.model.evidence import Frame
from chargeproof.model.finding import Findings
from chargeproof.model.profile import load_profile
from chargeproof.model.result import Input, Result
from chargeproof.model.secrets import Masker
from chargeproof.model.times import parse_time
from chargeproof.model.verdict import conclude
from chargeproof.protocols.ocpp16.judge import Judge

MAX_BYTES = 256 * 2**20


def _frames(path: Path) -> Iterator[Frame]:
    mask = Masker()
    for number, line in enumerate(read_text(path, MAX_BYTES).content.split("\n"), 1):
        if not line.strip():
            continue
        try:
            record = orjson.loads(line)
            sender = {"cp": "cp", "cs": "cs"}[record["from"]]
            frame = Frame(
                parse_time(record.get("ts")), sender, str(record["station"]), mask(record["frame"]), number
            )
        except (ValueError, KeyError, TypeError):
            raise BadInput(f"{path}, line {number}: this is not a line of a transcript.") from None
        frame.connection, frame.provoked = record.get("connection"), bool(record.get("provoked"))
        yield frame


def check_logs(files: list[Path], profile: str = "ocpp16") -> Result:
    findings, result = Findings(load_profile(profile)), Result(title="OCPP 1.6 traffic")
    for path in files:
        judge, records = Judge(findings, str(path)), 0
        for frame in _frames(path):
            judge.see(frame)
            records += 1
        judge.finish()
        result.inputs.append(Input(file=str(path), records=records))
        if not records:
            result.problems.append(f"{path} holds no OCPP frames.")
    return conclude(result, findings)
