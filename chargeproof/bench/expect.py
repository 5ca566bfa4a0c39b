"""How a case states what must hold, and the three other ways in which it can end."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace

from chargeproof.model.errors import CouldNotTest
from chargeproof.model.requirement import Level


@dataclass(frozen=True)
class Mismatch:
    level: Level
    expected: str
    received: str
    line: int | None = None
    """In the transcript. By default, the last line so far."""
    covers: tuple[str, ...] = ()
    """The requirements that it breaks. By default, all that the case covers."""


class Failed(Exception):
    def __init__(
        self, expected: str, received: str, line: int | None = None, covers: Iterable[str] = ()
    ) -> None:
        super().__init__(f"expected {expected}; received {received}")
        self.mismatch = Mismatch("fail", expected, received, line, tuple(covers))


class Warned(Failed):
    """Ends a case that cannot go on, though only a SHOULD was broken."""

    def __init__(
        self, expected: str, received: str, line: int | None = None, covers: Iterable[str] = ()
    ) -> None:
        super().__init__(expected, received, line, covers)
        self.mismatch = replace(self.mismatch, level="warn")


class NotApplicable(Exception):
    """The implementation lacks an optional feature, which is its right."""


mismatches: ContextVar[list[Mismatch]] = ContextVar("mismatches")


def require(
    holds: object, expected: str, received: str, line: int | None = None, covers: Iterable[str] = ()
) -> None:
    """Fails the case and ends it."""
    if not holds:
        raise Failed(expected, received, line, covers)


def check(
    holds: object, expected: str, received: str, line: int | None = None, covers: Iterable[str] = ()
) -> None:
    """Fails the case, but lets it go on to its other requirements."""
    if not holds:
        mismatches.get().append(Mismatch("fail", expected, received, line, tuple(covers)))


def advise(
    holds: object, expected: str, received: str, line: int | None = None, covers: Iterable[str] = ()
) -> None:
    """Warns, for a SHOULD."""
    if not holds:
        mismatches.get().append(Mismatch("warn", expected, received, line, tuple(covers)))


def applies_if(holds: object, otherwise: str) -> None:
    if not holds:
        raise NotApplicable(otherwise)


@contextmanager
def advisory() -> Iterator[None]:
    """A failure inside only warns, and the case goes on after the block."""
    try:
        yield
    except Failed as failure:
        found = failure.mismatch
        advise(False, found.expected, found.received, found.line, found.covers)


@contextmanager
def preparing(goal: str) -> Iterator[None]:
    """A failure inside is another case's business. This one did not get to its own question."""
    try:
        yield
    except Failed as failure:
        raise CouldNotTest(f"Could not {goal}: {failure}.") from None
