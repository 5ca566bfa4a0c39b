"""The table of the register's routes, with a user's changes."""

import re
import tomllib
from pathlib import Path
from typing import NamedTuple

from chargeproof.inputs.toml import read_toml
from chargeproof.model.errors import BadInput
from chargeproof.model.text import show, unknown_choice
from chargeproof.protocols.eipa.formats import FIXTURES

_ROUTE = re.compile(r"(GET|POST|PUT|PATCH|DELETE) (/(?:[\w./~-]|\{\w+\})*)", re.ASCII)


class Route(NamedTuple):
    method: str
    path: str


def load_routes(changes: Path | None = None) -> dict[str, Route]:
    usual = tomllib.loads((FIXTURES / "routes.toml").read_text(encoding="utf-8"))
    changed = read_toml(changes) if changes else {}
    routes: dict[str, Route] = {}
    for name, text in (usual | changed).items():
        if name not in usual:
            raise BadInput(f"{changes}: {unknown_choice('route', name, usual)}")
        match = _ROUTE.fullmatch(str(text))
        if not match or _slots(text) != _slots(usual[name]):
            raise BadInput(f"{changes}: {name} is {show(text, 60)}. Write it like {show(usual[name])}.")
        if (route := Route(match[1], match[2])) in routes.values():
            raise BadInput(f"{changes}: two routes are {text}.")
        routes[name] = route
    return routes


def _slots(text: str) -> list[str]:
    return sorted(re.findall(r"\{\w+\}", text))
