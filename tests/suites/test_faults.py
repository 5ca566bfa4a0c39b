"""Every case of every suite passes on its sound simulator, and is tripped by a named fault."""

import pytest

from chargeproof.bench.cases import cases_of
from chargeproof.bench.session import run_suite
from chargeproof.bench.suites import all_suites
from chargeproof.inputs.ocpp.check import check_logs
from chargeproof.protocols.ocpp16.judge import all_rules

# Cases restart a charger and change its status so often that a run excuses these.
IN_LOGS_ONLY = {"boot.loop", "status.flood"}
SUITES = all_suites()
by_suite = pytest.mark.parametrize("suite", SUITES, ids=lambda suite: suite.name)


def entries(kind):
    found = [(suite, entry) for suite in SUITES for entry in getattr(suite.faults, kind)()]
    return [pytest.param(suite, entry, id=f"{suite.name}-{entry.name}") for suite, entry in found]


def complaints(result):
    findings = [
        (finding.rule, finding.line, finding.expected, finding.message) for finding in result.findings
    ]
    return (
        findings
        + [(case.id, case.reason) for case in result.cases if case.outcome == "not-run"]
        + result.problems
    )


@by_suite
def test_every_case_passes_on_a_sound_simulator(suite, tmp_path):
    passed = set()
    for index in range(len(suite.simulations)):
        result = run_suite(suite.name, suite.simulation(index), tmp_path)
        assert complaints(result) == []
        assert result.verdict == "pass"
        passed |= {case.id for case in result.cases if case.outcome == "passed"}
    assert {case.id for case in cases_of(suite.name)} - passed == set()


@by_suite
def test_every_case_has_a_fault_and_an_id_of_its_own(suite):
    cases = [case.id for case in cases_of(suite.name)]
    rules = [rule.id for rule in suite.rules()]
    named = {name for fault in suite.faults.faults() for name in fault.trips}

    assert len({*cases, *rules}) == len(cases) + len(rules)
    assert set(cases) - named == set()
    assert named - {*cases, *rules} == set()


def test_every_ocpp_rule_has_a_fault():
    named = {name for suite in SUITES for fault in suite.faults.faults() for name in fault.trips}

    # Only a logger can garble a frame. tests/ocpp has a conversation for it, as for every rule.
    assert {rule.id for rule in all_rules()} - named == {"frame.garbled"}


@pytest.mark.parametrize(("suite", "fault"), entries("faults"))
def test_fault_trips_what_it_names(suite, fault, tmp_path):
    cases = [name for name in fault.trips if name in {case.id for case in cases_of(suite.name)}]
    rules, broken = set(fault.trips) - set(cases), set()
    for case in cases:
        settings = {"simulate": True, "allow": ["all"], "faults": [fault.name], "only": [case], **fault.needs}
        result = run_suite(suite.name, settings, tmp_path)
        broken |= {finding.rule for finding in result.findings}
        outcome = next(ran for ran in result.cases if ran.id == case)
        assert rules or outcome.outcome in ("failed", "warned"), (case, outcome.reason)
    if rules & IN_LOGS_ONLY:
        broken = {finding.rule for finding in check_logs([*tmp_path.glob("transcript-*")], "ocpp16").findings}
    assert rules - broken == set()


@by_suite
def test_rules_do_not_stand_in_for_a_case_that_no_fault_trips(suite, tmp_path):
    """A fault that names rules may use a case only to provoke them. Some fault must still trip that case
    itself.
    """
    rule_ids = {rule.id for rule in suite.rules()}
    proven = {
        name for fault in suite.faults.faults() if not rule_ids & set(fault.trips) for name in fault.trips
    }

    def trips(fault, case):
        settings = {"simulate": True, "allow": ["all"], "faults": [fault.name], "only": [case], **fault.needs}
        ran = run_suite(suite.name, settings, tmp_path).cases
        return any(one.id == case and one.outcome in ("failed", "warned") for one in ran)

    doubtful = [case.id for case in cases_of(suite.name) if case.id not in proven]
    assert [c for c in doubtful if not any(trips(f, c) for f in suite.faults.faults() if c in f.trips)] == []


@pytest.mark.parametrize(("suite", "variant"), entries("variants"))
def test_variant_fails_nothing(suite, variant, tmp_path):
    result = run_suite(suite.name, suite.simulation(faults=[variant.name], **variant.needs), tmp_path)

    assert [(f.rule, f.line, f.expected, f.message) for f in result.findings if f.level == "fail"] == []
    assert [(case.id, case.reason) for case in result.cases if case.outcome == "not-run"] == []
    assert result.verdict == "pass"
