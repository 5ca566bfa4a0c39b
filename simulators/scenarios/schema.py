"""The JSON Schema of scenario files, for editors. Run this module to write it anew."""

import json
from typing import Any

from pydantic import BaseModel
from pydantic.json_schema import GenerateJsonSchema

from chargeproof.simulators.scenarios.role import Role, all_roles
from chargeproof.simulators.scenarios.scenario import LIBRARY, Header
from chargeproof.simulators.scenarios.steps import Repeat, Step

SCHEMA_FILE = LIBRARY / "schema.json"
_PLACEHOLDER = {"type": "string", "pattern": r"\$\{"}


class _Untitled(GenerateJsonSchema):
    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def _keys(model: type[BaseModel]) -> dict[str, Any]:
    schema = model.model_json_schema(schema_generator=_Untitled)
    del schema["title"]
    return schema


def _steps(role: Role) -> dict[str, Any]:
    return {"type": "array", "items": {"$ref": f"#/definitions/{role.name}"}}


def _is_narrow(form: dict[str, Any]) -> bool:
    """Whether a placeholder would not fit it."""
    return "enum" in form or "maxLength" in form or form.get("type") in ("integer", "number", "boolean")


def _arguments(kind: type[Step], role: Role) -> dict[str, Any]:
    schema = _keys(kind)
    keys = schema["properties"]
    for name, key in keys.items():
        if any(_is_narrow(form) for form in key.get("anyOf", [key])):
            keys[name] = {"anyOf": [key, _PLACEHOLDER]}
    if kind is Repeat:
        keys["steps"], schema["required"] = _steps(role), ["steps"]
    forms = [schema, *([keys[kind.short]] if kind.short else [])]
    forms += [] if "required" in schema else [{"type": "null"}]
    return {"description": schema.pop("description"), "anyOf": forms}


def _step(role: Role) -> dict[str, Any]:
    words = {word: _arguments(kind, role) for word, kind in role.vocabulary().items()}
    bare = [word for word, arguments in words.items() if {"type": "null"} in arguments["anyOf"]]
    keyed = {"type": "object", "properties": words, "additionalProperties": False}
    return {"anyOf": [{"enum": bare}, keyed | {"minProperties": 1, "maxProperties": 1}]}


def editor_schema() -> str:
    roles = all_roles().values()
    schema = {"$schema": "http://json-schema.org/draft-07/schema#", **_keys(Header)}
    schema["properties"]["role"]["enum"] = list(all_roles())
    schema["definitions"] = {role.name: _step(role) for role in roles}
    schema["allOf"] = [
        {
            "if": {"properties": {"role": {"const": role.name}}},
            "then": {
                "properties": {
                    "profile": {"enum": role.profiles},
                    "setup": _keys(role.setup),
                    "steps": _steps(role),
                    "cleanup": _steps(role),
                }
            },
        }
        for role in roles
    ]
    return json.dumps(schema, indent=1) + "\n"


if __name__ == "__main__":
    SCHEMA_FILE.write_text(editor_schema(), encoding="utf-8")
