"""The simulated register and operator, and the suites against them in other processes."""

import json
from collections import Counter
from contextlib import asynccontextmanager

import aiohttp
import pytest

from chargeproof.bench.session import run_suite
from chargeproof.inputs.eipa.routes import load_routes
from chargeproof.model.errors import BadInput
from chargeproof.protocols.eipa.export import inspect_export
from chargeproof.protocols.eipa.formats import KINDS
from chargeproof.simulators import clock
from chargeproof.simulators.charger.site import Site
from chargeproof.simulators.eipa.operator import SimulatedOperator, running_chargers
from chargeproof.simulators.eipa.register import Account, Refusal, Register
from chargeproof.simulators.eipa.server import application
from chargeproof.simulators.network import LOOPBACK, Address, serve_http
from support.commands import CHARGEPROOF, background, free_port, outcomes, result_of
from support.corpus import corpus

POINT = "PL-SIM-E00000101"


def run(work):
    with clock.runner(virtual=True) as runner:
        runner.run(work)


@asynccontextmanager
async def reporting(count=1):
    register = Register()
    async with (
        serve_http(application(register), Address(LOOPBACK, 0)) as address,
        running_chargers(count) as chargers,
    ):
        operator = SimulatedOperator(f"http://{address}", chargers)
        async with operator.running():
            assert await register.changes.until(lambda: register.history(list(operator.points)[-1]), 10)
            yield register, operator, chargers


def test_a_point_follows_its_charger_and_the_files_are_clean():
    async def scenario():
        async with reporting(3) as (register, _, chargers):
            found = inspect_export({kind: register.publish(kind) for kind in KINDS})
            assert (found.defects, found.skipped, len(found.entries["point"])) == ([], {}, 4)
            site = Site(chargers[0])
            for act in (
                site.connect_vehicle,
                site.disconnect_vehicle,
                site.cut_mains,
                site.restore_mains,
                site.provoke_fault,
            ):
                act()
                assert await register.changes.until_changed(lambda: register.history(POINT), 10)
            seen = [(status.in_service, status.free) for status in register.history(POINT)]
            assert seen == [
                (True, True),
                (True, False),
                (True, True),
                (False, False),
                (True, True),
                (False, False),
            ]
            await register.changes.until(lambda: len(register.publish("pool")["data"]) == 2, 10)
            assert [pool["code"][-1] for pool in register.publish("pool")["data"]] == ["2", "3"]

    run(scenario())


def test_the_operator_survives_its_own_restart_and_the_registers_loss():
    async def scenario():
        async with reporting() as (register, first, chargers):
            second = SimulatedOperator(first.url, chargers)
            second.set_price(POINT, "9.99")
            async with second.running():
                assert await register.changes.until(lambda: register.prices(POINT) == {"kWh": "9.99"}, 10)
                await register.changes.until(lambda: not second.unsent(), 5)
                register.delete(1, "pool", 1)
                second.set_price(POINT, "8.88")
                assert await register.changes.until(lambda: register.prices(POINT) == {"kWh": "8.88"}, 20)
                assert len(register.records["pool"]) == 1

    run(scenario())


def test_bad_requests_get_clear_refusals():
    async def scenario():
        async with reporting() as (_, operator, _), aiohttp.ClientSession(operator.url) as session:
            for route, body, status in (
                ("POST /token", b'{"username": [], "password": {}}', 401),
                ("POST /pools", b"[]", 400),
                ("POST /pools", b"\xff", 400),
                ("POST /pools", b'{"a":' * 300 + b"1" + b"}" * 300, 400),
                ("POST /pools", b'{"code": [], "operating_hours": [null]}', 422),
                ("POST /pools", b'{"operator_id": 2}', 403),
                ("POST /stations", b'{"pool_id": [1]}', 422),
                ("PUT /points/3/status", b"{}", 422),
                ("PUT /points/3/prices", b'{"prices": 1}', 422),
                ("GET /pools/" + "9" * 5000, b"", 404),
                ("GET /reader/export-data/secrets/x", b"", 404),
            ):
                bearer = {"Authorization": f"Bearer {operator.token}"}
                async with session.request(*route.split(), data=body, headers=bearer) as answer:
                    assert (answer.status, "error" in await answer.json()) == (status, True), route

    run(scenario())


def test_the_register_takes_real_pools_unless_they_lack_hours():
    pools = json.loads(corpus("eipa/2022-05/pool.json").read_bytes())["data"]
    mine = [pool for pool in pools if pool["code"].startswith("PL-GJC")]
    register, refused = Register([Account("PL-GJC", "a", "b")]), Counter()
    for pool in mine:
        try:
            register.save(1, "pool", pool | {"operator_id": 1})
        except Refusal as refusal:
            refused.update(defect.where for defect in refusal.defects)
    assert refused == {"$.operating_hours": sum(not pool["operating_hours"] for pool in mine)}
    assert len(register.records["pool"]) == len(mine) - refused.total() > 0


def test_preloaded_data_keeps_its_ids():
    documents = {kind: json.loads(corpus(f"eipa/2022-05/{kind}.json").read_bytes()) for kind in KINDS}
    register = Register([Account("PL-GJC", "a", "b")])
    register.preload(documents, "PL-GJC")
    register.report(1, 13487, "status", {"availability": 1, "status": 0, "ts": "2022-06-01T10:00:00Z"})
    assert [status.free for status in register.history("PL-GJC-EEVP01012")] == [False]
    assert list(register.prices("PL-GJC-EEVP01012")) == ["kWh"]


@pytest.mark.parametrize(
    ("suite", "case"), [("eipa-operator", "eipa.report.token"), ("eipa-register", "eipa.register.expiry")]
)
def test_tokens_last_their_real_hour_and_stay_secret(suite, case, tmp_path):
    result = run_suite(suite, {"simulate": True, "only": [case], "password": "pw1"}, tmp_path)
    assert (result.verdict, result.cases[0].seconds > 3600) == ("pass", True)
    transcript = (tmp_path / f"transcript-{suite}.jsonl").read_text()
    assert "pw1" not in transcript
    assert transcript.count('{\\"token\\":') == transcript.count('{\\"token\\":\\"***') > 1


@pytest.mark.parametrize(
    "line", ['tokn = "POST /t"', 'set_status = "PUT /status"', "token = 1", 'token = "POST /pools"', "="]
)
def test_a_bad_route_is_named(line, tmp_path):
    (tmp_path / "routes.toml").write_text(line)
    with pytest.raises(BadInput, match=r"routes\.toml"):
        load_routes(tmp_path / "routes.toml")


def test_a_register_in_another_process_with_other_routes(tmp_path):
    (tmp_path / "routes.toml").write_text('set_status = "POST /v2/evse/{id}/state"')
    command = "sim", "eipa-register", "--listen", "127.0.0.1:0", "--routes", "routes.toml"
    with background(*CHARGEPROOF, *command, cwd=tmp_path) as register:
        url = register.wait_for(r"http://\S+")[0]
        only = ["eipa.register.publish", "eipa.register.read-back"]
        result = run_suite(
            "eipa-register", {"url": url, "routes": tmp_path / "routes.toml", "only": only}, tmp_path
        )
        assert (result.verdict, result.not_restored) == ("pass", [])
        register.wait_for("POST /v2/evse/")


def test_an_operator_in_another_process(tmp_path):
    port = free_port()
    with background(
        *CHARGEPROOF, "sim", "eipa-operator", "--url", f"http://127.0.0.1:{port}", cwd=tmp_path
    ) as operator:
        actions = operator.wait_for(r"Actions at (\S+)")[1]
        flags = (
            "--listen",
            port,
            "--actions",
            actions,
            "--only",
            "EIPA.OP.DATA,EIPA.OP.STATUS,EIPA.OP.PRICE",
        )
        code, result = result_of("run", "eipa-operator", *flags, cwd=tmp_path)
    assert (code, list(outcomes(result["cases"]).values())) == (0, ["passed"] * 4)


@pytest.mark.parametrize(
    ("suite", "key", "value", "said"),
    [
        ("eipa-register", "url", "http://127.0.0.1:{}", "No answer to POST /token"),
        ("eipa-operator", "listen", "{}", "No back end"),
    ],
)
def test_a_peer_that_is_not_there(suite, key, value, said, tmp_path):
    result = run_suite(suite, {key: value.format(free_port()), "timeout": 0.2}, tmp_path)
    assert (result.exit_code, len(result.problems)) == (2, 1)
    assert said in result.problems[0]
