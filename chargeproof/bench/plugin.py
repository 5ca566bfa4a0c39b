"""The pytest plugin. It loads in every pytest run, so it imports the rest only once it meets a case."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from pathlib import Path
from typing import TYPE_CHECKING

import pytest

if TYPE_CHECKING:
    from chargeproof.bench.testing import CentralSystemFixture, ChargerFixture
    from chargeproof.model.result import Result


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("chargeproof")
    group.addoption(
        "--chargeproof-bench", metavar="FILE", help="test what this bench file describes, not the simulators"
    )
    group.addoption("--chargeproof-out", metavar="DIR", default="results", help="where the reports go")


def pytest_collection_modifyitems(config: pytest.Config, items: list[pytest.Item]) -> None:
    if any(hasattr(getattr(item, "obj", None), "chargeproof_case") for item in items):
        from chargeproof.bench.under_pytest import take_over

        take_over(config, items)


@pytest.fixture
def chargeproof_central_system() -> Iterator["CentralSystemFixture"]:
    """A central system on loopback that judges your charger's frames."""
    from chargeproof.bench.testing import CentralSystemFixture

    with closing(CentralSystemFixture()) as central:
        yield central


@pytest.fixture
def chargeproof_charger() -> Iterator[Callable[..., "ChargerFixture"]]:
    """Call it with your central system's URL, to start a charger that judges its frames."""
    from chargeproof.bench.testing import ChargerFixture

    with ExitStack() as stack:
        yield lambda url, **options: stack.enter_context(closing(ChargerFixture(url, **options)))


@pytest.fixture
def chargeproof_suite(tmp_path: Path) -> Callable[..., "Result"]:
    """Call it with a suite's name and the keys of a bench file, to run that suite and get its result."""
    from chargeproof.bench.session import run_suite

    return lambda name, **settings: run_suite(
        name, {"actions": None if settings.get("simulate") else "none"} | settings, tmp_path / "chargeproof"
    )
