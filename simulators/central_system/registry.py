"""A back end that knows its tags."""

from chargeproof.simulators.central_system.backend import Backend


class Registry(Backend):
    """Accepts every tag until the first is enrolled. From then on, any other is Invalid."""

    def __init__(self) -> None:
        super().__init__(strict=True)

    def enrol(self, tag: str, status: str, parent: str | None = None) -> None:
        self.unknown_tag = {"status": "Invalid"}
        self.tags[tag.lower()] = {"status": status} | ({"parentIdTag": parent} if parent else {})
