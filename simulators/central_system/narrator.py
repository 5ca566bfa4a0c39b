"""Tells what happens on a central system that runs by itself."""

from collections.abc import Callable

from chargeproof.model.evidence import Closure, Handshake
from chargeproof.model.secrets import Masker
from chargeproof.model.text import shorten
from chargeproof.simulators.central_system.server import Observer


class Narrator(Observer):
    def __init__(self, say: Callable[[str], None], password: str | None = None) -> None:
        self.say, self.mask = say, Masker([password or ""])

    def opened(self, station: str, handshake: Handshake) -> None:
        self.say(f"{station} connected")

    def frame(self, station: str, sender: str, text: str, *, provoked: bool, binary: bool) -> None:
        self.say(f"{station} {sender} {shorten(self.mask(text), 2000)}")

    def closed(self, station: str, closure: Closure) -> None:
        self.say(f"{station} left")

    def turned_away(self, cause: str) -> None:
        self.say(f"Turned away: {cause}")
