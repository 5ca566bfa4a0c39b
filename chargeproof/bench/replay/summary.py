"""What a replay adds to the result: what was played, every difference, and what was left out."""

from collections.abc import Callable
from contextlib import suppress

from chargeproof.model.result import Input, Result, Table
from chargeproof.model.text import counted, printable
from chargeproof.reports.seal import digest
from chargeproof.simulators.replay.stage import MAX_LISTED, Stage

SHOWN_REMARKS = 8


def describe(stage: Stage, result: Result, mask: Callable[[str], str]) -> None:
    recording, remarks = stage.recording, stage.recording.remarks.rows()
    facts = [
        recording.tally.layout,
        counted(len(recording.tracks), "station"),
        counted(stage.connections, "connection"),
        f"{counted(stage.calls, 'call')} sent",
        counted(stage.compared, "comparison"),
        counted(stage.differences, "difference"),
        *(
            f"line {line}{f' and {n - 1:,} more' if n > 1 else ''}: {text}"
            for line, n, text in remarks[:SHOWN_REMARKS]
        ),
        "the record has more remarks" if remarks[SHOWN_REMARKS:] else "",
    ]
    item = Input(
        file=str(recording.path), records=recording.frames, detail=mask("; ".join(filter(None, facts)))
    )
    with suppress(OSError):
        item.sha256 = digest(recording.path) if recording.path.is_file() else ""
    counts = {"calls": stage.calls, "compared": stage.compared, "differences": stage.differences}
    result.inputs.append(item.model_copy(update=counts))
    result.unit = {
        "Side replayed": "charger" if stage.side == "cp" else "central system",
        "Pace": "as fast as answered" if stage.scale == float("inf") else f"{stage.scale:g} times the log's",
    }

    def table(title: str, columns: list[str], rows: list[list[object]], remark: str = "") -> None:
        cells = [[printable(mask(str(cell))) for cell in row] for row in rows]
        if cells:
            result.tables.append(
                Table(title=f"{title} {recording.path}", columns=columns, rows=cells, remark=remark)
            )

    table(
        "Differences from",
        ["Station", "Field", "In the log", "In this run", "Line of the log", "Line of the transcript"],
        [list(row) for row in stage.listed],
        f"The first {MAX_LISTED:,} of {stage.differences:,}." if stage.differences > MAX_LISTED else "",
    )
    table("Not played as in", ["First line", "Times", "Remark"], [list(row) for row in remarks])
    table("Not finished in", ["Problem"], [[problem] for problem in stage.problems[:MAX_LISTED]])
