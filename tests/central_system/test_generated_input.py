import asyncio
import threading

import pytest
from hypothesis import strategies as st

from chargeproof.bench.expect import Failed, require
from chargeproof.bench.ocpp.generated import calls, holds_for_all, payloads
from chargeproof.model.errors import CouldNotTest
from chargeproof.protocols.ocpp16 import schemas
from chargeproof.protocols.ocpp16.actions import ACTIONS
from chargeproof.simulators import clock


def search(strategy, judge, seed=1, examples=30):
    tried = []

    async def trial(example):
        tried.append(example)
        await asyncio.sleep(1)
        judge(example)

    with clock.runner(virtual=True) as runner:
        runner.run(holds_for_all(strategy, trial, seed=seed, examples=examples))
    return tried


def test_payloads_fit_their_schemas():
    here = st.just("http://127.0.0.1/x")
    for action, answer in [*((name, False) for name in ACTIONS), ("GetCompositeSchedule", True)]:
        places = {} if action in ("MeterValues", "StopTransaction") else {"location": here}
        tried = search(payloads(action, answer=answer, remoteLocation=here, **places), id, examples=3)
        assert tried
        assert [schemas.problems(action, payload, answer) for payload in tried] == [[]] * len(tried)


def test_no_address_is_made_up():
    with pytest.raises(ValueError, match="location"):
        payloads("UpdateFirmware")


def test_the_seed_decides_and_nothing_is_left_behind(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    threads = threading.active_count()

    first, again, other = (search(calls("StartTransaction"), id, seed) for seed in (1, 1, 2))

    assert first == again != other
    assert len(first) <= 30
    assert (list(tmp_path.iterdir()), threading.active_count()) == ([], threads)


def test_a_failure_is_shrunk():
    with pytest.raises(Failed, match=r"too much\. Shortest reproduction \(seed 1\): \[50\]"):
        search(
            st.lists(st.integers(0, 99)), lambda found: require(max(found, default=0) < 50, "", "too much")
        )


def test_a_peer_that_dies_is_blamed_for_what_killed_it():
    fatal = []

    def judge(number):
        if fatal:
            raise CouldNotTest("gone")
        fatal.extend([number] * (number > 500))
        require(not fatal, "an answer", "none")

    with pytest.raises(Failed) as failure:
        search(st.integers(0, 9999), judge)
    assert str(failure.value).endswith(f": {fatal[0]}")
