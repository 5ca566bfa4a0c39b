"""The OCPP rules, set up to follow thousands of chargers in little memory."""

from typing import Any

from chargeproof.model.finding import Finding, Findings
from chargeproof.model.profile import Profile
from chargeproof.model.requirement import Rule, shall
from chargeproof.protocols.ocpp16.judge import Judge
from chargeproof.protocols.ocpp16.review import ALL_IDS, FEWEST_IDS, MOST_IDS
from chargeproof.protocols.ocpp16.rules.configuration import Configuration
from chargeproof.protocols.ocpp16.rules.heartbeat import Heartbeats
from chargeproof.protocols.ocpp16.rules.metering import Metering
from chargeproof.protocols.ocpp16.rules.signed_values import SignedValues
from chargeproof.protocols.ocpp16.rules.status import Statuses
from chargeproof.protocols.ocpp16.rules.tb_meter import TbMeter
from chargeproof.protocols.ocpp16.rules.transfers import Transfers
from chargeproof.protocols.ocpp16.station import ENDED_TRANSACTIONS_KEPT

STEP_MET = shall("load.scenario", "SCENARIO", "Every step goes as the scenario expects")
# These checks and hooks can only blame the charger, which is ours. They would cost most of its memory.
ABOUT_THE_CHARGER = (Configuration, Heartbeats, Metering, SignedValues, Statuses, TbMeter, Transfers)
ABOUT_READINGS = frozenset({"on_MeterValues", "on_samples"})
ALL_ENDED_TRANSACTIONS = 4096


class FleetFindings(Findings):
    """One fault on a thousand chargers is one finding, which names the first of them."""

    def __init__(self, profile: Profile) -> None:
        super().__init__(profile)
        self._told: dict[object, int] = {}

    def report(self, rule: Rule, message: str, *, station: str = "", **details: Any) -> None:
        super().report(rule, message, where=station, **details)

    def news(self) -> dict[str, Finding]:
        changed = {key: found for key, found in self._folded.items() if self._told.get(key) != found.count}
        self._told.update((key, found.count) for key, found in changed.items())
        return {
            repr(key): found.model_copy(update={"station": found.where, "where": ""}, deep=True)
            for key, found in changed.items()
        }


def fleet_judge(findings: Findings, chargers: int) -> Judge:
    ids = max(min(MOST_IDS, ALL_IDS // chargers), FEWEST_IDS)
    judge = Judge(findings, parties=("cs",), remembered_ids=ids, skipped_hooks=ABOUT_READINGS)
    judge.checks = [check for check in judge.checks if check not in ABOUT_THE_CHARGER]
    return judge


def ended_transactions_kept(chargers: int) -> int:
    return max(min(ENDED_TRANSACTIONS_KEPT, ALL_ENDED_TRANSACTIONS // chargers), 1)
