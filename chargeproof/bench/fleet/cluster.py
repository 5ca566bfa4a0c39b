"""A fleet on the workers of a Dask cluster, one shard on each."""

import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any
from uuid import uuid4

from chargeproof import __version__
from chargeproof.bench.fleet.crew import POLL_SECONDS
from chargeproof.model.errors import CouldNotTest
from chargeproof.model.profile import Profile
from chargeproof.model.text import shorten
from chargeproof.simulators.fleet.order import Order
from chargeproof.simulators.fleet.shard import run_shard
from chargeproof.simulators.fleet.tally import Report
from chargeproof.simulators.network import check_url

# A worker stops when the command has not renewed its word for this long, so no fleet outlives its owner.
LEASE_SECONDS = 30
ANSWER_SECONDS = 15


def _dask() -> Any:
    try:
        import distributed
    except ImportError:
        raise CouldNotTest(
            "--cluster needs an extra. In chargeproof's folder: pip install '.[cluster]'"
        ) from None
    return distributed


def _work(order: Order, profile: Profile, run: str, version: str) -> None:
    if version != __version__:
        raise CouldNotTest(f"it has chargeproof {__version__}, not {version}")
    dask = _dask()
    client = dask.get_client()
    queue, notice = dask.Queue(f"{run}-reports", client), dask.Variable(f"{run}-word", client)
    # Dask runs a task again when its worker restarts, but those chargers are already counted as lost.
    if notice.get(timeout=ANSWER_SECONDS)[0] != "wait":
        return
    over = False

    def words() -> Iterator[str]:
        word, renewal, heard = "wait", None, time.monotonic()
        with suppress(Exception):
            while not over and time.monotonic() - heard < LEASE_SECONDS:
                new_word, new_renewal = notice.get(timeout=ANSWER_SECONDS)
                if new_renewal != renewal:
                    renewal, heard = new_renewal, time.monotonic()
                if new_word != word:
                    yield (word := new_word)
                time.sleep(POLL_SECONDS)

    try:
        run_shard(order, profile, lambda report: queue.put(report.model_dump_json()), words())
    finally:
        over = True


class Cluster:
    def __init__(self, address: str, timeout: float) -> None:
        dask, self._run = _dask(), f"chargeproof-{uuid4().hex}"
        check_url(address, "tcp", "tls")
        try:
            self._client = dask.Client(address, timeout=timeout, set_as_default=False)
        except (OSError, TypeError, ValueError, RuntimeError) as error:
            raise CouldNotTest(f"No Dask scheduler at {address}: {shorten(str(error))}") from None
        self._queue = dask.Queue(f"{self._run}-reports", self._client)
        self._notice = dask.Variable(f"{self._run}-word", self._client)
        self._word, self._tasks = "wait", list[Any]()
        self.names: list[str] = sorted(self._client.nthreads())
        if not self.names:
            self.close()
            raise CouldNotTest(f"The Dask scheduler at {address} has no workers.")

    def start(self, orders: Sequence[Order], profile: Profile) -> None:
        self.tell("wait")
        for order, worker in zip(orders, self.names, strict=False):
            arguments = (order, profile, self._run, __version__)
            self._tasks.append(self._client.submit(_work, *arguments, workers=[worker], pure=False))

    def _ask(self, method: Any, *arguments: object, **options: object) -> Any:
        """Dask's own calls wait for ever on a scheduler that hangs."""
        return self._client.sync(method, *arguments, callback_timeout=ANSWER_SECONDS, **options)

    def tell(self, word: str) -> None:
        self._word = word
        # `receive` reports a scheduler that is gone.
        with suppress(Exception):
            self._ask(self._notice.set, [word, time.monotonic()])

    def receive(self) -> tuple[list[Report], dict[int, str]]:
        time.sleep(POLL_SECONDS)
        try:
            self._ask(self._notice.set, [self._word, time.monotonic()])
            workers, ended = self._ask(self._client.nthreads), {}
            for shard, task in enumerate(self._tasks):
                if task.status == "error":
                    ended[shard] = f"it failed: {shorten(str(task.exception(ANSWER_SECONDS)))}"
                elif task.done() or self.names[shard] not in workers:
                    ended[shard] = "it left the cluster"
            # Read last, so that a shard that has ended has nothing more in the queue.
            texts = self._ask(self._queue.get, batch=True)
        except Exception:  # Dask has no common base for what a lost scheduler raises.
            return [], dict.fromkeys(range(len(self._tasks)), "the scheduler cannot be reached")
        return [Report.model_validate_json(text) for text in texts], ended

    def close(self) -> None:
        if self._client.status == "running":
            self.tell("stop")
        with suppress(Exception):
            self._client.close(timeout=2)
