"""Checks the flags of `load`, before anything connects."""

import re
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from pydantic import Field

from chargeproof.bench.scenario.profile import profile_with
from chargeproof.bench.settings import File, Seconds, Secret, Settings, reveal
from chargeproof.model.errors import BadInput
from chargeproof.model.profile import Profile
from chargeproof.simulators.fleet.actor import Casting
from chargeproof.simulators.fleet.order import Order
from chargeproof.simulators.network import check_url, client_tls
from chargeproof.simulators.scenarios.scenario import load_scenario
from chargeproof.simulators.scenarios.values import LONGEST

MAX_CHARGERS = 10_000_000
CONNECTIONS_A_SECOND = 200


class LoadSettings(Settings):
    url: str
    chargers: int = Field(ge=1, le=MAX_CHARGERS)
    duration: float = Field(gt=0, le=LONGEST, allow_inf_nan=False)
    ramp_up: float | None = Field(None, ge=0, allow_inf_nan=False)
    flat_out: bool = False
    scenario: str | None = None
    interval: Seconds | None = Field(None, ge=0.01)
    prefix: str = "LOAD-"
    seed: int | None = None
    time_scale: float | None = Field(None, ge=0.001, le=1e6)
    max_errors: str = "0"
    max_latency: list[str] = Field(default_factory=list)
    min_rate: float | None = Field(None, gt=0, allow_inf_nan=False)
    processes: int | None = Field(None, ge=1, le=1024)
    cluster: str | None = None
    password: Secret | None = None
    ca: File | None = None

    def order(self) -> tuple[Order, Profile]:
        self._check()
        scenario = load_scenario(self.scenario) if self.scenario else None
        if scenario:
            Casting.of(scenario, 1)
        gentle = min(self.chargers / CONNECTIONS_A_SECOND, self.duration / 4)
        order = Order(
            url=self.url,
            chargers=self.chargers,
            duration=self.duration,
            ramp_up=gentle if self.ramp_up is None else self.ramp_up,
            timeout=self.timeout,
            interval=self.interval or Order.interval,
            flat_out=self.flat_out,
            prefix=self.prefix,
            scenario=(scenario.text, scenario.file) if scenario else None,
            seed=self.seed,
            time_scale=self.time_scale,
            password=reveal(self.password),
            authority=_certificates(self.ca) if self.ca else None,
        )
        if scenario:
            return order, profile_with(scenario.header.profile or "ocpp16", "LOAD", "SCENARIO")
        return order, profile_with("ocpp16", "LOAD")

    def _check(self) -> None:
        parts = urlsplit(check_url(self.url, "ws", "wss"))
        modes = (self.flat_out, self.scenario, self.interval)
        mistakes = [
            ("@" in parts.netloc, "Give the password with --password. Each charger's id is its user name."),
            (re.search(r"[\x00-\x20\x7f]", self.url), "The URL holds a space or a control character."),
            (sum(map(bool, modes)) > 1, "Give only one of --flat-out, --scenario and --interval."),
            (
                not self.scenario and (self.seed is not None or self.time_scale),
                "--seed and --time-scale need --scenario.",
            ),
            (
                (self.ramp_up or 0) >= self.duration,
                "--ramp-up is a part of --duration, so it must be shorter.",
            ),
            (
                self.cluster and self.processes,
                "With --cluster, each worker is one process. Leave out --processes.",
            ),
            (self.ca and parts.scheme != "wss", "--ca needs a wss URL."),
            (
                not re.fullmatch(r"[\w.*=+|@-]{0,40}", self.prefix, re.ASCII),
                "--prefix takes up to 40 letters, digits and the signs . * = + | @ - _",
            ),
        ]
        for made, message in mistakes:
            if made:
                raise BadInput(message)

    def for_record(self, order: Order) -> dict[str, Any]:
        shown = self.model_dump(mode="json", exclude={"url", "password"}, exclude_unset=True)
        return shown | {"ramp_up": order.ramp_up, "timeout": order.timeout}


def _certificates(file: Path) -> str:
    client_tls(file)
    # A bundle may have comments in any encoding, and a key that must not travel.
    found = re.findall(rb"-----BEGIN CERTIFICATE-----[\w+/=\s]+-----END CERTIFICATE-----", file.read_bytes())
    if not found:
        raise BadInput(f"Cannot use {file}: it holds no PEM certificate.")
    return b"\n".join(found).decode()
