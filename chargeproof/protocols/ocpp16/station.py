"""What a conversation has shown about a station so far. Absent means unknown."""

from dataclasses import dataclass, field

from chargeproof.protocols.ocpp16.frames import Message
from chargeproof.protocols.ocpp16.keys import integer

MAX_CONNECTORS = 256
MAX_SETTINGS = 512
ENDED_TRANSACTIONS_KEPT = 16


@dataclass(slots=True, eq=False)
class Transaction:
    start: Message
    connector: int
    tag: str
    began: float | None
    """By the charger's clock."""
    id: int | None = None
    refused: bool = False
    may_be_lost: bool = False
    """Its StopTransaction, or the answer with its id, may rightly never be seen."""
    joined: bool = False
    """Its start was not seen, so `start` is its first MeterValues."""
    stop: Message | None = None
    notes: dict[str, object] = field(default_factory=dict)
    """What each check remembers about it."""


@dataclass(slots=True)
class Station:
    registration: str | None = None
    """`Booting` until the BootNotification is answered, then the status in that answer."""
    statuses: dict[int, Message] = field(default_factory=dict)
    settings: dict[str, str] = field(default_factory=dict)
    running: dict[int, Transaction] = field(default_factory=dict)
    ended: list[Transaction] = field(default_factory=list)
    triggers: dict[str, Message] = field(default_factory=dict)
    """The latest TriggerMessage for each action."""
    clock_offset: float | None = None
    """The central system's clock less the frames' own times, which may be local."""

    def number(self, key: str) -> int | None:
        return integer(self.settings.get(key.lower()))

    def status(self, connector: int) -> str | None:
        message = self.statuses.get(connector)
        return message.payload["status"] if message else None

    def transaction(self, transaction_id: int | None) -> Transaction | None:
        if transaction_id is not None:
            for candidate in self.running.values():
                if candidate.id == transaction_id:
                    return candidate
        return None

    def served_time(self, message: Message) -> float | None:
        """What the central system's clock read when the message was seen."""
        moment = message.frame.ts
        return None if moment is None or self.clock_offset is None else moment + self.clock_offset
