"""Times are seconds since 1970 inside the program, and RFC 3339 outside it."""

from datetime import UTC, datetime, timedelta

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def format_time(moment: float) -> str:
    return (_EPOCH + timedelta(seconds=moment)).isoformat(timespec="milliseconds").replace("+00:00", "Z")


def clock_time(moment: float) -> str:
    return format_time(moment)[11:23]


def parse_time(text: object) -> float | None:
    """None for anything that is not a time with a zone."""
    if not isinstance(text, str):
        return None
    try:
        moment = datetime.fromisoformat(text.upper())
    except ValueError:
        return None
    # The first and last years cannot be shifted to UTC and printed again.
    return moment.timestamp() if moment.tzinfo and 1 < moment.year < 9999 else None
