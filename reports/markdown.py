"""A short summary for a pull request or a CI job's page."""

import re

from chargeproof.model.gate import waived
from chargeproof.model.result import Result
from chargeproof.model.text import printable, shorten
from chargeproof.reports.wording import place, summary_line

SHOWN = 50


def _text(value: str) -> str:
    """Entities, so that nothing from a device becomes markup, a link or a mention."""
    return re.sub(
        r"[\\`*_\[\]<>|&~$@#!]|:(?=//)|(?<=www)\.",
        lambda m: f"&#{ord(m[0])};" + "&#8203;" * (m[0] in "@:."),
        shorten(printable(value), 300),
    )


def _table(title: str, columns: list[str], rows: list[list[str]]) -> list[str]:
    lines = [f"| {' | '.join(map(_text, row))} |" for row in (columns, ["---"] * len(columns), *rows[:SHOWN])]
    more = ["", f"The record has {len(rows) - SHOWN} more."] if len(rows) > SHOWN else []
    return ["", f"### {_text(title)}", "", *lines, *more] if rows else []


def render_markdown(result: Result) -> str:
    excused = waived(result)
    findings = [
        [
            f"{f.level}{', waived' if f.rule in excused else ''}",
            f.rule,
            ", ".join(f.requirements),
            f.expected,
            f.message,
            place(f),
        ]
        for f in result.findings
    ]
    notes = [
        result.consequence,
        *result.problems,
        "This run tested chargeproof's own simulator." * result.simulated,
    ]
    lines = [
        f"## {_text(result.title)}",
        "",
        f"**{summary_line(result)}**",
        *(f"\n{_text(note)}" for note in notes if note),
        *_table(
            "Units",
            ["Unit", "Accepted", "Blocked by"],
            [[u.unit, "yes" if u.accepted else "no", "; ".join(u.blockers)] for u in result.units],
        ),
        *_table("Findings", ["Level", "Id", "Requirements", "Expected", "Received", "Evidence"], findings),
        *_table(
            "Not run", ["Case", "Why"], [[c.id, c.reason] for c in result.cases if c.outcome == "not-run"]
        ),
        *_table(
            "Inspection",
            ["Item", "Outcome", "Value", "Limit"],
            [
                [i.id, i.outcome, i.value, i.limit]
                for i in result.inspection
                if i.outcome in ("failed", "not-run")
            ],
        ),
        *_table(
            "Waivers",
            ["Id", "State", "Expires", "Reason"],
            [[w.id, w.state, w.expires, w.reason] for w in result.waivers],
        ),
    ]
    return "\n".join(lines) + "\n"
