"""Real meters' signed values inside OCPP, and the suites against programs of their own."""

import base64
import json

import pytest
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat

from chargeproof.bench.session import run_suite
from chargeproof.model.evidence import Frame
from chargeproof.model.finding import Findings
from chargeproof.model.profile import load_profile
from chargeproof.protocols.ocpp16.judge import Judge
from support.commands import CHARGEPROOF, background, free_port, result_of
from support.corpus import corpus


def judged(frames):
    """The signed-value rules that were broken, and those that had anything to judge."""
    findings = Findings(load_profile("ocpp16"))
    judge = Judge(findings)
    for line, (sender, text) in enumerate(frames, 1):
        judge.see(Frame(None, sender, "CP1", text, line))
    groups = [finding.rule for finding in findings.all()], [rule.id for rule in findings.judged]
    return [{name.split(".")[1] for name in names if name.startswith("signed-value.")} for names in groups]


def recorded(old="", new=""):
    lines = map(json.loads, corpus("ocpp/recorded/cp-vcp.jsonl").read_text().splitlines())
    return [(line["from"], line["frame"].replace(old, new)) for line in lines]


def test_recorded_value_verifies_and_agrees_with_its_transaction():
    broken, exercised = judged(recorded())

    assert broken == set()
    assert {"signature", "session", "user", "energy", "time"} <= exercised


@pytest.mark.parametrize(
    ("old", "new", "rule"),
    [
        ('"meterStop":169', '"meterStop":175', "energy"),
        ('"idTag":"TAG1"', '"idTag":"TAG"', "user"),
        ("T09:59:54.364Z", "T10:59:54.364Z", "time"),
        ("IjAuMTY5OTMi", "IjAuOTY5OTMi", "signature"),
        ("publicKey", "other", "unverified"),
    ],
)
def test_change_to_the_recording_is_found(old, new, rule):
    assert judged(recorded(old, new))[0] == {rule}


def transaction(values, start, stop):
    contexts = ("Transaction.Begin", "Transaction.End")
    entries = [
        {"value": v, "format": "SignedData", "context": c} for v, c in zip(values, contexts, strict=True)
    ]
    stop = stop | {
        "transactionId": 7,
        "transactionData": [{"timestamp": stop["timestamp"], "sampledValue": entries}],
    }
    return [
        ("cp", json.dumps([2, "1", "StartTransaction", start | {"connectorId": 1}])),
        ("cs", json.dumps([3, "1", {"transactionId": 7, "idTagInfo": {"status": "Accepted"}}])),
        ("cp", json.dumps([2, "2", "StopTransaction", stop])),
    ]


def test_edl_frames_with_local_times_and_a_key_that_comes_last():
    begin, end = corpus("signed/sml/emh-mennekes-telegrams.hex").read_text().split()
    key = corpus("signed/sml/mennekes-process-2021.xml").read_text().split("PublicKey>")[1][:-2]
    last = {"signedMeterValue": base64.b64encode(bytes.fromhex(end)).decode(), "publicKey": key}
    start = {"idTag": "0473a44a3f3e80", "meterStart": 31494, "timestamp": "2021-07-23T08:44:16Z"}
    stop = {"meterStop": 31494, "timestamp": "2021-07-23T08:45:15Z"}

    broken, exercised = judged(transaction([begin, json.dumps(last)], start, stop))

    assert (broken, {"signature", "energy", "time", "seconds-index"} - exercised) == (set(), set())


@pytest.mark.parametrize("encode", [str, lambda record: record.encode().hex()], ids=["text", "hex"])
def test_alfen_records_and_a_register_that_counts_from_zero(encode):
    values = map(encode, corpus("signed/alfen/pair.txt").read_text().split())
    start = {"idTag": "045D596A313480", "meterStart": 0, "timestamp": "2020-01-02T09:37:16Z"}

    broken, exercised = judged(
        transaction(values, start, {"meterStop": 138, "timestamp": "2020-01-02T09:40:00Z"})
    )

    assert (broken - {"time"}, {"signature", "energy", "user"} - exercised) == (set(), set())


def test_billing_suite_finds_the_fault_of_a_centre_in_another_process(tmp_path):
    command = ("sim", "billing-centre", "--listen", "127.0.0.1:0", "--fault", "billing-no-memory")
    with background(*CHARGEPROOF, *command, cwd=tmp_path) as centre:
        result = run_suite("signed-billing", {"url": centre.wait_for(r"http://\S+")[0]}, tmp_path)

    unusual = {case.id for case in result.cases if case.outcome not in ("passed", "not-applicable")}
    assert (result.verdict, unusual) == ("fail", {"billing.replayed", "billing.replayed-in-disguise"})


def test_absent_centre_gives_one_message(tmp_path):
    result = run_suite("signed-billing", {"url": f"http://127.0.0.1:{free_port()}"}, tmp_path)

    assert (result.exit_code, len(result.problems), result.findings) == (2, 1, [])


def test_charger_suite_takes_the_register_of_a_charger_in_another_process(tmp_path):
    address = f"127.0.0.1:{free_port()}"
    with background(
        *CHARGEPROOF, "sim", "signing-charger", "--url", f"ws://{address}/CP1", cwd=tmp_path
    ) as charger:
        (tmp_path / "register.csv").write_text("meter,signer,key\n" + charger.wait_for(r"SIM-0001-M1,.*")[0])
        settings = {"listen": address, "actions": charger.wait_for(r"http://\S+")[0], "timeout": 3}
        settings |= {"connect_timeout": 60, "key_register": tmp_path / "register.csv", "only": ["SIG.9"]}
        result = run_suite("signed-charger", settings, tmp_path)

    assert (result.verdict, result.findings) == ("pass", [])


def test_a_key_given_to_check_ocpp_overrides_the_one_in_the_log(tmp_path):
    stranger = ec.generate_private_key(ec.SECP256K1()).public_key()
    key = stranger.public_bytes(Encoding.DER, PublicFormat.SubjectPublicKeyInfo).hex()

    _, result = result_of("check", "ocpp", corpus("ocpp/recorded/cp-vcp.jsonl"), "--key", key, cwd=tmp_path)

    assert "signed-value.signature" in {finding["rule"] for finding in result["findings"]}
