"""The steps that the roles of an on-board unit and of its centre share."""

import base64
import hashlib
from pathlib import Path
from typing import Any, Literal, Protocol

from pydantic import ValidationError

from chargeproof.inputs.text import read_bytes
from chargeproof.model.errors import BadInput
from chargeproof.protocols.obu import wire
from chargeproof.simulators.scenarios.document import Mistake
from chargeproof.simulators.scenarios.patterns import check_pattern
from chargeproof.simulators.scenarios.steps import Actor, Player, Step, Unmet

VARIABLES = {"vehicle": "101"}
SCHEMES = ("http", "https")
MAX_IMAGE_BYTES = 2 * 2**20
Kind = Literal["program", "locate", "events", "update"]
_KEYS = {
    "program": {"seconds", "metres"},
    "locate": set(),
    "events": {"geofences", "alarms"},
    "update": {"version", "image", "damaged"},
}


def check_fields(wanted: dict[str, Any], model: str, key: str = "with") -> None:
    """Refuses what no report or command could fit. Inside lists and objects, anything goes."""
    described = wire.json_schema()["$defs"][model]["properties"]
    fields = {name: field.get("anyOf", [field])[0] for name, field in described.items()}
    flat = {n: None if fields.get(n, {}).get("type") in ("array", "object") else v for n, v in wanted.items()}
    check_pattern(flat, {"type": "object", "properties": fields}, key)


class Party(Actor, Protocol):
    async def command(self, order: wire.Order) -> str:
        """The unit's result."""

    def lose_coverage(self) -> None: ...

    async def restore_coverage(self) -> None: ...


class Command(Step):
    """The centre gives the unit a command, and waits for its result."""

    word, short, files = "command", "type", ("image",)
    type: Kind
    seconds: int | None = None
    metres: int | None = None
    geofences: list[dict[str, Any]] | None = None
    """Each with name, latitude, longitude and radius_m."""
    alarms: bool | None = None
    version: str | None = None
    image: str | None = None
    """A file, relative to the scenario."""
    damaged: bool = False
    """Gives the image a wrong checksum."""
    result: Literal["done", "rejected"] = "done"

    def order(self) -> wire.Order:
        given = self.model_dump(exclude={"result", "image", "damaged"}, exclude_none=True)
        try:
            if self.image:
                image = read_bytes(Path(self.image), MAX_IMAGE_BYTES)
                given["image_base64"] = base64.b64encode(image).decode()
                given["sha256"] = hashlib.sha256(image + b"x" * self.damaged).hexdigest()
            return wire.ORDER.validate_python(given)
        except ValidationError as error:
            raise Mistake(f"{wire.explain(error)}.", *error.errors()[0]["loc"][1:]) from None
        except BadInput as error:
            raise Mistake(str(error), "image") from None

    def check(self, setup: Any) -> None:
        if extra := sorted(self.model_fields_set - {"type", "result", *_KEYS[self.type]}):
            raise Mistake(f"The command {self.type} takes no {extra[0]}.", extra[0])
        if self.type == "update" and not self.image:
            raise Mistake("The key image is missing.")
        self.order()

    async def play(self, player: Player[Party]) -> None:
        if (result := await player.actor.command(self.order())) != self.result:
            raise Unmet(f"the command {self.type} is {self.result}", result)


class LoseCoverage(Step):
    """No upload gets through from now on."""

    word = "lose-coverage"

    async def play(self, player: Player[Party]) -> None:
        player.actor.lose_coverage()


class RestoreCoverage(Step):
    """Ends that. The reports of the meantime must all arrive."""

    word = "restore-coverage"

    async def play(self, player: Player[Party]) -> None:
        await player.actor.restore_coverage()


STEPS = (Command, LoseCoverage, RestoreCoverage)
