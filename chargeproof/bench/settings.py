"""The bench file: what every suite can be told, and how a file and the flags become settings."""

import json
import textwrap
from collections.abc import Mapping
from datetime import date
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar, get_args

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, SecretStr, ValidationError, ValidationInfo

from chargeproof.inputs.toml import read_toml
from chargeproof.model.acceptance import Language
from chargeproof.model.errors import BadInput
from chargeproof.model.text import show, unknown_choice
from chargeproof.simulators.network import check_url, parse_address


def _existing_file(path: Path, info: ValidationInfo) -> Path:
    path = Path((info.context or {}).get(info.field_name, ""), path)
    if not path.is_file():
        raise BadInput(f"there is no file {path}")
    return path


def _address(text: str) -> str:
    parse_address(text)
    return text


def _driver(text: str | None) -> str | None:
    if text not in (None, "prompt", "none") and not str(text).startswith(("http://", "https://")):
        raise BadInput(f"{show(text, 60)} is not prompt, none or an http URL")
    return text if text in (None, "prompt", "none") else check_url(str(text), "http", "https")


File = Annotated[Path, Field(strict=False), AfterValidator(_existing_file)]
"""In a bench file, a path is relative to that file."""
Secret = Annotated[SecretStr, Field(strict=False)]
"""Masked wherever it would be written."""
HostAndPort = Annotated[str, AfterValidator(_address)]
Day = Annotated[date, Field(strict=False)]
Seconds = Annotated[float, Field(gt=0, le=86_400, allow_inf_nan=False)]


def setting(default: Any, description: str, example: object = None, **limits: Any) -> Any:
    """A key of the bench file. `init` prints its description, and its example or else its default."""
    return Field(default, description=description, examples=None if example is None else [example], **limits)


class Settings(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, frozen=True)

    suite: str | None = None
    profile: str | None = setting(None, "The set of requirements to test against.")
    stage: Literal["fat", "sat"] | None = setting(None, "Factory or site acceptance, for the record.", "fat")
    timeout: Seconds = setting(30, "Seconds to wait for an answer. The other waits scale with it.")
    actions: Annotated[str | None, AfterValidator(_driver)] = setting(
        None, "Who does what only the outside world can: prompt, none, or the URL of your adapter.", "prompt"
    )
    actions_command: list[str] = setting(
        [], "An adapter as a program, in place of a URL.", ["python", "adapter.py"]
    )
    person_timeout: Seconds = setting(600, "Seconds that a prompt, or an adapter, may take.")
    allow: list[str] = setting([], "Opt in to cases that do lasting or risky things.")
    only: list[str] = setting([], "Run only these case, requirement or OCTT ids.")
    simulate: bool = setting(False, "Test the built-in simulator in place of a real implementation.")
    faults: list[str] = setting([], "Faults or variants for that simulator to show.")
    real_time: bool = setting(False, "Let a simulated run take as long as a real one.")
    waivers: File | None = setting(None, "Known failures, each with a reason and an expiry.", "waivers.toml")
    inspection: File | None = setting(None, "The inspection sheet, which then counts too.", "inspection.xlsx")
    language: Language = setting("en", "The language of the record: en or es.")
    project: str | None = setting(None, "For the record: the project or contract.", "Line H16")
    client_name: str | None = setting(None, "Who accepts the unit.", "Transit operator")
    site_name: str | None = setting(None, "Where the test takes place.", "Test bay 2")
    tester: str | None = setting(None, "Who runs it.", "Name, company")
    witnesses: list[str] = setting([], "Who watches it. Each gets a signature block.", ["Name, company"])
    first_tested_on: Day | None = setting(
        None, "A FAT's deadline counts from it. By default, this run.", "2026-03-02"
    )
    installed_on: Day | None = setting(None, "A SAT's deadline counts from it.", "2026-03-02")

    def secrets(self) -> list[str]:
        return [value.get_secret_value() for _, value in self if isinstance(value, SecretStr)]


def reveal(secret: SecretStr | None) -> str | None:
    return secret.get_secret_value() if secret else None


S = TypeVar("S", bound=Settings)


def load(model: type[S], flags: Mapping[str, Any], path: Path | None = None) -> S:
    """Flags override the file."""
    from_file = read_toml(path) if path else {}
    folders = {key: path.parent for key in from_file if path and key not in flags}
    try:
        return model.model_validate(from_file | dict(flags), context=folders)
    except ValidationError as error:
        first = error.errors()[0]
        key = str(first["loc"][0]) if first["loc"] else ""
        raise BadInput(f"{path if key in folders else 'Settings'}: {_explain(model, first)}") from None


def _explain(model: type[Settings], error: Any) -> str:
    key = ".".join(str(step) for step in error["loc"] if isinstance(step, str) and "[" not in step)
    if error["type"] == "extra_forbidden":
        return unknown_choice("key", key, model.model_fields, "init SUITE")
    if error["type"] == "value_error":
        return f"{key}: {error['ctx']['error']}".removeprefix(": ").removesuffix(".") + "."
    field = model.model_fields.get(key)
    secret = field and "Secret" in str((field.annotation, *get_args(field.annotation)))
    return f"{key}: {error['msg']}{'' if secret else ', not ' + show(error['input'], 60)}."


def template(model: type[Settings], suite: str, examples: Mapping[str, object]) -> str:
    lines = [
        f"# chargeproof run {suite} --bench bench.toml",
        "# Every key is optional, and flags override them.",
        "",
    ]
    lines += [f'suite = "{suite}"', ""]
    # The suite's own keys matter most, so they come first.
    for name, field in sorted(model.model_fields.items(), key=lambda item: item[0] in Settings.model_fields):
        if field.description:
            value = examples.get(name, field.examples[0] if field.examples else field.default)
            lines += textwrap.wrap(field.description, 100, initial_indent="# ", subsequent_indent="# ")
            lines += [f"#{name} = {json.dumps(value)}", ""]
    return "\n".join(lines)
