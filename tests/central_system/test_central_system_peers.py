"""The suite against central systems that others wrote. Each known failure is listed with its clause."""

from chargeproof.bench.session import run_suite
from support.peers import ocpp_csms_server, ocpp_rpc_server

PASSWORD = "0123456789abcdef"
TAGS = {
    "id_tag": "WMA12345678900001",
    "sibling_id_tag": "WMA12345678900002",
    "expired_id_tag": "EXPIRED",
    "blocked_id_tag": "BLOCKED",
}
# Rule or case, level, clause, and words of the finding.
OCPP_RPC = [
    ("error.code", "fail", "OCPPJ.4.2", '"OccurrenceConstraintViolation"'),
    ("error.code", "fail", "OCPPJ.4.2", '"RpcFrameworkError"'),
    ("error.code", "fail", "OCPPJ.4.2", '"MessageTypeNotSupported"'),
    ("cs.link.subprotocol", "fail", "OCPPJ.3.1", "still open"),
    ("error.fit", "warn", "OCPPJ.4.2", "unknown action got ProtocolError"),
    ("cs.odd.null-payload", "warn", "OCPPJ.4.2", "TypeConstraintViolation"),
]
OCPP_CSMS = [
    ("error.code", "fail", "OCPPJ.4.2", '"FormatViolation"'),
    ("error.fit", "warn", "OCPPJ.4.2", "unknown action got NotSupported"),
    ("cs.odd.null-payload", "warn", "OCPPJ.4.2", "TypeConstraintViolation"),
]


def run(url, out, **settings):
    usual = {"url": f"{url}/CP-1", "timeout": 6, "longest_silence": 2, "examples": 10, "actions": "none"}
    return run_suite("central-system", usual | settings, out)


def assert_findings(result, known):
    def entry(found):
        same = [k for k in known if k[:2] == (found.rule, found.level) and k[3] in found.message]
        return same[0] if same and same[0][2] in found.requirements else (found.rule, found.message)

    assert {entry(found) for found in result.findings} == set(known)
    assert (result.verdict, result.problems) == ("fail", [])


def not_run(result):
    return {case.id: case.reason for case in result.cases if case.outcome == "not-run"}


def test_ocpp_rpc_with_an_operator(tmp_path):
    with ocpp_rpc_server(PASSWORD) as (url, adapter):
        result = run(url, tmp_path, actions=adapter, password=PASSWORD, allow=["all"], **TAGS)

    assert_findings(result, OCPP_RPC)
    assert not_run(result) == {"cs.security.higher-profile": "Set upgrade_url in the bench file."}


def test_ocpp_rpc_as_a_scada(tmp_path):
    with ocpp_rpc_server() as (url, adapter):
        result = run(url, tmp_path, actions=adapter, profile="tb", only=["cs.tb"], **TAGS)

    assert {case.outcome for case in result.cases} == {"passed"}


def test_unknown_tags_fail_nothing(tmp_path):
    with ocpp_rpc_server() as (url, _):
        result = run(url, tmp_path, only=["cs.charge", "cs.offline", "cs.authorize", "cs.generated"])

    assert result.findings == []
    assert "Set id_tag" in not_run(result)["cs.charge.cable-first"]
    assert {"cs.authorize.unknown", "cs.generated.sequences"}.isdisjoint(not_run(result))


def test_ocpp_csms_without_an_operator(tmp_path):
    with ocpp_csms_server() as url:
        result = run(url, tmp_path)

    assert_findings(result, OCPP_CSMS)
    assert sum(case.outcome == "passed" for case in result.cases) >= 25
    for reason in not_run(result).values():
        assert "Nobody is there" in reason or "id_tag in the bench file" in reason
