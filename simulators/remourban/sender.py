"""A sender of charge records, whose outbox is on disk before anything is sent."""

import asyncio
import json
import sqlite3
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, closing
from decimal import Decimal
from itertools import count
from pathlib import Path
from typing import Annotated

from pydantic import Field

from chargeproof.model.errors import BadInput
from chargeproof.protocols.remourban.records import Charge, local
from chargeproof.protocols.remourban.soap import SET, Dialect
from chargeproof.simulators.clock import now
from chargeproof.simulators.controls import Controls
from chargeproof.simulators.remourban.client import Account, Answer, NoAnswer, exchange, read_answer
from chargeproof.simulators.waiting import Changes, Tasks

LONGEST_PAUSE = 300


class Outbox:
    """A record stays for good, with the code that it got, so that handing it in again sends nothing twice."""

    def __init__(self, path: Path | None) -> None:
        try:
            self.db = sqlite3.connect(path or ":memory:")
            with self.db:
                self.db.execute("CREATE TABLE IF NOT EXISTS outbox (record TEXT UNIQUE, code INTEGER)")
                self.db.execute("CREATE INDEX IF NOT EXISTS by_code ON outbox (code)")
                # The cause of a refusal may have been put right since the last start.
                self.db.execute("UPDATE outbox SET code = NULL WHERE code != 0")
        except sqlite3.Error as error:
            raise BadInput(f"Cannot use {path} as an outbox: {error}.") from None

    def add(self, records: list[dict[str, str]]) -> None:
        with self.db:
            self.db.executemany(
                "INSERT OR IGNORE INTO outbox VALUES (?, NULL)", [[json.dumps(r)] for r in records]
            )

    def waiting(self) -> list[dict[str, str]]:
        rows = self.db.execute("SELECT record FROM outbox WHERE code IS NULL ORDER BY rowid LIMIT 100")
        return [json.loads(text) for (text,) in rows]

    def settle(self, record: dict[str, str], code: int) -> None:
        with self.db:
            self.db.execute("UPDATE outbox SET code = ? WHERE record = ?", (code, json.dumps(record)))

    def postpone(self, record: dict[str, str]) -> None:
        with self.db:
            last = "(SELECT max(rowid) + 1 FROM outbox)"
            self.db.execute(f"UPDATE outbox SET rowid = {last} WHERE record = ?", [json.dumps(record)])

    def refused(self) -> int:
        return int(self.db.execute("SELECT count(*) FROM outbox WHERE code != 0").fetchone()[0])


class Sender:
    """Without `outbox`, records are kept in memory only."""

    def __init__(
        self,
        url: str,
        account: Account,
        outbox: Path | None = None,
        dialect: Dialect | None = None,
        timeout: float = 30,
    ) -> None:
        self.url, self.account, self.dialect, self.timeout = url, account, dialect or Dialect(), timeout
        self.outbox = Outbox(outbox)
        self.on_log: Callable[[str], None] = lambda text: None
        self._changes = Changes()

    def submit(self, charge: Charge) -> None:
        """Once this returns, no record of the charge can be lost."""
        self.outbox.add(self.records(charge))
        self._changes.notify()

    def records(self, charge: Charge) -> list[dict[str, str]]:
        return [record.texts() for record in charge.records()]

    async def flushed(self, seconds: float | None = None) -> bool:
        """Whether every record got its answer in that time."""
        return await self._changes.until(lambda: not self.outbox.waiting(), seconds)

    @asynccontextmanager
    async def running(self) -> AsyncIterator["Sender"]:
        with closing(self.outbox.db):
            tasks = Tasks()
            tasks.spawn(self._persist())
            try:
                yield self
            finally:
                await tasks.cancel()

    async def _persist(self) -> None:
        while True:
            try:
                await self._deliver()
            except sqlite3.Error as error:
                self.on_log(f"The outbox cannot be written: {error}.")
                await asyncio.sleep(LONGEST_PAUSE)

    async def _deliver(self) -> None:
        pause = 1
        while True:
            for record in await self._changes.until(self.outbox.waiting):
                if (code := await self.attempt(record)) is None:
                    # One record that a service cannot take must not hold up the others for ever.
                    self.outbox.postpone(record)
                    await asyncio.sleep(pause)
                    pause = min(2 * pause, LONGEST_PAUSE)
                else:
                    self.outbox.settle(record, code)
                    self._changes.notify()
                    pause = 1

    async def attempt(self, record: dict[str, str]) -> int | None:
        """The code that settles the record. Wrong credentials say nothing about it."""
        try:
            answer = await self.send(record)
        except NoAnswer as error:
            self.on_log(f"Keeping the record of {record['fechaHoraDato']}: {error}.")
            return None
        self.on_log(f"Charge {record['IDRecarga']}, record of {record['fechaHoraDato']}: {answer}")
        return None if answer.code == 1 else answer.code

    async def send(self, record: dict[str, str]) -> Answer:
        text = self.dialect.request(SET, [*self.account.fields(), ("datosRecarga", record)])
        response = await exchange(self.url, text.encode(), self.dialect.headers(SET), self.timeout)
        return read_answer(
            response, SET, self.dialect, lambda said: said.replace(self.account.password, "***")
        )


def controls(sender: Sender, point: str = "1", vehicle: str = "101") -> Controls:
    ids = count(int(now() * 1000))

    def charge(
        minutes: Annotated[int, Field(ge=1, le=1440)] = 35, kw: Annotated[float, Field(gt=0, le=1000)] = 7.4
    ) -> None:
        """A charge that has just ended."""
        end, kwh = int(now()), Decimal(f"{kw * minutes / 60:.3f}")
        sender.submit(
            Charge.steady(point, vehicle, str(next(ids)), local(end - 60 * minutes), local(end), kwh)
        )

    return {"charge": charge}
