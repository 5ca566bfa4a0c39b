"""The inspection list, and how one answer is judged."""

import operator
import tomllib
from decimal import Decimal
from functools import cache
from importlib.resources import files

from pydantic import BaseModel, ConfigDict

_BOUNDS = (
    ("at_least", "≥", operator.ge),
    ("above", ">", operator.gt),
    ("at_most", "≤", operator.le),
    ("below", "<", operator.lt),
)


class Item(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    id: str
    clause: str
    en: str
    es: str
    unit: str = ""
    at_least: Decimal | None = None
    above: Decimal | None = None
    at_most: Decimal | None = None
    below: Decimal | None = None
    plausible: tuple[Decimal, Decimal] | None = None
    declared: bool = False
    optional: bool = False
    form: str = ""
    stage: str = ""

    @property
    def limit(self) -> str:
        """Empty for an item that is answered yes or no."""
        bounds = [
            f"{sign} {bound}" for name, sign, _ in _BOUNDS if (bound := getattr(self, name)) is not None
        ]
        return f"{', '.join(bounds)} {self.unit}".strip()

    def allows(self, value: Decimal) -> bool:
        return all(
            holds(value, bound) for name, _, holds in _BOUNDS if (bound := getattr(self, name)) is not None
        )


@cache
def inspection_list() -> dict[str, Item]:
    text = (files("chargeproof.fixtures") / "inspection" / "tb.toml").read_text(encoding="utf-8")
    return {key: Item(id=key, **fields) for key, fields in tomllib.loads(text, parse_float=Decimal).items()}
