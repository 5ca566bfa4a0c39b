"""Invoices, written by hand here, against packets, a register and notes."""

import json
from datetime import datetime
from decimal import Decimal

import pytest

from chargeproof.inputs.signed import Keys, read_register, verify_file
from chargeproof.inputs.signed.check import check_signed
from chargeproof.inputs.signed.tables import gather_keys, read_notes
from chargeproof.model.errors import BadInput
from chargeproof.simulators.signed.billing import signature_text
from chargeproof.simulators.signed.meter import SigningMeter
from support.commands import chargeproof, outcomes, result_of
from support.corpus import corpus

HEADER = "user,station,meter,start,end,start_kwh,end_kwh,tariff,kwh,price,amount,status,signatures"
PRICES = {"day": Decimal("0.39"), "night": Decimal("0.2475")}
METER = SigningMeter("M1", "S1")
START = datetime.fromisoformat("2025-03-01T21:00:00+01:00").timestamp()
STEPS = [
    ("B", START, 100_000, "day"),
    ("T", START + 3600, 110_000, "night"),
    ("E", START + 7200, 130_100, "night"),
]
RECORDS = [METER.sign(mark, moment, wh, "U1", tariff) for mark, moment, wh, tariff in STEPS]
SEALS = [record.rsplit('"', 2)[1] for record in RECORDS]
DAY = f"U1,S1,M1,2025-03-01T21:00+01:00,2025-03-01T22:00+01:00,100,110,day,10,0.39,3.90,good,{SEALS[0]}"
NIGHT = (
    f"U1,S1,M1,2025-03-01T22:00+01:00,2025-03-01T23:00+01:00,110,130.1,night,20.1,0.2475,4.97,good,{SEALS[2]}"
)
INVOICE = f"{HEADER}\n{DAY}\n{NIGHT}\ntotal,,,,,,,,,,8.87\n"


@pytest.fixture
def folder(tmp_path):
    for number, record in enumerate(RECORDS):
        (tmp_path / f"{number}.ocmf").write_text(f"{record}|{METER.key.public}")
    (tmp_path / "register.csv").write_text(f"meter,key\nM1,{METER.key.public}\n")
    (tmp_path / "notes.csv").write_text("time,station\n2025-03-01T20:50+01:00,S1\n")
    (tmp_path / "invoice.csv").write_text(INVOICE)
    return tmp_path


def audit(folder, invoice=INVOICE, keys=None, encoding="utf-8", copies=1):
    (folder / "invoice.csv").write_bytes(invoice.encode(encoding))
    keys, notes = keys or read_register(folder / "register.csv"), read_notes(folder / "notes.csv")
    return check_signed(sorted(folder.glob("*.ocmf")), keys, [folder / "invoice.csv"] * copies, PRICES, notes)


def failures(result):
    return {(finding.rule, finding.line) for finding in result.findings if finding.level == "fail"}


def test_sound_invoice_passes_with_its_packets_in_three_files(folder):
    options = (
        "--register register.csv --invoice invoice.csv --notes notes.csv --price day=0.39 --price "
        "night=0.2475"
    )

    code, result = result_of("check", "signed", ".", *options.split(), cwd=folder)

    assert (code, result["findings"]) == (0, [])
    assert {outcomes(result["requirements"])[f"SIG.{n}"] for n in (2, 5, 6, 7, 9, 10, 11)} == {"passed"}


@pytest.mark.parametrize(
    ("right", "wrong", "expected"),
    [
        (f"\n{DAY}", f"\n{DAY.replace('U1', 'U11')}", {("invoice.user", 2)}),
        ("day,10,0.39,3.90", "day,10.001,0.39,3.90", {("invoice.energy", 2)}),
        ("day,10", "night,10", {("invoice.energy", 2)}),
        ("4.97,", "4.98,", {("invoice.amount", 3), ("invoice.amount", None)}),
        ("0.2475", "0.2474", {("invoice.amount", 3)}),
        ("8.87", "8.88", {("invoice.amount", None)}),
        ("total,,,,,,,,,,8.87", DAY, {("invoice.billed-twice", 4)}),
        ("M1,2025-03-01T21", "M1,2025-03-02T21", {("invoice.no-packets", 2)}),
        ("110,130.1", "110,131.1", {("invoice.details", 3)}),
        (SEALS[2], "00" * 48, {("invoice.details", 3)}),
        (f"good,{SEALS[0]}", ",", {("invoice.fields", 2)}),
    ],
    ids=range(11),
)
def test_each_error_is_found_on_its_line(folder, right, wrong, expected):
    assert failures(audit(folder, INVOICE.replace(right, wrong))) == expected


def test_second_invoice_cannot_bill_it_again(folder):
    assert failures(audit(folder, copies=2)) == {("invoice.billed-twice", 2), ("invoice.billed-twice", 3)}


def test_charge_that_the_customer_noted_elsewhere_fails(folder):
    (folder / "notes.csv").write_text("time,station\n2025-03-01T20:50+01:00,S2\n2025-03-02T20:50+01:00,S1\n")

    assert failures(audit(folder)) == {("invoice.not-noted", 2), ("invoice.not-noted", 3)}


def test_altered_packet_backs_no_line(folder):
    (folder / "2.ocmf").write_text(RECORDS[2].replace("130.100", "140.100"))

    assert failures(audit(folder)) == {
        ("packet.signature", None),
        ("invoice.no-packets", 2),
        ("invoice.no-packets", 3),
    }


def test_begin_without_an_end_warns_and_backs_no_line(folder):
    (folder / "2.ocmf").unlink()

    assert {finding.rule for finding in audit(folder).findings} == {
        "session.incomplete",
        "invoice.no-packets",
    }


def test_keys_that_came_with_the_packets_prove_no_invoice(folder):
    result = audit(folder, keys=Keys())

    assert (result.verdict, result.inputs[-1].status) == ("incomplete", "no-key")


def test_seconds_index_is_followed_across_files(folder):
    (folder / "3.ocmf").write_text(
        METER.seal(METER.payload("B", START + 9000, 130_100, "U1", "day") | {"XS": 5})
    )

    assert failures(audit(folder)) == {("session.seconds-index", None)}


def test_spreadsheet_and_json_forms_read_alike(folder):
    german = "Rechnung März;;\r\n\r\n" + INVOICE.replace(",", ";").replace(".", ",").replace("\n", "\r\n")
    lines = [dict(zip(HEADER.split(","), line.split(","), strict=True)) for line in (DAY, NIGHT)]
    as_json = json.dumps({"lines": lines, "total": 8.87})

    for text, encoding in ((german, "cp1252"), (german, "utf-16"), (as_json, "utf-8-sig")):
        assert audit(folder, text, encoding=encoding).inputs[-1].detail == "bills 30.1 kWh for 8.87"
        assert audit(folder, text, encoding=encoding).verdict == "pass"


def test_unreadable_invoice_names_its_line_and_loses_no_other_result(folder):
    result = audit(folder, INVOICE.replace("2025-03-01T21:00+01:00", "Saturday"))

    assert [item.status for item in result.inputs] == ["valid"] * 3 + ["unreadable"]
    assert (result.verdict, 'line 2: "Saturday" is not a date' in result.problems[0]) == (
        "incomplete",
        True,
    )


def test_invoice_for_a_real_meter(tmp_path):
    file = corpus("signed/sml/mennekes-billing-ptb.xml")
    packet = verify_file(file).packets[0]
    line = (
        "874ad0fe,x,0901454D4800005BAE2F,2018-09-04T12:22:14+02:00,2018-09-04T12:26:45+02:00,51.9116,52.0535"
    )
    (tmp_path / "invoice.csv").write_text(
        f"{HEADER}\n{line},flat,0.142,0.5,0.07,good,{signature_text(packet)}"
    )

    result = check_signed([file], Keys(any_meter=packet.carried_keys), [tmp_path / "invoice.csv"])

    assert (result.verdict, result.findings) == ("pass", [])


def test_missing_key_exits_2_and_a_key_file_mends_it(tmp_path):
    (tmp_path / "charge.txt").write_text("\n".join(RECORDS))
    (tmp_path / "key.der").write_bytes(bytes.fromhex(METER.key.public))

    without = chargeproof("check", "signed", "charge.txt", cwd=tmp_path)
    done = chargeproof("check", "signed", "charge.txt", "--key", "key.der", cwd=tmp_path)

    assert (without.returncode, done.returncode) == (2, 0)
    assert "U1 at S1, 2025-03-01 20:00:00+00:00 to 2025-03-01 22:00:00+00:00, 30.100 kWh" in done.stdout


def test_private_key_is_refused_and_not_shown():
    pem = METER.key.secret.to_pem().decode()

    with pytest.raises(BadInput, match=r"^--key: this is a private key; give the public one\.$"):
        gather_keys([pem], None)
