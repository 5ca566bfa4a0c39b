"""RecogidaRecargas.asmx and its test twin."""

import hmac
from collections.abc import Awaitable, Callable, Mapping
from dataclasses import dataclass, field, replace

import jinja2
from aiohttp import web

from chargeproof.inputs.remourban.xml_text import xml_text
from chargeproof.model.errors import BadInput
from chargeproof.model.text import show
from chargeproof.protocols.remourban import rules
from chargeproof.protocols.remourban.messages import FIXTURES, Message, read_messages
from chargeproof.protocols.remourban.records import CODES, ELEMENTS, Charge, Record
from chargeproof.protocols.remourban.rules import Breach, Entry
from chargeproof.protocols.remourban.safe_xml import Malformed, name_of, parse
from chargeproof.protocols.remourban.soap import GET, MEDIA_TYPES, SET, Dialect, body_of
from chargeproof.simulators.clock import now

LIVE, TEST = "/remourban/RecogidaRecargas.asmx", "/remourban/RecogidaRecargasPrueba.asmx"
MAX_REQUEST_BYTES = 2**20
MAX_RECORDS = 1_000_000


@dataclass(frozen=True)
class Owner:
    user: str
    password: str = field(repr=False)
    points: tuple[str, ...]


OWNERS = (Owner("hotel", "hotel-password", ("1", "2")), Owner("taxi", "taxi-password", ("3",)))
VEHICLES = ("101", "102", "103")


@dataclass
class Call:
    """A request as the service understood it."""

    path: str
    text: str
    dialect: Dialect
    operation: str = ""
    message: Message = field(default_factory=lambda: Message("unreadable"))
    breaches: list[Breach] = field(default_factory=list)


class Service:
    """Without `owners` or `vehicles`, it knows all of them."""

    def __init__(
        self,
        owners: tuple[Owner, ...] | None = OWNERS,
        vehicles: tuple[str, ...] | None = VEHICLES,
        dialect: Dialect | None = None,
    ) -> None:
        self.owners, self.vehicles, self.dialect = owners, vehicles, dialect or Dialect()
        self.stored: dict[tuple[str, str, str], dict[Record, None]] = {}
        """By path, point and charge id."""
        self.count = 0
        self.on_log: Callable[[str], None] = lambda text: None

    def charges(self, path: str = LIVE) -> list[Charge]:
        records = (record for key, group in self.stored.items() if key[0] == path for record in group)
        return rules.judge_charges(Entry(record, 0) for record in records).charges

    def application(
        self, handle: Callable[[web.Request], Awaitable[web.Response]] | None = None
    ) -> web.Application:
        application = web.Application(client_max_size=MAX_REQUEST_BYTES)
        # IIS ignores case, and the folder is the operator's choice.
        path = r"/{folder:(?:.*/)?}{name:(?i:RecogidaRecargas(?:Prueba)?\.asmx)}"
        application.add_routes([web.post(path, handle or self.handle), web.get(path, self.describe)])
        return application

    async def describe(self, request: web.Request) -> web.Response:
        template = jinja2.Template((FIXTURES / "service.wsdl").read_text(encoding="utf-8"), autoescape=True)
        url = f"{request.scheme}://{request.host}{request.path}"
        text = template.render(dialect=self.dialect, url=url, operations=(SET, GET), elements=ELEMENTS)
        return web.Response(text=text, content_type="text/xml")

    async def handle(self, request: web.Request) -> web.Response:
        return self.answer(await self.understand(request))

    async def understand(self, request: web.Request) -> Call:
        dialect = replace(
            self.dialect, version="1.2" if request.content_type == MEDIA_TYPES["1.2"] else "1.1"
        )
        call = Call(TEST if "prueba" in request.match_info["name"].lower() else LIVE, "", dialect)
        try:
            call.text, guessed = xml_text(await request.read(), "The request", request.charset)
            body = body_of(parse(call.text), dialect.version)
            call.operation = self.operation(request, str(body.tag), dialect)
            found = read_messages(body, kind="set-request" if name_of(body) == SET else "get-request")
            if len(found) != 1:
                raise BadInput(f"The call holds {len(found)} parameters with REMOURBAN's elements.")
        except BadInput as error:
            call.breaches = [
                Breach(rules.WELL_FORMED if isinstance(error, Malformed) else rules.SOAP, str(error))
            ]
            return call
        except (web.HTTPRequestEntityTooLarge, web.RequestPayloadError, ConnectionError):
            call.breaches = [Breach(rules.SOAP, "The request is cut short, or is over the limit of 1 MiB.")]
            return call
        call.message = message = found[0]
        call.dialect = replace(dialect, form="string" if message.as_string else "elements")
        call.breaches = [*self.unknown(message), *message.breaches]
        call.breaches += [breach for entry in message.entries for breach in rules.judge_record(entry, now())]
        call.breaches += [Breach(rules.ENCODING, "Its encoding had to be guessed.")] * guessed
        return call

    def operation(self, request: web.Request, tag: str, dialect: Dialect) -> str:
        if request.content_type not in MEDIA_TYPES.values():
            raise BadInput(f"The media type is {show(request.content_type, 60)}, not that of SOAP.")
        operation = next((name for name in (SET, GET) if tag == f"{{{dialect.namespace}}}{name}"), None)
        if not operation:
            raise BadInput(f"{show(tag, 100)} is no operation in the namespace {dialect.namespace}.")
        action = request.headers.get("SOAPAction")
        if dialect.version == "1.1" and (
            action is None or action.strip('"') not in ("", dialect.action(operation))
        ):
            raise BadInput(f"SOAPAction is {show(action, 100)}, not {dialect.action(operation)}.")
        return operation

    def unknown(self, message: Message) -> list[Breach]:
        user, password = message.values.get("IDUsuario", "").strip(), message.values.get("claveAcceso", "")
        if not self.admits(user, password):
            return [Breach(rules.CREDENTIALS, "The user or the password is wrong.", "IDUsuario")]
        records = [entry.record for entry in message.entries]
        asked = [message.values.get("IDPuntoCarga", "").strip()] * (message.kind == "get-request")
        wrong = [("IDPuntoCarga", p) for p in (*asked, *(r.point for r in records)) if not self.owns(user, p)]
        wrong += [("IDVehiculo", record.vehicle) for record in records if not self.knows(record.vehicle)]
        return [
            Breach(rules.IDENTIFIERS, f"{name} {show(value, 60)} is unknown.", name) for name, value in wrong
        ]

    def admits(self, user: str, password: str) -> bool:
        return self.owners is None or any(
            owner.user == user and hmac.compare_digest(owner.password.encode(), password.encode())
            for owner in self.owners
        )

    def owns(self, user: str, point: str) -> bool:
        return self.owners is None or any(
            o.user == user and point in (o.points or [point]) for o in self.owners
        )

    def knows(self, vehicle: str) -> bool:
        return self.vehicles is None or vehicle in self.vehicles

    def refusals(self, call: Call) -> list[Breach]:
        return sorted((breach for breach in call.breaches if breach.refuses), key=lambda b: b.code or 9)

    def answer(self, call: Call) -> web.Response:
        code, records = 0, list[Record]()
        if refusals := self.refusals(call):
            if not refusals[0].code:
                self.on_log(f"Fault: {refusals[0].message}")
                return self.reply(call, call.dialect.fault(refusals[0].message), 500)
            code = refusals[0].code
        elif call.operation == GET:
            point, charge = (
                call.message.values.get(name, "").strip() for name in ("IDPuntoCarga", "IDRecarga")
            )
            records = self.find(call.path, point, charge)
            code = 0 if records else 7
        elif self.count >= MAX_RECORDS:
            return web.Response(status=503, text="The simulator is full.")
        else:
            for entry in call.message.entries:
                self.store(call.path, entry.record)
        self.on_log(f"{call.operation}: code {code}. {refusals[0].message if refusals else ''}")
        return self.reply(call, call.dialect.response(call.operation, self.fields(call, code, records)))

    def fields(
        self, call: Call, code: int, records: list[Record]
    ) -> list[tuple[str, str | Mapping[str, str]]]:
        found = [("datosRecarga", record.texts()) for record in records]
        return [(call.dialect.code_element, str(code)), ("Descripcion", CODES[code]), *found]

    def reply(self, call: Call, text: str, status: int = 200) -> web.Response:
        return web.Response(status=status, text=text, content_type=MEDIA_TYPES[call.dialect.version])

    def store(self, path: str, record: Record) -> None:
        group = self.stored.setdefault((path, record.point, record.charge), {})
        self.count += record not in group
        group[record] = None

    def find(self, path: str, point: str, charge: str) -> list[Record]:
        return list(self.stored.get((path, point, charge), ()))
