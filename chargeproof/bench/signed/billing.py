"""Stands meters, vehicles and a key register around the billing centre under test."""

import asyncio
import secrets
from collections.abc import Mapping
from contextlib import AsyncExitStack
from decimal import Decimal
from typing import Annotated, Any
from urllib.parse import quote

import aiohttp
import orjson
from pydantic import AfterValidator

from chargeproof.bench.bench import Bench, Rig
from chargeproof.bench.cases import Case
from chargeproof.bench.expect import Failed, preparing, require
from chargeproof.bench.settings import Secret, Settings, reveal, setting
from chargeproof.inputs.signed.tables import parse_invoice
from chargeproof.inputs.text import decode
from chargeproof.model.errors import BadInput, CouldNotTest
from chargeproof.model.result import Result
from chargeproof.model.text import counted, printable, show
from chargeproof.protocols.signed import invoice
from chargeproof.protocols.signed.invoice import Audit, Line
from chargeproof.protocols.signed.keys import CURVES, Keys
from chargeproof.protocols.signed.verify import verify
from chargeproof.simulators.clock import now
from chargeproof.simulators.network import LOOPBACK, Address, check_url, serve_http
from chargeproof.simulators.signed.billing import BillingCentre
from chargeproof.simulators.signed.charger import to_base64
from chargeproof.simulators.signed.meter import DEFAULT_CURVE, Countersigner, SigningMeter

PRICES = {"day": "0.39", "night": "0.2475"}
MAX_ANSWER_BYTES = 2**20
POLLS = 30


class BillingSettings(Settings):
    url: Annotated[str, AfterValidator(lambda url: check_url(url, "http", "https"))] = setting(
        "http://127.0.0.1:9300", "A test instance of the billing centre, or its adapter."
    )
    token: Secret | None = setting(None, "Sent as a bearer token.", "0123456789abcdef")
    countersign: bool = setting(False, "The centre takes countersigned packets.")
    curve: str = setting(DEFAULT_CURVE, f"What the test meters sign on: one of {', '.join(CURVES)}.")


class Centre:
    """The billing centre, as cases see it. Each case has a new user and a new meter."""

    def __init__(self, bench: Bench[BillingSettings], http: aiohttp.ClientSession, url: str) -> None:
        self.bench, self.settings, self._http, self.url = bench, bench.settings, http, url.rstrip("/")
        self._keys = Keys()
        self._sent: list[list[str]] = []
        self._clock = 0.0
        self._gone = ""

    async def request(self, path: str, body: object = None) -> tuple[int, str]:
        if self._gone:
            raise CouldNotTest(self._gone)
        method, data = ("GET", None) if body is None else ("POST", orjson.dumps(body))
        self.bench.journal.record("operator", "", f"{method} {path} {(data or b'').decode()}".strip())
        answer = b""
        try:
            async with self._http.request(
                method, self.url + path, data=data, allow_redirects=False
            ) as response:
                while len(answer) <= MAX_ANSWER_BYTES and (chunk := await response.content.readany()):
                    answer += chunk
        except (aiohttp.ClientError, TimeoutError, ValueError) as error:
            cause = printable(str(error)) or "no answer in time"
            self._gone = f"The billing centre at {self.url} did not answer {method} {path}: {cause}."
            raise CouldNotTest(self._gone) from None
        if len(answer) > MAX_ANSWER_BYTES:
            raise CouldNotTest(f"The answer to {method} {path} is larger than 1 MiB.")
        text = decode(answer, f"The answer to {method} {path}").content
        self.bench.journal.record("centre", "", f"{response.status} {text}")
        return response.status, text

    async def set_up(self, **body: object) -> None:
        status, text = await self.request("/setup", body)
        if not 200 <= status < 300:
            raise CouldNotTest(f"{self.url} answered POST /setup with HTTP {status}: {show(text)}")

    async def begin_case(self) -> None:
        self.user, self._sent, self._clock = secrets.token_hex(7).upper(), [], int(now()) - 86_400
        self.meter = self.new_meter()
        await self._register(self.meter.key.public, meter=self.meter.serial)

    async def _register(self, key: str, **owner: str) -> None:
        self._keys.add(key, **owner)
        await self.set_up(keys=[{**owner, "key": key}])

    def new_meter(self, serial: str = "") -> SigningMeter:
        """One whose key is in no register."""
        return SigningMeter(
            serial or f"TEST{secrets.token_hex(5).upper()}", "TEST-STATION 1", self.settings.curve
        )

    async def new_signer(self, registered: bool = True) -> Countersigner:
        signer = Countersigner(f"TEST{secrets.token_hex(5).upper()}", self._keys)
        if registered:
            await self._register(signer.key.public, signer=signer.name)
        return signer

    def sign(
        self, marks: str, *readings: int, meter: SigningMeter | None = None, state: str = "G"
    ) -> list[str]:
        """A packet for each of OCMF's marks, ten minutes apart, with readings in Wh. Night begins at a T."""
        records, meter = [], meter or self.meter
        meter.state = state
        for place, (mark, wh) in enumerate(zip(marks, readings, strict=True), 1):
            self._clock += 600
            tariff = "night" if "T" in marks[:place] else "day"
            records.append(meter.sign(mark, self._clock, wh, self.user, tariff))
        return records

    async def send(self, records: list[str], user: str = "", meter: SigningMeter | None = None) -> None:
        """Whether the centre refuses them at once is its own affair. Only the invoice counts."""
        key = (meter or self.meter).key.public
        packets = [
            orjson.dumps({"signedMeterData": to_base64(record), "publicKey": key}).decode()
            for record in records
        ]
        self._sent.append(packets)
        status, text = await self.request("/charges", {"user": user or self.user, "packets": packets})
        if status >= 500 or 300 <= status < 400 or status in (401, 403, 404, 405, 429):
            raise CouldNotTest(f"The centre answered POST /charges with HTTP {status}: {show(text)}")

    async def _fetch(self, user: str) -> tuple[list[Line], Decimal | None]:
        status, text = await self.request(f"/invoice?user={quote(user)}")
        if status not in (200, 204, 404):
            raise CouldNotTest(f"The centre answered GET /invoice with HTTP {status}: {show(text)}")
        try:
            return parse_invoice(text.encode(), "the invoice") if status == 200 else ([], None)
        except BadInput as error:
            raise Failed("an invoice that can be read", str(error), covers=["SIG.10"]) from None

    async def _await_lines(self, user: str, count: int) -> None:
        for _ in range(POLLS):
            if len((await self._fetch(user))[0]) >= count:
                return
            await asyncio.sleep(self.settings.timeout / POLLS)
        raise Failed(f"{counted(count, 'line')} on the invoice within {self.settings.timeout:g} s", "fewer")

    async def invoice(self, user: str = "", lines: int = 0) -> list[Line]:
        """The invoice, held against the rules, once it has that many lines."""
        if lines:
            await self._await_lines(user or self.user, lines)
        found, total = await self._fetch(user or self.user)
        sessions = [s for packets in self._sent for s in verify("\n".join(packets), self._keys).sessions]
        journal, findings = self.bench.journal, self.bench.findings
        audit = Audit(sessions, {tariff: Decimal(price) for tariff, price in PRICES.items()})
        for rule, message, _ in audit.check(found, total):
            findings.report(
                rule,
                message,
                file=journal.path.name,
                line=journal.lines,
                party="centre",
                context=lambda: journal.around(journal.lines),
            )
        findings.judged.update(invoice.RULES if found else ())
        return found

    async def settled_invoice(self, user: str = "") -> list[Line]:
        """Silence counts only once a sound charge, sent later for someone else, has been billed."""
        own, self.user = self.user, secrets.token_hex(7).upper()
        with preparing("have a sound charge billed"):
            await self.send(self.sign("BE", 900_000, 901_000))
            await self._await_lines(self.user, 1)
        self.user = own
        return await self.invoice(user)

    async def must_not_bill(self, what: str, user: str = "") -> None:
        lines = await self.settled_invoice(user)
        require(not lines, f"nothing billed for {what}", f"{sum(line.kwh for line in lines)} kWh are billed")


class BillingRig(Rig[BillingSettings]):
    party = "centre"
    centre: Centre | None = None

    async def start(self, stack: AsyncExitStack) -> None:
        settings, url = self.settings, self.settings.url
        if settings.simulate:
            simulator = BillingCentre()
            self.bench.suite.faults.apply(settings.faults, simulator)
            address = await stack.enter_async_context(
                serve_http(simulator.application(), Address(LOOPBACK, 0))
            )
            url = f"http://{address}"
        headers = {"Content-Type": "application/json"}
        headers |= {"Authorization": f"Bearer {reveal(settings.token)}"} if settings.token else {}
        http = aiohttp.ClientSession(headers=headers, timeout=aiohttp.ClientTimeout(settings.timeout))
        self.centre = Centre(self.bench, await stack.enter_async_context(http), url)
        await self.centre.set_up(prices=PRICES)
        self.bench.announce("Test keys, prices and charges stay in the billing centre.")

    def fixtures(self) -> Mapping[str, Any]:
        return {"centre": self.centre}

    async def before(self, case: Case) -> None:
        if self.centre:
            await self.centre.begin_case()

    def finish(self, result: Result) -> None:
        if self.centre:
            result.unit = {"Billing centre": self.bench.mask(self.centre.url)}
