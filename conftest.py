"""Lets `pytest conformance` run the suites from a checkout."""

pytest_plugins = ["chargeproof.bench.plugin"]
