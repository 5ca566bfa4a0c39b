import asyncio
import json
import re
import urllib.request
from importlib.resources import files

import jsonschema_rs
import pytest

from chargeproof.bench.session import run_suite
from chargeproof.protocols.metering import objects as o
from chargeproof.simulators import clock
from chargeproof.simulators.central_system.server import CentralSystem
from chargeproof.simulators.charger.site import Site
from chargeproof.simulators.charger.station import SimulatedCharger
from chargeproof.simulators.metering import world
from chargeproof.simulators.metering.administrator import Administrator
from chargeproof.simulators.metering.api import Refused
from chargeproof.simulators.metering.binding import ROUTES, openapi
from chargeproof.simulators.metering.faults import ADMINISTRATOR
from chargeproof.simulators.metering.http import connect
from chargeproof.simulators.metering.meters import ChargerMeter
from chargeproof.simulators.metering.server import application
from chargeproof.simulators.network import Address, serve_http
from support.commands import CHARGEPROOF, background

ANYWHERE = Address("127.0.0.1", 0)
DESCRIPTION = (files("chargeproof.fixtures") / "metering" / "openapi.json").read_text(encoding="utf-8")


def request(point, start, end):
    wanted = o.Specification(
        start=o.at(start), end=o.at(end), direction="consumption", product=o.ACTIVE_ENERGY
    )
    return o.DataRequest(point=point, specification=wanted)


def sequences(out, **more):
    settings = {"simulate": True, "allow": ["move"], "only": ["metering.sequences"], "sequences": 30, **more}
    return run_suite("metering-administrator", settings, out).cases[0]


@pytest.mark.parametrize("leak", [name for name in ADMINISTRATOR.entries if "-leak-" in name])
def test_state_machine_finds_each_leak(leak, tmp_path):
    case = sequences(tmp_path, faults=[leak])

    assert case.outcome == "failed", case.reason
    assert re.match(r"no data|only consumption|every access", case.findings[0].expected)
    assert ", after grant(" in case.findings[0].message


def test_state_machine_finds_nothing_in_the_sound_simulator(tmp_path):
    case = sequences(tmp_path, sequences=12)

    assert case.outcome == "passed"
    assert all(
        step in case.notes[-1].text for step in ("grant", "read", "revoke", "terminate", "move", "wait")
    )


def test_openapi_file_is_current_and_describes_every_answer_of_a_run(tmp_path):
    assert json.loads(DESCRIPTION) == json.loads(openapi()), "write binding.openapi() to the file"
    document, lines = json.loads(DESCRIPTION), []
    for suite, more in (("metering-administrator", {"sequences": 1}), ("metering-party", {})):
        result = run_suite(suite, {"simulate": True, **more}, tmp_path)
        lines += (tmp_path / result.transcripts[0]).read_text().splitlines()
    frames, seen = [json.loads(line)["frame"] for line in lines], {}
    for asked, answer in zip(frames[::2], frames[1::2], strict=True):
        (method, path), (status, body) = asked.split()[:2], answer.split(" ", 1)
        seen[method.lower(), path, status] = body
    for (method, path, status), body in seen.items():
        responses = document["paths"][path][method]["responses"]
        response = responses.get(status, document["components"]["responses"]["Refused"])
        schema = response["content"]["application/json"]["schema"] | {"components": document["components"]}
        jsonschema_rs.validate(schema, json.loads(body))
    assert sum(status == "200" for *_, status in seen) == len(ROUTES) - 1
    assert re.findall(r'"(?:secret|token|cipher|credentials)":"[^*]', "".join(frames)) == []


def test_a_charge_shows_in_the_metering_point():
    async def charge():
        async with CentralSystem().serving(ANYWHERE) as address:
            charger, administrator = SimulatedCharger(f"ws://{address}/A"), world.populate(Administrator(10))
            administrator.connect("bus", ChargerMeter(charger), "customer-1")
            began, site = clock.now() - 10, Site(charger)
            async with charger.running():
                await asyncio.sleep(5)
                site.connect_vehicle()
                await asyncio.sleep(60)
                site.stop_from_vehicle()
                await asyncio.sleep(20)
            return administrator.read_own("customer-1", request("bus", began, clock.now()))

    with clock.runner(virtual=True) as runner:
        series = runner.run(charge())

    # A minute at 450 kW, drawn at 96.5 % efficiency.
    assert series.energy_wh() == pytest.approx(7772, rel=0.02)
    assert max(one.quantity for one in series.intervals) == pytest.approx(1.295, abs=0.002)
    assert series.intervals[-1].quantity == 0


def test_new_customer_cannot_read_the_time_of_the_old_one():
    time = 1_700_000_100
    administrator = world.populate(Administrator(clock=lambda: time))
    administrator.move(world.POINT, "customer-2")
    time += 900

    assert len(administrator.read_own("customer-2", request(world.POINT, time - 900, time)).intervals) == 1
    with pytest.raises(Refused, match="another customer's until"):
        administrator.read_own("customer-2", request(world.POINT, time - 1800, time))


def test_bad_requests_get_a_reason():
    def body(start, end):
        wanted = {"start": start, "end": end, "direction": "both", "product": "active-energy"}
        return json.dumps({"point": world.POINT, "specification": wanted})

    async def send():
        served = serve_http(application(world.populate(Administrator())), ANYWHERE)
        async with served as address, connect(f"http://{address}", 10) as http:
            login = await http.send("POST", "/token", '{"name": "customer-1", "secret": "customer-1-secret"}')
            bearer = {"Authorization": f"Bearer {json.loads(login[1])['token']}"}
            bodies = ["{", "[" * 5000, " " * 70_000, body("2020-01-01T00:00Z", "9999-01-01T00:00Z")]
            bodies += [body("0001-01-01T00:00+05:00", "2020-01-01T00:00Z"), body("2020-01-01T00:00", "x")]
            answers = [await http.send("POST", "/own-data", text, bearer) for text in bodies]
            return [*answers, await http.send("GET", "/permissions")]

    answers = asyncio.run(send())

    assert [status for status, _ in answers] == [422, 422, 413, 422, 422, 422, 401]
    assert all(json.loads(text)["reason"] for _, text in answers)


def test_the_three_simulators_work_together(tmp_path):
    def act(url, name, **arguments):
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        opener.open(f"{url}/{name}", json.dumps(arguments).encode(), timeout=60).close()

    def sim(role, *more):
        return background(*CHARGEPROOF, "sim", f"metering-{role}", *more, cwd=tmp_path)

    with sim("administrator", "--listen", "127.0.0.1:0") as administrator:
        url = administrator.wait_for(r"API at (\S+)")[1]
        with sim("party", "--url", url) as party, sim("customer", "--url", url) as customer:
            to_party, to_customer = (one.wait_for(r"Actions at (\S+)")[1] for one in (party, customer))
            act(to_party, "request-permission", point=world.POINT)
            permission = customer.wait_for(r"Granted (\S+)")[1]
            assert float(party.wait_for(r"Got (\S+) Wh")[1]) > 0
            act(to_customer, "revoke", permission=permission)
            party.wait_for(f"{permission} has ended")
