"""Faults and variants: named departures from a simulator's sound behaviour."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

from chargeproof.model.errors import BadInput
from chargeproof.model.text import unknown_choice

Simulator = TypeVar("Simulator")
Apply = Callable[[Simulator], object]


@dataclass(frozen=True)
class Fault(Generic[Simulator]):
    name: str
    summary: str
    apply: Apply[Simulator]
    trips: tuple[str, ...]
    """Cases that fail or warn under it. If rules are named too, the cases may instead only set those off.

    A variant is legal, and trips nothing.
    """
    needs: dict[str, Any] = field(default_factory=dict)
    """Bench settings without which it does not show."""


class Catalogue(Generic[Simulator]):
    def __init__(self) -> None:
        self.entries: dict[str, Fault[Simulator]] = {}

    def add(self, name: str, summary: str, trips: str, apply: Apply[Simulator], **needs: object) -> None:
        """`trips` holds ids, separated by spaces."""
        if name in self.entries:
            raise ValueError(f"{name} is defined twice")
        self.entries[name] = Fault(name, summary, apply, tuple(trips.split()), needs)

    def define(
        self, name: str, trips: str = "", **needs: object
    ) -> Callable[[Apply[Simulator]], Apply[Simulator]]:
        """The same as a decorator, with the docstring for a summary."""

        def register(apply: Apply[Simulator]) -> Apply[Simulator]:
            self.add(name, (apply.__doc__ or "").strip(), trips, apply, **needs)
            return apply

        return register

    def include(self, *others: "Catalogue[Simulator]") -> "Catalogue[Simulator]":
        for fault in (fault for other in others for fault in other.entries.values()):
            self.add(fault.name, fault.summary, " ".join(fault.trips), fault.apply, **fault.needs)
        return self

    def apply(self, names: Iterable[str], simulator: Simulator) -> None:
        for name in names:
            if name not in self.entries:
                raise BadInput(unknown_choice("fault or variant", name, self.entries))
            self.entries[name].apply(simulator)

    def faults(self) -> list[Fault[Simulator]]:
        return [entry for entry in self.entries.values() if entry.trips]

    def variants(self) -> list[Fault[Simulator]]:
        return [entry for entry in self.entries.values() if not entry.trips]


def replace(part: object, method: str, change: Callable[..., Any]) -> None:
    """Routes calls of one object's method through `change`, which gets the original as its first argument."""
    original = getattr(part, method)
    setattr(part, method, lambda *arguments, **named: change(original, *arguments, **named))


def fix(part: object, method: str, value: object = None) -> None:
    """Makes one object's method do nothing but return the value."""
    replace(part, method, lambda *_, **__: value)
