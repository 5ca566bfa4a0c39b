"""The step `do`: one of the things that people and vehicles do to a charger."""

import inspect
from typing import Annotated, Any

from pydantic import Field

from chargeproof.model.text import unknown_choice
from chargeproof.simulators.charger.site import Site
from chargeproof.simulators.scenarios.document import Mistake
from chargeproof.simulators.scenarios.steps import Step

Tag = Annotated[str, Field(min_length=1, max_length=20)]
_PARAMETERS = {
    name.replace("_", "-"): inspect.signature(method).parameters
    for name, method in vars(Site).items()
    if not name.startswith("_")
}


class SiteAction(Step):
    word, short = "do", "action"
    action: str = Field(json_schema_extra={"enum": [*_PARAMETERS]})
    connector: int = Field(1, ge=1)
    id_tag: Tag | None = None

    def check(self, setup: Any) -> None:
        if self.action not in _PARAMETERS:
            raise Mistake(unknown_choice("action", self.action, _PARAMETERS), "action")
        if extra := sorted(self.model_fields_set - {"action", *_PARAMETERS[self.action]}):
            raise Mistake(f"{self.action} takes no {extra[0]}.", extra[0])
        if self.action == "present-tag" and self.id_tag is None:
            raise Mistake("The key id_tag is missing.")

    def arguments(self) -> dict[str, Any]:
        return self.model_dump(include=set(_PARAMETERS[self.action]), exclude_none=True)
