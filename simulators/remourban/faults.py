"""Faults and variants of the service and of the sender."""

import dataclasses
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from typing import Any

from aiohttp import web

from chargeproof.protocols.remourban.messages import Message
from chargeproof.protocols.remourban.records import Record, instants
from chargeproof.protocols.remourban.soap import GET
from chargeproof.simulators.faults import Catalogue, replace
from chargeproof.simulators.remourban.client import Account, Answer, NoAnswer
from chargeproof.simulators.remourban.sender import Sender
from chargeproof.simulators.remourban.service import Service

SERVICE: Catalogue[Service] = Catalogue()
SENDER: Catalogue[Sender] = Catalogue()
Texts = list[dict[str, str]]


def _ids(suite: str, names: str) -> str:
    return " ".join(f"remourban{n}" if n[0] == "." else f"remourban.{suite}.{n}" for n in names.split())


def _service(name: str, summary: str, trips: str, method: str, change: Callable[..., Any]) -> None:
    SERVICE.add(
        f"remourban-service-{name}", summary, _ids("service", trips), lambda s: replace(s, method, change)
    )


def _overlooks(name: str, what: str, trips: str, *codes: int | None) -> None:
    _service(
        name, f"Takes {what}.", trips, "refusals", lambda f, call: [b for b in f(call) if b.code not in codes]
    )


def _gives(name: str, summary: str, trips: str, change: Callable[[list[Record]], list[Record]]) -> None:
    _service(name, summary, trips, "find", lambda find, *key: change(find(*key)))


def _in_utc(record: Record) -> Record:
    times = {
        n: datetime.fromtimestamp(instants(getattr(record, n))[0], UTC) for n in ("sampled", "start", "end")
    }
    return dataclasses.replace(record, **times)  # type: ignore[arg-type]


def _as_utc(record: Record) -> Record:
    at: Any = record.sampled
    return dataclasses.replace(record, sampled=at.replace(tzinfo=at.tzinfo or UTC))


def _only(**taken: str) -> Callable[..., Any]:
    def answer(original: Callable[..., Any], call: Any) -> Any:
        response = original(call)
        response.set_status(response.status if vars(call.dialect).items() >= taken.items() else 415)
        return response

    return answer


def _get_overlooks(code: int) -> Callable[..., Any]:
    return lambda refusals, call: [b for b in refusals(call) if call.operation != GET or b.code != code]


_overlooks("any-password", "any credentials", "credentials", 1)
_overlooks("any-point", "any point", "point foreign-write", 2)
_overlooks("any-vehicle", "any vehicle", "vehicle", 3)
_overlooks("any-sample-time", "any sample time", "sample-time", 4)
_overlooks("any-start", "any start time", "start-time", 5)
_overlooks("any-energy", "any energy", "energy", 6)
_overlooks("any-xml", "what it cannot read", "malformed action", None)
_gives("forgets", "Confirms records and keeps none.", "set-get", lambda found: [])
_gives("doubles", "Has each record twice.", "repeat", lambda found: found * 2)
_gives("first-only", "Gives only one record of a charge.", "curve", lambda found: found[:1])
_gives(
    "reads-utc",
    "Reads a time without an offset as UTC.",
    "local-time",
    lambda found: list(map(_as_utc, found)),
)
_gives(
    "rounds",
    "Keeps whole kWh.",
    "generated",
    lambda fs: [dataclasses.replace(r, energy=r.energy // 1) for r in fs],
)
_gives("utc", "Gives times in UTC, and the latest first.", "", lambda found: list(map(_in_utc, found[::-1])))
_service("open-get", "Get takes any credentials.", "get-credentials", "refusals", _get_overlooks(1))
_service("shows-all", "Get serves any point.", "get-point foreign-read", "refusals", _get_overlooks(2))
_service(
    "no-7", "Gives 0 for an unknown charge.", "get-charge", "fields", lambda f, c, code, r: f(c, code % 7, r)
)
_service("soap-11", "Takes only SOAP 1.1.", "soap", "answer", _only(version="1.1"))
_service("no-strings", "Takes the parameter only as elements.", "forms", "answer", _only(form="elements"))
_service(
    "extra", "Adds an element to answers.", "set-get .schema", "fields", lambda f, *a: [*f(*a), ("x", "")]
)


@SERVICE.define("remourban-service-no-wsdl", "remourban.service.wsdl")
def _no_wsdl(service: Service) -> None:
    """Describes no operation."""

    async def describe(request: web.Request) -> web.Response:
        return web.Response(text="<definitions/>")

    service.describe = describe  # type: ignore[method-assign]


@SERVICE.define("remourban-service-respuesta")
def _respuesta(service: Service) -> None:
    """Spells the code's element IDRespuesta."""
    service.dialect = dataclasses.replace(service.dialect, code_element="IDRespuesta")


def _sends(name: str, summary: str, trips: str, change: Callable[[Texts], Texts]) -> None:
    def apply(sender: Sender) -> None:
        replace(sender, "records", lambda records, charge: change(records(charge)))

    SENDER.add(f"remourban-sender-{name}", summary, _ids("sender", trips), apply)


def _each(prefix: str, change: Callable[[str], str]) -> Callable[[Texts], Texts]:
    return lambda records: [
        {k: change(v) if k.startswith(prefix) else v for k, v in r.items()} for r in records
    ]


def _one(index: int, **values: str) -> Callable[[Texts], Texts]:
    return lambda records: [record | values if record is records[index] else record for record in records]


def _shifted(hours: int) -> Callable[[Texts], Texts]:
    return _each("fecha", lambda text: (datetime.fromisoformat(text) + timedelta(hours=hours)).isoformat())


_sends("commas", "Writes decimal commas.", "schema .schema", _each("Energia", lambda t: t.replace(".", ",")))
_sends("dates", "Sends bare dates.", "schema .bare-date", _each("fecha", lambda text: text[:10]))
_sends("no-vehicle", "Leaves the vehicle empty.", "values .identifiers", _each("IDVehiculo", lambda text: ""))
_sends("fast-clock", "Its clock is two hours fast.", "values .times", _shifted(2))
_sends("negative", "Starts below zero.", "values .energy", _one(0, EnergiaAcumulada="-1"))
_sends("sparse", "Samples every 20 minutes.", "curve .curve", lambda records: [*records[:-1:2], records[-1]])
_sends("falling", "Its energy falls.", "curve .rising", _one(2, EnergiaAcumulada="0.1"))
_sends("short", "Ends below the total.", "curve .final", _each("EnergiaAcumuladaTotal", lambda text: "99"))
_sends("two-totals", "Changes the total.", "curve .same-charge", _one(1, EnergiaAcumuladaTotal="99"))
_sends("stale", "Sends records that are 25 hours old.", "window .window", _shifted(-25))
_sends("local-time", "Writes times without an offset.", "", _each("fecha", lambda text: text[:19]))
_sends("backwards", "Sends the last record first.", "", lambda records: records[::-1])


def _gives_up(name: str, what: str, sign: str) -> None:
    async def send(original: Callable[..., Any], record: object) -> Any:
        try:
            answer = await original(record)
        except NoAnswer as error:
            if sign not in str(error):
                raise
        else:
            if sign not in str(answer):
                return answer
        return Answer(200, Message("set-answer", {"IDRepuesta": "0"}))

    summary = f"Drops a record after {what}."
    SENDER.add(
        f"remourban-sender-drops-{name}", summary, _ids("sender", name), lambda s: replace(s, "send", send)
    )


_gives_up("lost", "a broken connection", "no HTTP answer")
_gives_up("late", "its timeout", "no answer within")
_gives_up("error", "an HTTP error", "HTTP 503")


def _speaks(name: str, summary: str, trips: str, **changes: Any) -> None:
    def apply(sender: Sender) -> None:
        sender.dialect = dataclasses.replace(sender.dialect, **changes)

    SENDER.add(f"remourban-sender-{name}", summary, _ids("sender", trips), apply)


_speaks("namespace", "Uses another namespace.", "schema .soap", namespace="urn:other")
_speaks("string-12", "Sends a string over SOAP 1.2.", "", form="string", version="1.2")


@SENDER.define("remourban-sender-anonymous", _ids("sender", "schema .credentials"))
def _anonymous(sender: Sender) -> None:
    """Sends no user."""
    sender.account = Account("", sender.account.password)


@SENDER.define("remourban-sender-repeats", "remourban.sender.confirmed")
def _repeats(sender: Sender) -> None:
    """Sends each confirmed record again."""

    async def attempt(original: Callable[..., Any], record: object) -> Any:
        return await original(record) if await original(record) == 0 else None

    replace(sender, "attempt", attempt)


@SENDER.define("remourban-sender-patient")
def _patient(sender: Sender) -> None:
    """Waits long enough for a late confirmation."""
    sender.timeout = 3600
