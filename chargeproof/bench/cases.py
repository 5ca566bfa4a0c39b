"""The `case` decorator, and finding the cases of a suite."""

import inspect
import pkgutil
from collections.abc import Callable, Coroutine, Iterable
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

from chargeproof.model.errors import BadInput
from chargeproof.model.profile import Profile
from chargeproof.model.text import unknown_choice

Body = Callable[..., Coroutine[Any, Any, None]]


@dataclass(frozen=True, eq=False)
class Case:
    id: str
    suite: str
    title: str
    covers: tuple[str, ...]
    octt: tuple[str, ...]
    opt_in: str | None
    feature: str | None
    order: tuple[bool, int, str, int]
    body: Body

    def requirements(self, profile: Profile) -> list[str]:
        return profile.expand(self.covers)


def case(
    case_id: str,
    *,
    covers: Iterable[str],
    octt: Iterable[str] = (),
    opt_in: str | None = None,
    feature: str | None = None,
    order: int = 0,
) -> Callable[[Body], Callable[..., None]]:
    """Makes a pytest test of an async function, whose parameters name fixtures of its suite's rig.

    The suite is the folder that the file is in. `feature` is something that the implementation must
    declare for the case to apply. Cases run by `order`, then by file and line; those with an opt-in run last.
    """

    def decorate(body: Body) -> Callable[..., None]:
        file = Path(body.__code__.co_filename)
        described = Case(
            id=case_id,
            suite=file.parent.name.replace("_", "-"),
            title=" ".join((inspect.getdoc(body) or "").partition("\n\n")[0].split()),
            covers=tuple(covers),
            octt=tuple(octt),
            opt_in=opt_in,
            feature=feature,
            order=(opt_in is not None, order, file.name, body.__code__.co_firstlineno),
            body=body,
        )

        def test(chargeproof_run: Callable[[Case], None]) -> None:
            chargeproof_run(described)

        test.__name__, test.__doc__ = body.__name__, body.__doc__
        test.chargeproof_case = described  # type: ignore[attr-defined]
        return test

    return decorate


def package_of(suite: str) -> str:
    return f"chargeproof.conformance.{suite.replace('-', '_')}"


@cache
def cases_of(suite: str) -> list[Case]:
    """Collects as pytest does, so the bench depends on no case."""
    package = import_module(package_of(suite))
    names = [found.name for found in pkgutil.iter_modules(package.__path__) if found.name.startswith("test_")]
    members = [
        member for name in names for member in vars(import_module(f"{package.__name__}.{name}")).values()
    ]
    found = [
        member.chargeproof_case
        for member in members
        if inspect.isfunction(member) and hasattr(member, "chargeproof_case")
    ]
    return sorted(found, key=lambda described: described.order)


def select(cases: list[Case], profile: Profile, only: list[str]) -> list[Case]:
    """An id may also be the first parts of case ids, such as `reset` for `reset.soft`."""

    def names(described: Case) -> set[str]:
        parts = described.id.split(".")
        prefixes = [".".join(parts[:length]) for length in range(1, len(parts) + 1)]
        return {*prefixes, *described.requirements(profile), *described.octt}

    known = {name.lower(): name for described in cases for name in names(described)}
    for wanted in only:
        if wanted.lower() not in known:
            what = f"case, requirement or OCTT id with a case in the profile {profile.name} called"
            raise BadInput(unknown_choice(what, wanted, known.values()))
    chosen = {known[wanted.lower()] for wanted in only}
    return [described for described in cases if not only or chosen & names(described)]
