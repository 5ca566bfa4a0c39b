"""Plays an owner towards the service under test."""

import secrets
from collections.abc import Mapping
from contextlib import AsyncExitStack
from dataclasses import replace
from decimal import Decimal
from itertools import count
from typing import Any
from urllib.parse import urlsplit
from xml.sax.saxutils import escape

from chargeproof.bench.bench import Bench, Rig
from chargeproof.bench.expect import Failed, check, preparing, require
from chargeproof.bench.remourban.settings import ServiceSettings
from chargeproof.bench.settings import reveal
from chargeproof.model.errors import CouldNotTest
from chargeproof.model.result import Result
from chargeproof.model.secrets import MASK
from chargeproof.model.text import show
from chargeproof.protocols.remourban import rules
from chargeproof.protocols.remourban.records import ELEMENTS, Charge, Record, local
from chargeproof.protocols.remourban.safe_xml import mask_passwords
from chargeproof.protocols.remourban.soap import GET, SET, Dialect
from chargeproof.simulators.clock import now
from chargeproof.simulators.network import LOOPBACK, Address, serve_http
from chargeproof.simulators.remourban.client import (
    Account,
    Answer,
    NoAnswer,
    Response,
    Unreachable,
    exchange,
    read_answer,
)
from chargeproof.simulators.remourban.faults import SERVICE
from chargeproof.simulators.remourban.service import OWNERS, TEST, Owner, Service


class ServiceRig(Rig[ServiceSettings]):
    party = "service"

    def __init__(self, bench: Bench[ServiceSettings]) -> None:
        super().__init__(bench)
        settings = self.settings
        self.url, self.second_point = settings.url, settings.second_point
        self.dialect = Dialect(
            settings.namespace, settings.parameter, settings.root, settings.form, settings.soap
        )
        self.account = Account(settings.user, settings.password.get_secret_value())
        self._other = Account(settings.other_user or "", reveal(settings.other_password) or "")
        self._takes_records = False
        """Until then, a refusal proves nothing."""
        # An earlier run's charges are still there. The ids fit a 32-bit column.
        self._ids = count(10**9 + secrets.randbelow(10**9))

    def fixtures(self) -> Mapping[str, object]:
        return {"service": self}

    async def start(self, stack: AsyncExitStack) -> None:
        settings = self.settings
        if settings.simulate:
            self._other, self.second_point = Account(OWNERS[1].user, OWNERS[1].password), f"{settings.point}0"
            owner = Owner(self.account.user, self.account.password, (settings.point, self.second_point))
            simulator = Service((owner, OWNERS[1]), (settings.vehicle,), self.dialect)
            SERVICE.apply(settings.faults, simulator)
            address = await stack.enter_async_context(
                serve_http(simulator.application(), Address(LOOPBACK, 0))
            )
            self.url = f"http://{address}{TEST}"
            return
        if is_production(self.url) and not {"production", "all"} & set(settings.allow):
            raise CouldNotTest(
                "This is the production service. Use its test twin, or give --allow production."
            )
        try:
            answer = await self.get(settings.unknown_id)
        except Failed as failure:
            raise CouldNotTest(f"The service gave {failure.mismatch.received}.") from None
        if answer.code == 1 or answer.status in (301, 302, 307, 308, 401, 403, 404):
            raise CouldNotTest(f"The service gave {answer}. Check url, user and password in the bench file.")
        self.bench.announce("The service keeps the invented charges that the run sends.")

    def finish(self, result: Result) -> None:
        result.unit = {"Service": self.bench.mask(self.url)}

    @property
    def other(self) -> Account:
        if not self._other.user:
            raise CouldNotTest(
                "It needs a second owner. Set other_user and other_password in the bench file."
            )
        return self._other

    def charge(self, minutes: int = 25, kwh: str = "3.125", ago: int = 600) -> list[Record]:
        """The records of a new charge that ended `ago` seconds ago."""
        end, settings = int(now()) - ago, self.settings
        start, charge_id = local(end - 60 * minutes), str(next(self._ids))
        return Charge.steady(
            settings.point, settings.vehicle, charge_id, start, local(end), Decimal(kwh)
        ).records()

    def record(self) -> Record:
        return self.charge()[1]

    async def stored_record(self) -> Record:
        record = self.record()
        with preparing("store a record"):
            await self.store(record)
        return record

    def _mask(self, text: str) -> str:
        """A service may quote a password anywhere, and a short one too."""
        for password in filter(None, (self.account.password, self._other.password)):
            for form in (escape(escape(password)), escape(password), password):
                text = text.replace(form, MASK)
        return mask_passwords(text)

    async def http(self, text: str | None, headers: Mapping[str, str], query: str = "") -> Response:
        journal, url = self.bench.journal, self.url + query
        journal.record("sender", "", f"GET {url}" if text is None else f"POST {url}\n{mask_passwords(text)}")
        try:
            response = await exchange(url, text.encode() if text else None, headers, self.settings.timeout)
        except Unreachable as error:
            raise CouldNotTest(f"There is {error}.") from None
        except NoAnswer as error:
            raise Failed("an answer", str(error)) from None
        said = response.body[: 2**20].replace(b"\0", b"").decode(errors="replace")
        journal.record("service", "", f"HTTP {response.status}\n{self._mask(said)}")
        return response

    async def post(
        self, operation: str, text: str, dialect: Dialect | None = None, action: str = ""
    ) -> Answer:
        dialect, journal = dialect or self.dialect, self.bench.journal
        response = await self.http(text, dialect.headers(action or operation))
        answer = read_answer(response, operation, dialect, self._mask)
        if answer.message:
            self.bench.findings.judged.add(rules.SCHEMA)
            for breach in answer.message.breaches:
                placed = replace(breach, file=journal.path.name, line=journal.lines)
                placed.report(self.bench.findings, self.party, request=False)
        return answer

    async def set(
        self, record: Record, account: Account | None = None, dialect: Dialect | None = None, **texts: str
    ) -> Answer:
        """`texts` replace elements of the record, or give a comentario."""
        fields: list[tuple[str, Any]] = [field for field in (account or self.account).fields() if field[1]]
        fields.append(
            ("datosRecarga", {name: texts.pop(name, text) for name, text in record.texts().items()})
        )
        return await self.post(
            SET, (dialect or self.dialect).request(SET, [*fields, *texts.items()]), dialect
        )

    async def get(
        self, charge: str, point: str = "", account: Account | None = None, dialect: Dialect | None = None
    ) -> Answer:
        fields = [field for field in (account or self.account).fields() if field[1]]
        fields += [("IDPuntoCarga", point or self.settings.point), ("IDRecarga", charge)]
        return await self.post(GET, (dialect or self.dialect).request(GET, fields), dialect)

    async def store(self, *records: Record, dialect: Dialect | None = None, **texts: str) -> None:
        for record in records:
            answer = await self.set(record, None, dialect, **texts)
            require(answer.code == 0, "code 0 for a sound record", str(answer))
            self._takes_records = True

    async def holds(self, *records: Record, dialect: Dialect | None = None) -> None:
        """Requires that Get gives just these records of their charge, in any order and notation."""
        answer = await self.get(records[0].charge, dialect=dialect)
        require(answer.code == 0, "code 0 for a stored charge", str(answer))
        found = sorted(records_in(answer), key=lambda record: record.energy)
        require(len(found) == len(records), f"{len(records)} records", str(len(found)))
        for sent, got in zip(sorted(records, key=lambda record: record.energy), found, strict=True):
            for element, name in ELEMENTS.items():
                holds = rules.same(getattr(sent, name), getattr(got, name))
                require(holds, f"{element} {show(sent.texts()[element])}", show(got.texts()[element]))

    async def refuses(self, what: str, *codes: int, account: Account | None = None, **texts: str) -> None:
        """Checks that a record with these texts gets one of the codes, and is not stored.

        Without codes, any refusal will do.
        """
        if not self._takes_records:
            await self.stored_record()
        record = self.record()
        answer = await self.set(record, account, None, **texts)
        wanted = f"code {' or '.join(map(str, codes))}" if codes else "a refusal"
        check(answer.code in codes if codes else refusal(answer), f"{wanted} for {what}", str(answer))
        check(not records_in(await self.get(record.charge)), f"nothing stored for {what}", "Get gives it")


def is_production(url: str) -> bool:
    parts = urlsplit(url.lower())
    return parts.hostname not in (LOOPBACK, "localhost", "::1") and parts.path.endswith("recargas.asmx")


def records_in(answer: Answer) -> list[Record]:
    return [entry.record for entry in answer.message.entries] if answer.message else []


def refusal(answer: Answer) -> bool:
    return answer.status >= 400 or answer.code not in (0, None)
