"""The pytest plugin. It loads in every pytest run, so it imports the rest only once it meets a case."""

import pytest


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
