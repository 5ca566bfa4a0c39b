"""What the simulated register holds, accepts and publishes. `server` puts it on HTTP."""

import hmac
import secrets
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import count
from typing import Any, NamedTuple

from chargeproof.model.errors import BadInput
from chargeproof.model.text import show
from chargeproof.protocols.eipa.export import inspect_export
from chargeproof.protocols.eipa.formats import (
    PARENTS,
    TOKEN_SECONDS,
    Record,
    built_in_tables,
    current_prices,
    schema,
)
from chargeproof.protocols.eipa.inspection import Defect
from chargeproof.protocols.eipa.records import OPERATOR_CODE
from chargeproof.simulators.clock import now
from chargeproof.simulators.waiting import Changes

CHILDREN = {"pool": "station", "station": "point"}
HISTORY = 10_000


@dataclass(frozen=True)
class Account:
    code: str
    username: str
    password: str


ACCOUNTS = (
    Account("PL-SIM", "operator", "simulated-password"),
    Account("PL-XYZ", "other", "simulated-password"),
)


class Status(NamedTuple):
    received: float
    in_service: bool
    free: bool
    ts: str
    """When the operator says that it changed."""


class Refusal(Exception):
    def __init__(self, status: int, message: str, defects: Iterable[Defect] = ()) -> None:
        super().__init__(message)
        self.status, self.defects = status, list(defects)


def check_operator_code(code: str) -> str:
    if not OPERATOR_CODE.fullmatch(code):
        raise BadInput(f"{show(code, 60)} is not an operator's code, such as PL-S77.")
    return code


def timestamp() -> str:
    return datetime.fromtimestamp(now(), UTC).isoformat(timespec="seconds")


class Register:
    """Operators are known by their ids, which count the accounts from 1."""

    def __init__(self, accounts: Iterable[Account] = ACCOUNTS, token_seconds: float = TOKEN_SECONDS) -> None:
        self.accounts, self.token_seconds = dict(enumerate(accounts, 1)), token_seconds
        self.records: dict[str, dict[int, Record]] = {kind: {} for kind in PARENTS}
        self.records["operator"] = {
            n: {"id": n, "code": account.code, "name": f"Operator {account.code}", "phone": "+48000000000"}
            | {"email": "eipa@example.com", "type": 1, "country": "pl"}
            for n, account in self.accounts.items()
        }
        self.tokens: dict[str, tuple[int, float]] = {}
        """The operator and the time of expiry."""
        self.reachable = True
        self.changes = Changes()
        self.on_defect: Callable[[Defect], None] = lambda defect: None
        self._history: dict[str, deque[Status]] = defaultdict(lambda: deque(maxlen=HISTORY))
        self._ids = count(1)

    def history(self, point: str) -> list[Status]:
        """Every status that was accepted for the point with this code, oldest first."""
        return list(self._history.get(point, ()))

    def find(self, kind: str, code: str) -> Record | None:
        return next((record for record in self.records[kind].values() if record.get("code") == code), None)

    def prices(self, point: str) -> dict[str | None, str | None]:
        """The current price by unit."""
        entries = (self.find("dynamic", point) or {}).get("prices", [])
        return {unit: entries[index].get("price") for unit, index in current_prices(entries).items()}

    def log_in(self, username: object, password: object) -> str:
        for operator, account in self.accounts.items():
            if username == account.username and hmac.compare_digest(
                str(password).encode(), account.password.encode()
            ):
                self.tokens = {token: held for token, held in self.tokens.items() if held[1] > now()}
                token = secrets.token_hex(16)
                self.tokens[token] = (operator, now() + self.token_seconds)
                return token
        raise Refusal(401, "Wrong username or password.")

    def operator_of(self, token: str) -> int:
        operator, expiry = self.tokens.get(token, (0, 0))
        if now() >= expiry:
            raise Refusal(401, "The token is missing, unknown or expired.")
        return operator

    def lineage(self, kind: str, record: Record) -> dict[str, Record]:
        """The record and those above it, by kind."""
        if kind == "operator":
            return {kind: record}
        parent, key = PARENTS[kind], f"{PARENTS[kind]}_id"
        if type(record.get(key)) is not int or record[key] not in self.records[parent]:
            raise Refusal(422, f"{key} names no {parent}.")
        return {kind: record} | self.lineage(parent, self.records[parent][record[key]])

    def check_owner(self, operator: int, kind: str, record: Record) -> None:
        if self.lineage(kind, record)["operator"]["id"] != operator:
            raise Refusal(403, "That belongs to another operator.")

    def own(self, operator: int, kind: str, number: int) -> Record:
        if number not in self.records[kind]:
            raise Refusal(404, f"There is no such {kind}.")
        self.check_owner(operator, kind, self.records[kind][number])
        return self.records[kind][number]

    def children(self, kind: str, number: int) -> list[Record]:
        below = self.records[CHILDREN[kind]].values() if kind in CHILDREN else ()
        return [child for child in below if child[f"{kind}_id"] == number]

    def read(self, operator: int, kind: str, number: int) -> Record:
        record = self.own(operator, kind, number)
        if kind == "point":
            return self.records["dynamic"][number] | record
        listed = [
            {key: child[key] for key in ("id", "code") if key in child}
            for child in self.children(kind, number)
        ]
        return record | {f"{CHILDREN[kind]}s": listed}

    def list_pools(self, operator: int) -> list[Record]:
        pools = [
            self.read(operator, "pool", n)
            for n, pool in self.records["pool"].items()
            if pool["operator_id"] == operator
        ]
        return [{key: pool.get(key) for key in ("code", "id", "stations")} for pool in pools]

    def validate(self, kind: str, record: Record, only: str | None = None) -> None:
        """Refuses what fails a rule in this record, or in one attribute of it."""
        documents = {
            name: {"data": [one], "generated": timestamp()}
            for name, one in self.lineage(kind, record).items()
        }
        defects = [
            defect._replace(path=defect.path[2:])
            for defect in inspect_export(documents).defects
            if defect.source == kind and defect.rule.level == "fail" and only in (None, defect.path[2])
        ]
        for defect in defects:
            self.on_defect(defect)
        if defects:
            raise Refusal(422, "The data is not valid.", defects)

    def check_unique(self, kind: str, record: Record) -> None:
        if kind != "station" and (self.find(kind, record.get("code", "")) or record)["id"] != record["id"]:
            raise Refusal(409, f"Another {kind} has that code.")

    def save(self, operator: int, kind: str, body: Record, number: int | None = None) -> Record:
        """Creates a pool, station or point, or replaces the one with that number."""
        earlier = {} if number is None else self.own(operator, kind, number)
        attributes, link = schema(kind)["properties"]["data"]["items"]["properties"], f"{PARENTS[kind]}_id"
        record: Record = {key: [] for key, shape in attributes.items() if shape["type"] == "array"}
        record[link] = earlier.get(link, operator if kind == "pool" else None)
        record |= {key: value for key, value in body.items() if key in attributes}
        record["id"] = number or next(self._ids)
        self.check_owner(operator, kind, record)
        self.validate(kind, record)
        self.check_unique(kind, record)
        self._store(kind, record)
        return record

    def _store(self, kind: str, record: Record) -> None:
        self.records[kind][record["id"]] = record
        if kind == "point":
            dynamic = self.records["dynamic"].setdefault(
                record["id"], {"point_id": record["id"], "prices": []}
            )
            dynamic["code"] = record.get("code", "")
        self.changes.notify()

    def delete(self, operator: int, kind: str, number: int) -> None:
        self.own(operator, kind, number)
        for child in self.children(kind, number):
            self.delete(operator, CHILDREN[kind], child["id"])
        del self.records[kind][number]
        if kind == "point":
            del self.records["dynamic"][number]
        self.changes.notify()

    def report(self, operator: int, number: int, attribute: str, value: Any) -> Record:
        """Sets a point's `status` or `prices`."""
        self.own(operator, "point", number)
        record = self.records["dynamic"][number] | {attribute: value}
        self.validate("dynamic", record, attribute)
        if attribute == "status":
            if not value:
                raise Refusal(422, "The status is empty.")
            status = Status(now(), value.get("availability") == 1, value.get("status") == 1, value.get("ts"))
            self._history[record["code"]].append(status)
        self.records["dynamic"][number] = record
        self.changes.notify()
        return record

    def preload(self, documents: Mapping[str, Any], code: str) -> None:
        """Takes one operator's static data and prices from an export as it is, ids included, for the first
        account.
        """
        entries = inspect_export(documents, code).entries
        for kind in ("pool", "station", "point"):
            link = f"{PARENTS[kind]}_id"
            for entry in entries.get(kind, ()):
                record = entry.fields | ({link: 1} if kind == "pool" else {})
                if "id" in record and record.get(link) in self.records[PARENTS[kind]]:
                    self._store(kind, record)
        for entry in entries.get("dynamic", ()):
            if held := self.records["dynamic"].get(entry.fields.get("point_id", 0)):
                held["prices"] = entry.fields.get("prices", [])
        self._ids = count(1 + max(int(n) for records in self.records.values() for n in records))

    def is_published(self, point: Record) -> bool:
        if status := self.records["dynamic"][point["id"]].get("status"):
            return bool(status.get("availability"))
        return self.records["station"][point["station_id"]].get("type") != "E"

    def publish(self, kind: str) -> Record:
        """One of the six files. Section 7: only points in service, and what holds them."""
        if kind == "dictionary":
            tables = {
                name: [{"id": n, "name": text, "description": text} for n, text in table.items()]
                for name, table in built_in_tables().items()
            }
            return tables | {"country": [{"id": "pl", "name": "Polska"}]}
        shown = {"operator": set(self.records["operator"])}
        shown["point"] = shown["dynamic"] = {
            n for n, point in self.records["point"].items() if self.is_published(point)
        }
        shown["station"] = {self.records["point"][n]["station_id"] for n in shown["point"]}
        shown["pool"] = {self.records["station"][n]["pool_id"] for n in shown["station"]}
        rows = [record for n, record in self.records[kind].items() if n in shown[kind]]
        if kind == "station":
            pools = self.records["pool"]
            rows = [
                {key: pools[row["pool_id"]].get(key) for key in ("latitude", "longitude")} | row
                for row in rows
            ]
        return {"data": rows, "generated": timestamp()}
