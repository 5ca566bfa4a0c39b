"""Judges logs."""

import gc
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

from chargeproof.inputs.ocpp.read import read_frames
from chargeproof.inputs.ocpp.records import Tally
from chargeproof.model.errors import BadInput
from chargeproof.model.finding import Findings
from chargeproof.model.result import Input, Result
from chargeproof.model.text import counted
from chargeproof.model.verdict import conclude
from chargeproof.protocols.ocpp16.review import Review, ocpp_profile
from chargeproof.protocols.ocpp16.sketch import Sketch
from chargeproof.protocols.signed.keys import Keys

# They quote frames out of order.
_OUR_REPORTS = ("result.json", "record.html", "pytest.html", "junit.xml", "seal.json")


@contextmanager
def _seldom_collecting() -> Iterator[None]:
    """Frames make no cycles, but so many objects that the collector would take a tenth of the time."""
    usual = gc.get_threshold()
    gc.set_threshold(200_000, *usual[1:])
    try:
        yield
    finally:
        gc.set_threshold(*usual)


@_seldom_collecting()
def check_logs(
    files: list[Path],
    profile: str = "ocpp16",
    named: Collection[Path] | None = None,
    keys: Keys | None = None,
) -> Result:
    """A file that is not among the `named` ones was found in a folder, and need not be a log."""
    findings, result, sketch = Findings(ocpp_profile(profile)), Result(title="OCPP 1.6 traffic"), Sketch()
    for path in files:
        asked_for = named is None or path in named
        if not asked_for and (path.name in _OUR_REPORTS or path.match("progress-*.jsonl")):
            continue
        review, tally = Review(findings, str(path), sketch, keys), Tally()
        try:
            for frame in read_frames(path, tally, markers=True):
                review.see(frame)
        except BadInput as error:
            result.problems.append(str(error))
        else:
            if asked_for and not review.frames:
                result.problems.append(
                    f"{path} holds no OCPP frames in its {counted(tally.lines, tally.unit)}."
                )
        review.judge.finish()
        result.problems += review.problems()
        skipped = tally.lines - tally.used
        facts = [
            tally.layout,
            f"{counted(tally.lines, tally.unit)} read, {skipped:,} skipped",
            *review.facts(),
        ]
        detail = "; ".join(fact for fact in facts if fact)
        item = Input(file=str(path), records=review.frames, detail=detail)
        result.inputs.append(item.model_copy(update={"lines": tally.lines, "skipped": skipped}))
    if not result.problems and not any(item.records for item in result.inputs):
        result.problems.append("No file holds OCPP frames.")
    sketch.draw(result)
    return conclude(result, findings)
