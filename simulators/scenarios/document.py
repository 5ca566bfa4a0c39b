"""YAML as plain data, with the line of every value, so that a mistake can be pointed at."""

import re
from collections.abc import Mapping
from typing import Any, TypeVar

import yaml
from pydantic import BaseModel, ValidationError

from chargeproof.model.errors import BadInput
from chargeproof.model.text import show, unknown_choice

MAX_VALUES, MAX_DEPTH = 20_000, 40
Place = tuple[str | int, ...]
Model = TypeVar("Model", bound=BaseModel)

# Only what JSON has. YAML 1.1 would also turn NO, 0123, 12:30 and dates into something else.
_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_NUMBER = re.compile(r"-?(?:0|[1-9][0-9]{0,17})(\.[0-9]{1,17})?")


class Mistake(ValueError):
    """Raised while a value is checked. `place` leads from that value to what is wrong in it."""

    def __init__(self, problem: str, *place: str | int) -> None:
        super().__init__(problem)
        self.place = place


class Document:
    def __init__(self, text: str, name: str) -> None:
        self.name = name
        self._lines: dict[Place, int] = {(): 1}
        try:
            root = yaml.compose(text, yaml.SafeLoader)
        except yaml.MarkedYAMLError as error:
            line = error.problem_mark.line + 1 if error.problem_mark else 1
            hint = " Indent with spaces, not tabs." if "'\\t'" in str(error.problem) else ""
            if "got '{'" in str(error.problem):
                hint = " Inside { } or [ ], put ${...} in quotes."
            raise BadInput(f"{name}, line {line}: this is not YAML: {error.problem}.{hint}") from None
        except yaml.reader.ReaderError as error:
            line = text.count("\n", 0, error.position) + 1
            raise BadInput(f"{name}, line {line}: YAML allows no control characters.") from None
        except RecursionError:
            raise BadInput(f"{name}: it nests deeper than {MAX_DEPTH} levels.") from None
        self.data = self._read(root, ()) if root else None

    def _read(self, node: yaml.Node, place: Place) -> Any:
        self._lines.setdefault(place, node.start_mark.line + 1)
        if len(self._lines) > MAX_VALUES or len(place) > MAX_DEPTH:
            raise self.refusal(f"The limits are {MAX_VALUES:,} values and {MAX_DEPTH} levels.", place)
        if isinstance(node, yaml.SequenceNode):
            return [self._read(item, (*place, index)) for index, item in enumerate(node.value)]
        if isinstance(node, yaml.ScalarNode):
            if re.search("[\ud800-\udfff]", node.value):
                raise self.refusal("Write the character itself, not its surrogates.", place)
            return node.value if node.style else scalar(node.value)
        mapping = {}
        for key, value in node.value:
            name = key.value if isinstance(key, yaml.ScalarNode) else "?"
            self._lines[*place, name] = key.start_mark.line + 1
            if name in mapping:
                raise self.refusal(f"The key {show(name, 60)} is given twice.", (*place, name))
            mapping[name] = self._read(value, (*place, name))
        return mapping

    def line(self, place: Place) -> int:
        return self._lines.get(place) or self.line(place[:-1])

    def refusal(self, problem: str, place: Place) -> BadInput:
        return BadInput(f"{self.name}, line {self.line(place)}: {problem}")


def scalar(text: str) -> Any:
    if number := _NUMBER.fullmatch(text):
        return float(text) if number[1] else int(text)
    return _WORDS.get(text.lower(), text)


def build(model: type[Model], data: object) -> Model:
    """Raises the Mistake that explains most: a misspelt key also leaves one missing."""
    if not isinstance(data, Mapping):
        raise Mistake(f"Keys with values belong here, not {show(data, 60)}.")
    try:
        return model.model_validate(data)
    except ValidationError as error:
        first = min(error.errors(), key=lambda found: found["type"] != "extra_forbidden")
    place, key = first["loc"], str(first["loc"][0]) if first["loc"] else ""
    if first["type"] == "extra_forbidden":
        keys = [field.alias or name for name, field in model.model_fields.items()]
        raise Mistake(unknown_choice("key", key, keys) if keys else "This takes no keys.", *place)
    if first["type"] == "missing":
        raise Mistake(f"The key {key} is missing.")
    if first["type"] == "value_error":
        cause = first["ctx"]["error"]
        raise Mistake(str(cause), *place, *getattr(cause, "place", ()))
    raise Mistake(f"{key}: {first['msg']}, not {show(first['input'], 60)}.", *place)
