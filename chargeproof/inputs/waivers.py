"""The waiver file: known failures, each with its reason and its last day."""

from datetime import date
from pathlib import Path
from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from chargeproof.inputs.toml import read_toml
from chargeproof.model.acceptance import Waiver
from chargeproof.model.errors import BadInput

Text = Annotated[str, Field(pattern=r"\S")]


class _Entry(BaseModel):
    model_config = ConfigDict(extra="forbid")

    id: Text
    reason: Text
    expires: date


class _File(BaseModel):
    model_config = ConfigDict(extra="forbid")

    waiver: list[_Entry] = []


def read_waivers(path: Path) -> list[Waiver]:
    try:
        entries = _File.model_validate(read_toml(path)).waiver
    except ValidationError as error:
        first = error.errors()[0]
        place = " ".join(str(step + 1) if isinstance(step, int) else step for step in first["loc"])
        raise BadInput(
            f"{path}, {place}: {first['msg']}. Each [[waiver]] has an id, a reason and an expires date."
        ) from None
    return [
        Waiver(id=entry.id.strip(), reason=entry.reason, expires=entry.expires.isoformat())
        for entry in entries
    ]
