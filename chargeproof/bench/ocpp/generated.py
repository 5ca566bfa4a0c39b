"""Generated input for either role: valid payloads, and a seeded search that shrinks what fails."""

import asyncio
import threading
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager, suppress
from queue import SimpleQueue
from random import Random
from tempfile import TemporaryDirectory
from typing import Any, Generic, TypeVar
from unittest.mock import patch

import hypothesis
import orjson
from hypothesis import strategies as st
from hypothesis.configuration import set_hypothesis_home_dir
from hypothesis.errors import NoSuchExample
from hypothesis.internal.conjecture import providers
from hypothesis.internal.constants_ast import Constants

from chargeproof.bench.bench import Bench
from chargeproof.bench.expect import Failed
from chargeproof.model.errors import CouldNotTest
from chargeproof.protocols.ocpp16.frames import Payload
from chargeproof.protocols.ocpp16.schemas import schema
from chargeproof.simulators.ocpp.link import LinkLost

T = TypeVar("T")
Strategy = st.SearchStrategy

MAX_SHRINKS, MAX_SHRINK_SECONDS, MAX_ITEMS = 150, 300, 3
# OCPP 1.6, 7.15: a CiString is printable ASCII.
_PRINTABLE = sorted(map(chr, range(32, 127)), key=lambda letter: not letter.isalpha())
_TIMES = st.builds(
    "2024-{:02}-{:02}T{:02}:30:59{}{}".format,
    st.integers(1, 12),
    st.integers(1, 28),
    st.integers(0, 23),
    st.sampled_from(["", ".5", ".250"]),
    st.sampled_from(["Z", "+00:00", "+05:30", "-08:00"]),
)


def text(longest: int) -> Strategy[str]:
    """Mostly short, and sometimes as long as is allowed."""
    short = st.lists(st.sampled_from(_PRINTABLE), min_size=1, max_size=min(longest, 12)).map("".join)
    return short | short.map(lambda start: start.ljust(longest, "x"))


def payloads(action: str, *, answer: bool = False, **fields: Strategy[Any] | None) -> Strategy[Payload]:
    """Payloads that fit the action's schema.

    `fields` replaces the strategy of every field of that name, at any depth. None leaves an optional one out.
    A URI is never made up, since the peer might go there: give a strategy for it.
    """
    root = schema(action, answer)

    def build(name: str, part: dict[str, Any]) -> Strategy[Any]:
        if (given := fields.get(name)) is not None:
            return given
        if "$ref" in part:
            part = root["definitions"][part["$ref"].rpartition("/")[2]]
        if "enum" in part:
            return st.sampled_from(part["enum"])
        if part.get("format") == "uri" or name in ("location", "remoteLocation"):
            raise ValueError(f"{action} needs a strategy for {name}")
        match part["type"]:
            case "object":
                required = part.get("required", ())
                inner = {
                    key: build(key, value)
                    for key, value in part.get("properties", {}).items()
                    if key in required or fields.get(key, True) is not None
                }
                return st.fixed_dictionaries({key: inner.pop(key) for key in required}, optional=inner)
            case "array":
                return st.lists(
                    build("", part["items"]), min_size=part.get("minItems", 0), max_size=MAX_ITEMS
                )
            case "integer":
                return st.integers(0, 2**31 - 1)
            case "number":
                return st.integers(0, 10**7).map(lambda tenths: tenths / 10)
            case "boolean":
                return st.booleans()
        return _TIMES if part.get("format") == "date-time" else text(part.get("maxLength", 200))

    return build("", root)


def calls(action: str, **fields: Strategy[Any] | None) -> Strategy[tuple[str, Payload]]:
    return st.tuples(st.just(action), payloads(action, answer=False, **fields))


def refuse_in_service(bench: Bench[Any]) -> None:
    if bench.settings.stage == "sat" and not {"generated", "all"} & set(bench.settings.allow):
        raise CouldNotTest(f"It {bench.suite.opt_ins['generated']}. Give --allow generated to run it.")


@contextmanager
def _seed_alone_decides() -> Iterator[None]:
    """Hypothesis would mix in constants from whatever code is loaded, and keep files in the user's folder."""
    with (
        TemporaryDirectory() as home,
        patch.object(providers, "_get_local_constants", Constants, create=True),
    ):
        set_hypothesis_home_dir(home)
        try:
            yield
        finally:
            set_hypothesis_home_dir(None)


class _Search(Generic[T]):
    """Hypothesis as a coroutine. It has a thread, but never runs beside the loop, so virtual time stands
    still.
    """

    def __init__(self, strategy: Strategy[T], seed: int, examples: int) -> None:
        self._offers: SimpleQueue[tuple[T] | Exception | None] = SimpleQueue()
        self._verdicts: SimpleQueue[bool | None] = SimpleQueue()
        self._thread = threading.Thread(target=self._run, args=(strategy, seed, examples), daemon=True)

    def _run(self, strategy: Strategy[T], seed: int, examples: int) -> None:
        limits = hypothesis.settings(
            max_examples=examples,
            database=None,
            deadline=None,
            derandomize=False,
            phases=[hypothesis.Phase.generate, hypothesis.Phase.shrink],
            verbosity=hypothesis.Verbosity.quiet,
            suppress_health_check=list(hypothesis.HealthCheck),
        )
        try:
            with _seed_alone_decides(), suppress(NoSuchExample, GeneratorExit):
                hypothesis.find(strategy, self._fails, settings=limits, random=Random(seed))
        except Exception as error:
            self._offers.put(error)
        self._offers.put(None)

    def _fails(self, example: T) -> bool:
        self._offers.put((example,))
        if (verdict := self._verdicts.get()) is None:
            self._verdicts.put(None)
            raise GeneratorExit
        return verdict

    def __enter__(self) -> "_Search[T]":
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._verdicts.put(None)
        self._thread.join()

    def __iter__(self) -> Iterator[T]:
        while offer := self._offers.get():
            if isinstance(offer, Exception):
                raise offer
            yield offer[0]

    def tell(self, fails: bool) -> None:
        self._verdicts.put(fails)


async def holds_for_all(
    strategy: Strategy[T], trial: Callable[[T], Awaitable[object]], *, seed: int, examples: int
) -> None:
    """Tries examples, which must be JSON, until one raises Failed. Then fails with the shortest that does.

    A trial should begin by making sure that the peer works, inside `preparing`. Otherwise a peer that the
    first failure has killed would fail every example, and the shortest would be blamed.
    """
    clock = asyncio.get_running_loop().time
    tried: dict[str, bool] = {}
    shortest: tuple[str, Failed] | None = None
    most, latest = float("inf"), float("inf")
    with _Search(strategy, seed, examples) as search:
        for example in search:
            written = orjson.dumps(example).decode()
            if written not in tried:
                if len(tried) >= most or clock() > latest:
                    break
                tried[written] = False
                try:
                    await trial(example)
                except Failed as failure:
                    tried[written] = True
                    if shortest is None:
                        most, latest = len(tried) + MAX_SHRINKS, clock() + MAX_SHRINK_SECONDS
                    if shortest is None or len(written) <= len(shortest[0]):
                        shortest = (written, failure)
                except (CouldNotTest, LinkLost):
                    if shortest is None:
                        raise
                    break
            search.tell(tried[written])
    if shortest:
        found = shortest[1].mismatch
        received = f"{found.received}. Shortest reproduction (seed {seed}): {shortest[0]}"
        raise type(shortest[1])(found.expected, received, found.line, found.covers)
