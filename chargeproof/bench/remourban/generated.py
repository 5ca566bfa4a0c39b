"""Draws sound charges with Hypothesis. They are drawn before sending, since Hypothesis cannot await."""

from datetime import timedelta, timezone
from decimal import Decimal
from typing import NamedTuple


class Example(NamedTuple):
    minutes: int
    kwh: str
    ago: int
    zone: timezone
    comment: str


def examples(count: int, seed: int) -> list[Example]:
    import hypothesis
    from hypothesis import strategies as st

    drawn: list[Example] = []

    @hypothesis.seed(seed)
    @hypothesis.settings(
        max_examples=count,
        database=None,
        deadline=None,
        phases=[hypothesis.Phase.generate],
        suppress_health_check=list(hypothesis.HealthCheck),
    )
    @hypothesis.given(
        st.integers(1, 600),
        st.integers(0, 50_000),
        st.integers(600, 12 * 3600),
        st.integers(-24, 28),
        st.lists(st.sampled_from([*"añÁü€<>&\"' ;%", "]]>", "&amp;"]), max_size=20),
    )
    def draw(minutes: int, watts: int, ago: int, half_hours: int, comment: list[str]) -> None:
        kwh = f"{Decimal(watts * minutes) / 60_000:.3f}"
        drawn.append(
            Example(minutes, kwh, ago, timezone(timedelta(minutes=30 * half_hours)), "".join(comment))
        )

    draw()
    return drawn
