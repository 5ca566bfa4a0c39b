"""Keys, session rules and hostile input, on packets of our own meter."""

import base64
import json
from decimal import Decimal

import pytest
from cryptography.hazmat.primitives import serialization as forms
from hypothesis import given, settings
from hypothesis import strategies as st
from pyocmf import OCMF

from chargeproof.inputs.signed import Keys, verify
from chargeproof.protocols.signed.keys import CURVES
from chargeproof.simulators.signed.meter import Countersigner, SigningMeter, mirror_signature

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=200)
NOON = 1_750_000_000
METER = SigningMeter("M1", "S 1", "secp256r1")
KEYS = Keys().add(METER.key.public, meter="m1")


def charge(marks="BE", readings=(1000, 3500), tariffs=None, **last):
    tariffs = tariffs or ["day"] * len(marks)
    steps = enumerate(zip(marks, readings, tariffs, strict=True))
    payloads = [METER.payload(mark, NOON + 60 * n, wh, "U1", tariff) for n, (mark, wh, tariff) in steps]
    payloads[-1]["RD"][0] |= last.pop("reading", {})
    payloads[-1] |= last
    return [METER.seal(payload) for payload in payloads]


def b64(data):
    return base64.b64encode(data if isinstance(data, bytes) else data.encode()).decode()


@pytest.mark.parametrize("curve", CURVES)
def test_pyocmf_and_we_verify_what_our_meter_signs(curve):
    meter = SigningMeter("M1", "S 1", curve)
    begin, end = meter.sign("B", NOON, 1000, "U|1", "day"), meter.sign("E", NOON + 9, 3500, "U|1", "day")

    [ours] = verify(f"{begin}\n{end}", Keys().add(meter.key.public)).charges
    assert (ours.user, ours.station, ours.energy_wh, ours.billable) == ("U|1", "S 1", 2500, True)

    # pyocmf 0.6 wants brainpool256r1 spelt with a P, and cannot load a key on brainpool384r1.
    theirs = [OCMF.from_string(record.replace("pool256", "poolP256")) for record in (begin, end)]
    assert [issue for issue in theirs[0].check_eichrecht(theirs[1]) if issue.severity == "error"] == []
    if curve != "brainpool384r1":
        assert [record.verify_signature(meter.key.public) for record in theirs] == [True, True]


def test_key_is_read_in_every_form():
    der = bytes.fromhex(METER.key.public)
    key = forms.load_der_public_key(der)
    pem = key.public_bytes(forms.Encoding.PEM, forms.PublicFormat.SubjectPublicKeyInfo).decode()
    short = key.public_bytes(forms.Encoding.X962, forms.PublicFormat.CompressedPoint)
    spellings = [
        der.hex(" ").upper(),
        der.hex(":"),
        b64(der),
        pem,
        der[-65:].hex(),
        b64(der[-64:]),
        short.hex(),
    ]
    spellings += [
        b64(der.hex()),
        b64(f"oca:base16:asn1:0x{der.hex('-')}"),
        b64(f"oca:base64:asn1:{b64(der)}"),
    ]
    text = "\n".join(charge())

    assert {verify(text, Keys().add(spelling)).status for spelling in spellings} == {"valid"}


def test_missing_key_is_never_valid_and_a_carried_one_never_beats_the_register():
    impostor = SigningMeter("M1", "S 1", "secp256r1")
    record = impostor.sign("B", NOON, 0, "U1", "day")

    assert verify(record).status == "no-key"
    assert verify(f"{record}|{impostor.key.public}").status == "valid"
    assert "not the trusted one" in verify(f"{record}|{impostor.key.public}", KEYS).reason


def test_end_under_another_carried_key_is_not_the_same_charge():
    impostor, begin = SigningMeter("M1", "S 1", "secp256r1"), charge("B", [0])[0]
    impostor.page, impostor.index = METER.page, METER.index
    end = impostor.sign("E", NOON + 60, 9000, "U1", "day")

    assert "the key changes" in verify(f"{begin}|{METER.key.public}\n{end}|{impostor.key.public}").reason


@pytest.mark.parametrize(
    ("change", "rule"),
    [
        ({"ID": "U2"}, "session.identity"),
        ({"CI": "S 2"}, "session.identity"),
        ({"PG": "T999999"}, "session.pagination"),
        ({"XS": 1}, "session.seconds-index"),
        ({"IL": "MISMATCH"}, "packet.status"),
        ({"reading": {"EF": "E"}}, "packet.status"),
        ({"reading": {"RV": 0.5}}, "session.falls"),
        ({"reading": {"TM": "2020-01-01T00:00:00,000+0000 S"}}, "session.falls"),
    ],
)
def test_session_rule_names_itself(change, rule):
    found = verify("\n".join(charge(**change)), KEYS)

    assert (found.status, [problem.rule.id for problem in found.problems]) == ("bad-session", [rule])
    assert found.charges == []


def test_packet_with_its_other_signature_is_a_repeat():
    begin, end = charge()
    found = verify("\n".join([begin, end, mirror_signature(end, METER)]), KEYS)

    assert (found.status, found.reason) == ("bad-session", "it repeats record 2")


@pytest.mark.parametrize(
    ("marks", "readings", "tariffs"),
    [("BTCE", (0, 400, 500, 1000), "dnnn"), ("BTTE", (0, 400, 400, 1000), "ddnn")],
)
def test_energy_is_split_at_one_packet_or_two_in_any_order(marks, readings, tariffs):
    [found] = verify("\n".join(reversed(charge(marks, readings, list(tariffs)))), KEYS).charges

    assert [(period.tariff, period.energy_wh) for period in found.periods] == [("d", 400), ("n", 600)]


def test_export_register_is_never_billed():
    begin = METER.payload("B", NOON, 0, "U1", "day")
    begin["RD"][0]["RI"] = "1-0:2.8.0"
    begin["RD"].append({"TX": "E", "RV": 5})
    found = verify(METER.seal(begin), KEYS)

    assert (found.status, found.charges) == ("valid", [])


def test_vehicle_countersigns_only_its_own_sound_packets():
    vehicle, (begin, end) = Countersigner("V1", KEYS), charge()
    wrapped = "\n".join(vehicle.countersign(record, "U1") for record in (begin, end))
    altered, both = end.replace("3.500", "9.500"), Keys(KEYS.meters).add(vehicle.key.public, signer="V1")

    assert [c.trusted for keys in (KEYS, both) for c in verify(wrapped, keys).charges] == [False, True]
    assert verify(wrapped.replace("|V1|", "|V2|"), both).status == "bad-signature"
    assert (vehicle.countersign(begin, "U2"), vehicle.countersign(altered, "U1")) == (begin, altered)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no signed data"),
        ('<!DOCTYPE v [<!ENTITY e "x">]><values>&e;</values>', "DOCTYPE"),
        ("<values>" + "<a>" * 50_000 + "</a>" * 50_000 + "</values>", "holds no value"),
        ("<values><value><encodedData>00</encodedData></value></values>", "SAFESealing"),
        ("OCMF|" + "[" * 100_000 + "|{}", "not JSON"),
        ("OCMF|" + " " * 300_000 + "|{}", "more than 262,144"),
        (f"CSIG|V|{METER.key.public}|{'00' * 64}|" * 20 + "x", "wrapped more than"),
        ("\n".join(charge(reading={"RV": "1e999999"})), "record 2: RV is"),
        ("\n".join(charge(reading={"RV": float("nan")})), "record 2: RV is"),
    ],
    ids=range(9),
)
def test_bad_input_is_malformed_with_its_cause(text, cause):
    found = verify(text, KEYS)

    assert found.status == "malformed"
    assert cause in found.reason


VALUES = st.recursive(
    st.none() | st.booleans() | st.integers(-(2**63), 2**63) | st.floats() | st.text(max_size=8),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.text(max_size=2), inner, max_size=2),
    max_leaves=3,
)


@seeded
@given(
    st.sampled_from(
        [
            "PG",
            "MS",
            "GS",
            "IS",
            "IL",
            "ID",
            "TT",
            "CI",
            "XS",
            "RD",
            "TM",
            "TX",
            "RV",
            "RI",
            "RU",
            "ST",
            "EF",
            "EI",
        ]
    ),
    VALUES,
)
def test_no_signed_field_of_any_type_crashes(name, value):
    found = verify("\n".join(charge(**{name: value, "reading": {name: value}})), KEYS)

    assert found.status in ("valid", "bad-session", "malformed", "no-key")
    assert all(isinstance(one.energy_wh, Decimal) and one.energy_wh >= 0 for one in found.charges)


@seeded
@given(
    st.sampled_from(["", "OCMF|", "AP;0;3;", "128.8.0(", "CSIG|", "<", "{", "1b1b1b1b01010101"]),
    st.text(),
    VALUES,
)
def test_no_text_crashes(opening, text, value):
    assert verify(opening + text, KEYS).status == "malformed"
    assert verify(json.dumps({"signedMeterData": value, "publicKey": text}), KEYS).status == "malformed"


@seeded
@given(st.data())
def test_no_change_inside_a_countersigned_record_verifies(data):
    place = data.draw(st.integers(WRAPPED.index("OCMF|"), len(WRAPPED) - 1))
    character = data.draw(st.characters().filter(lambda new: new != WRAPPED[place]))

    assert verify(WRAPPED[:place] + character + WRAPPED[place + 1 :], KEYS).status != "valid"


WRAPPED = Countersigner("V1", KEYS).wrap(charge()[0])
