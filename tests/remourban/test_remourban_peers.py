import asyncio
import random
from datetime import UTC, datetime, timedelta
from decimal import Decimal

import pytest
import requests
import zeep

from chargeproof.bench.remourban.service import is_production
from chargeproof.bench.session import run_suite
from chargeproof.protocols.remourban.records import Charge, local
from chargeproof.simulators.clock import VirtualLoop, now, runner
from chargeproof.simulators.network import LOOPBACK, Address, serve_http
from chargeproof.simulators.remourban.client import Account
from chargeproof.simulators.remourban.sender import Sender
from chargeproof.simulators.remourban.service import LIVE, TEST, Service
from support.commands import CHARGEPROOF, background, free_port, result_of

OWNER = {"IDUsuario": "hotel", "claveAcceso": "hotel-password"}
HOTEL = Account(*OWNER.values())


def record(charge):
    end = datetime.now(UTC).replace(microsecond=0)
    return {"IDPuntoCarga": "1", "IDVehiculo": "101", "IDRecarga": charge, "fechaHoraDato": end} | {
        "fechaHoraInicio": end - timedelta(minutes=5),
        "fechaHoraFin": end,
        "EnergiaAcumuladaTotal": Decimal("1.25"),
        "EnergiaAcumulada": Decimal("1.25"),
    }


def session():
    made = requests.Session()
    made.trust_env = False
    return made


def port_of(url, port):
    client = zeep.Client(f"{url}?WSDL", transport=zeep.Transport(session=session(), operation_timeout=60))
    return client.bind("RecogidaRecargas", port)


@pytest.fixture(scope="module")
def origin(tmp_path_factory):
    folder = tmp_path_factory.mktemp("service")
    with background(*CHARGEPROOF, "sim", "remourban-service", "--listen", "0", cwd=folder) as service:
        yield service.wait_for(r"http://[\d.:]+")[0]


@pytest.mark.parametrize("port", ["RecogidaRecargasSoap", "RecogidaRecargasSoap12"])
@pytest.mark.parametrize(("path", "other"), [(LIVE, TEST), (TEST, LIVE)])
def test_zeep_calls_both_operations(origin, path, other, port):
    service, sent = port_of(origin + path, port), record(path + port)
    question = OWNER | {"IDPuntoCarga": "1", "IDRecarga": path + port}

    assert service.SetDatosRecarga(OWNER | {"datosRecarga": sent, "comentario": "año"}).IDRepuesta == "0"
    assert service.SetDatosRecarga(OWNER | {"datosRecarga": sent | {"IDVehiculo": "9"}}).IDRepuesta == "3"

    assert zeep.helpers.serialize_object(service.GetDatosRecarga(question).datosRecarga, dict) == [sent]
    assert port_of(origin + other, port).GetDatosRecarga(question).IDRepuesta == "7"
    with pytest.raises(zeep.exceptions.Fault, match="fechaHoraFin"):
        service.SetDatosRecarga(OWNER | {"datosRecarga": sent | {"fechaHoraFin": "soon"}})


def test_zeep_with_a_string_parameter(tmp_path):
    options = ["--listen", "0", "--form", "string", "--namespace", "urn:city", "--parameter", "datosRecarga"]
    with background(*CHARGEPROOF, "sim", "remourban-service", *options, cwd=tmp_path) as service:
        soap = port_of(service.wait_for(r"http://\S+")[0], "RecogidaRecargasSoap12")
        fields = OWNER | {"IDPuntoCarga": "3", "IDRecarga": "1"}
        answer = soap.GetDatosRecarga(f"<q>{''.join(f'<{k}>{v}</{k}>' for k, v in fields.items())}</q>")
    assert "<IDRepuesta>2</IDRepuesta>" in answer


@pytest.mark.parametrize(
    ("body", "cause"),
    [('<!DOCTYPE a [<!ENTITY b "c">]><a/>', "entities"), (" " * 2**21, "1 MiB")],
    ids=["dtd", "big"],
)
def test_the_service_refuses_unread(origin, body, cause):
    answer = session().post(origin + TEST, body, headers={"Content-Type": "text/xml"}, timeout=60)
    assert (answer.status_code, "soap:Client" in answer.text, cause in answer.text) == (500, True, True)


def test_a_real_run_writes_no_password(origin, tmp_path):
    (tmp_path / "b.toml").write_text(
        'second_point = "2"\nother_user = "taxi"\nother_password = "taxi-password"'
    )

    code, _ = result_of("run", "remourban-service", "--url", origin + TEST, "--bench", "b.toml", cwd=tmp_path)

    written = "".join(file.read_text("utf-8") for file in (tmp_path / "results").iterdir())
    assert (code, "claveAcceso" in written) == (0, True)
    assert "hotel-password" not in written
    assert "taxi-password" not in written


@pytest.mark.parametrize("suite", ["remourban-service", "remourban-sender"])
def test_a_short_password_in_a_string_is_masked(suite, tmp_path):
    settings = {"simulate": True, "user": "u", "password": "z&q", "form": "string", "only": ["REM.schema"]}
    assert run_suite(suite, settings, tmp_path).verdict == "pass"
    assert "z&" not in next(tmp_path.iterdir()).read_text("utf-8")


@pytest.mark.parametrize(
    ("suite", "key", "value"),
    [
        ("remourban-service", "url", "http://127.0.0.1:{}/x.asmx"),
        ("obu-centre", "url", "http://127.0.0.1:{}"),
        ("remourban-sender", "listen", "{}"),
        ("obu-unit", "listen", "{}"),
    ],
)
def test_a_missing_peer_is_one_problem(suite, key, value, tmp_path):
    result = run_suite(suite, {key: value.format(free_port()), "timeout": 0.02, "actions": "none"}, tmp_path)
    assert (result.exit_code, len(result.problems), result.findings) == (2, 1, [])


def test_only_a_remote_live_service_needs_the_opt_in():
    urls = [f"http://city.invalid{LIVE}", f"http://city.invalid{TEST}", f"http://127.0.0.1{LIVE}"]
    assert [is_production(url) for url in urls] == [True, False, False]


def test_a_killed_sender_loses_nothing(tmp_path):
    """It is killed before the service has the record, or after that but before the confirmation."""
    rows = [f"1,101,7,1/6/18 10:{n:02},1/6/18 10:00,1/6/18 10:19,{n}" for n in range(20)]
    headings = "IDPuntoCarga,IDVehiculo,IDRecarga,fechaHoraDato,fechaHoraInicio,fechaHoraFin,EnergiaAcumulada"
    (tmp_path / "c.csv").write_text("\n".join([headings, *rows]))
    service, dice, plan = Service(), random.Random(1), {}

    async def handle(request):
        call = await service.understand(request)
        plan["calls"] -= 1
        if plan["calls"] == 0:
            plan["process"].kill()
        return service.answer(call) if plan["calls"] or plan["stores"] else service.reply(call, "", 503)

    async def main():
        async with serve_http(service.application(handle), Address(LOOPBACK, 0)) as address:
            command = [*CHARGEPROOF, "sim", "remourban-sender", "--once", "--url", f"http://{address}{LIVE}"]
            for life in range(3):
                plan.update(calls=dice.randint(1, 4) if life < 2 else -1, stores=life % 2)
                plan["process"] = await asyncio.create_subprocess_exec(
                    *command, *["c.csv"] * (not life), cwd=tmp_path
                )
                assert (await asyncio.wait_for(plan["process"].wait(), 120) == 0) == (life == 2)

    asyncio.run(main())
    assert [kwh for _, kwh in service.charges()[0].curve] == list(range(20))


class CoarseLoop(VirtualLoop):
    def _step(self):
        self.call_later(60, self._step)


def test_a_day_without_a_link_loses_nothing():
    service, address = Service(), Address(LOOPBACK, free_port())

    async def main():
        async with Sender(f"http://{address}{LIVE}", HOTEL).running() as sender:
            for hour in range(24):
                await asyncio.sleep(3600)
                end = int(now())
                sender.submit(
                    Charge.steady("1", "101", str(hour), local(end - 1800), local(end), Decimal(hour))
                )
            async with serve_http(service.application(), address):
                assert await sender.flushed(3600)

    with asyncio.Runner(loop_factory=CoarseLoop) as coarse:
        coarse.run(main())
    assert sorted((charge.energy, len(charge.curve)) for charge in service.charges()) == [
        (n, 4) for n in range(24)
    ]


def test_a_refused_record_waits_for_the_next_start(tmp_path):
    service = Service()

    async def life(charges):
        async with (
            serve_http(service.application(), Address(LOOPBACK, 0)) as address,
            Sender(f"http://{address}{LIVE}", HOTEL, tmp_path / "o").running() as sender,
        ):
            for charge in charges:
                sender.submit(charge)
            assert await sender.flushed(60)
            return sender.outbox.refused()

    with runner(virtual=True) as virtual:
        charge = Charge.steady("1", "999", "7", local(now() - 300), local(now()), Decimal(1))
        assert virtual.run(life([charge])) == 2
        service.vehicles = ("999",)
        assert (virtual.run(life([])), service.count) == (0, 2)
