"""Reading the charger's keys, and changing them for the length of a case."""

from collections.abc import Awaitable, Callable
from typing import Any

from chargeproof.bench.charger.conversation import Conversation
from chargeproof.bench.expect import Failed, NotApplicable, preparing
from chargeproof.model.errors import CouldNotTest
from chargeproof.model.text import show
from chargeproof.protocols.ocpp16.keys import KEYS, integer, items, same_value

# A charger may have a shortest interval of its own, so longer ones are tried in turn.
_INTERVALS = (2, 10, 30, 60)


class Keys:
    def __init__(self, talk: Conversation, restart: Callable[[], Awaitable[object]]) -> None:
        self.talk, self.restart = talk, restart
        self.values: dict[str, str] = {}
        self.read_only: set[str] = set()
        self.spellings: dict[str, str] = {}
        self.loaded = False

    async def read(self, *names: str) -> None:
        """Without names, all."""
        request: dict[str, Any] = {"key": list(names)} if names else {}
        answer = await self.talk.call("GetConfiguration", **request)
        for entry in answer.get("configurationKey", []):
            name = entry["key"].lower()
            self.spellings[name] = entry["key"]
            if "value" in entry:
                self.values[name] = entry["value"]
            if entry["readonly"]:
                self.read_only.add(name)
        self.loaded = True

    def __contains__(self, name: str) -> bool:
        return name.lower() in self.spellings

    def get(self, name: str) -> str | None:
        return self.values.get(name.lower())

    def number(self, name: str, default: int = 0) -> int:
        number = integer(self.get(name))
        return default if number is None else number

    def flag(self, name: str) -> bool:
        return (self.get(name) or "").strip().lower() == "true"

    def items(self, name: str) -> list[str]:
        return items(self.get(name) or "")

    def lists(self, name: str, item: str) -> bool:
        return item.lower() in (entry.lower() for entry in self.items(name))

    async def change(self, name: str, value: object, *, provoked: bool = False) -> str:
        """The charger's status for the change, which is put back after the case."""
        await self.remember(name)
        text = str(value).lower() if isinstance(value, bool) else str(value)
        answer = await self.talk.attempt("ChangeConfiguration", provoked=provoked, key=name, value=text)
        if answer["status"] == "RebootRequired" and not provoked:
            await self._take_effect(name)
        if answer["status"] in ("Accepted", "RebootRequired"):
            self.values[name.lower()] = text
        return str(answer["status"])

    async def _take_effect(self, name: str) -> None:
        if self.talk.occupied:
            raise CouldNotTest(f"A change of {name} needs a restart, which would end the charge under test.")
        with preparing(f"restart the charger for {name}"):
            await self.restart()
            await self.read(name)

    async def remember(self, name: str) -> None:
        """Call it before anything that changes the key."""
        if name not in self:
            return
        with preparing(f"read {name} before changing it"):
            await self.read(name)
        original = self.get(name)
        if original is None:
            self.talk.bench.announce(f"The key {name} shows no value, so its old one is lost.")
            return

        async def restore() -> None:
            await self.read(name)
            if not same_value(self.get(name) or "", original):
                answer = await self.talk.call("ChangeConfiguration", key=name, value=original)
                if answer["status"] not in ("Accepted", "RebootRequired"):
                    raise Failed(f"{name} takes its old value {show(original)}", answer["status"])
                if answer["status"] == "RebootRequired":
                    await self.restart()
                    await self.read(name)
                self.values[name.lower()] = original

        self.talk.bench.undo.push(
            f"the key {name}",
            restore,
            {"call": "ChangeConfiguration", "payload": {"key": name, "value": original}},
        )

    async def set(self, **wanted: object) -> None:
        """Brings about the settings that a case needs, or ends the case without blame."""
        for name, value in wanted.items():
            text, key = str(value).lower() if isinstance(value, bool) else str(value), KEYS.get(name.lower())
            current = self.get(name)
            if (current is not None and same_value(current, text) and name != "HeartbeatInterval") or (
                value is False and name not in self
            ):
                continue
            optional = key is None or key.required_by is None or key.access == "either"
            if self.loaded and optional and (name not in self or name.lower() in self.read_only):
                raise NotApplicable(f"The charger does not offer {name} = {text}.")
            with preparing(f"set {name}"):
                status = await self.change(name, text)
            if status not in ("Accepted", "RebootRequired"):
                raise CouldNotTest(
                    f"The case needs {name} = {show(text)}, and the charger answered {status}."
                )

    async def shorten(self, name: str, least: int = 0) -> int:
        """Sets an interval as short as the charger allows, and gives it."""
        for seconds in dict.fromkeys(max(least, candidate) for candidate in _INTERVALS):
            with preparing(f"set {name}"):
                if await self.change(name, seconds) in ("Accepted", "RebootRequired"):
                    return seconds
        raise CouldNotTest(f"The charger takes no {name} of {_INTERVALS[-1]} s or less.")
