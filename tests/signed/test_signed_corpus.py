"""Files that real meters signed, and what any change does to them."""

import base64
import csv
import dataclasses
from decimal import Decimal
from functools import cache

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from chargeproof.inputs.signed import Keys, verify, verify_file
from chargeproof.protocols.signed import sml
from chargeproof.protocols.signed.verify import authenticate
from support.commands import result_of
from support.corpus import corpus

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=400)


@cache
def expected():
    with corpus("signed/expected.tsv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file, delimiter="\t"))


def keys_of(row):
    return Keys() if row["key"] in ("embedded", "-") else Keys().add(row["key"])


def text_of(name):
    return corpus(f"signed/{name}").read_text(encoding="utf-8-sig")


@cache
def sound():
    """The text, keys and packets of each small valid file."""
    files = [
        (text_of(r["file"]), keys_of(r))
        for r in expected()
        if r["expected"] == "valid" and "100" not in r["file"]
    ]
    return [(text, keys, verify(text, keys).packets) for text, keys in files]


def test_every_file_gets_its_status():
    found = {row["file"]: verify_file(corpus(f"signed/{row['file']}"), keys_of(row)) for row in expected()}

    assert len(found) == 57
    assert [r["file"] for r in expected() if found[r["file"]].status not in r["expected"].split("|")] == []
    assert [name for name, one in found.items() if (one.status == "valid") == bool(one.reason)] == []


def test_command_gives_one_status_for_each_file(tmp_path):
    own = {str(corpus(f"signed/{r['file']}")): r for r in expected()}

    code, result = result_of("check", "signed", *own, cwd=tmp_path)

    assert code == 1
    assert [item["file"] for item in result["inputs"]] == list(own)
    for item in result["inputs"]:
        row = own[item["file"]]
        keyless = row["key"] not in ("embedded", "-") and row["expected"] != "malformed"
        assert item["status"] in (["no-key"] if keyless else row["expected"].split("|")), item


@pytest.mark.parametrize(
    ("name", "user", "meter", "start", "wh"),
    [
        ("ocmf/lem-dcbm.xml", "5EEFE0C7F64B050E9FB95C", "1211751603", "2021-10-06 13:13:56+02:00", "1101"),
        ("ocmf/twincharger-base64-sig.xml", "ad228beb", "33019230", "2021-04-09 09:09:51+02:00", "1304"),
        (
            "sml/mennekes-process-2021.xml",
            "0473A44A3F3E80",
            "0901454D4800007F87B0",
            "2021-07-23 10:44:16",
            "0.2",
        ),
        ("pcdf/valid.pcdf", "55", "12345678901", "2020-05-01 16:20:17", "3276"),
    ],
)
def test_facts_are_those_in_the_file(name, user, meter, start, wh):
    [charge] = verify(text_of(name)).charges

    assert (charge.user, charge.meter, str(charge.start), charge.energy_wh) == (
        user,
        meter,
        start,
        Decimal(wh),
    )
    assert not charge.billable


def test_sml_and_mennekes_forms_rebuild_the_same_blocks():
    forms = [
        verify(text_of(n)).packets
        for n in ("sml/emh-mennekes-telegrams.hex", "sml/mennekes-process-2021.xml")
    ]

    assert len(forms[0]) == 2
    assert [packet.message for packet in forms[0]] == [packet.message for packet in forms[1]]


def test_unsigned_labels_cannot_turn_a_charge_round():
    swapped = text_of("sml/emh-hummel-sigonly-pair.xml").replace(".Begin", ".X").replace(".End", ".Begin")

    assert verify(swapped.replace(".X", ".End")).status == "bad-session"
    assert verify(text_of("alfen/pair.txt").replace("AP;0", "AP;2")).status == "bad-session"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_encoding_and_line_ends_do_not_matter(encoding, tmp_path):
    for name in ("sml/isa-end.xml", "alfen/pair.txt"):
        (tmp_path / "file").write_bytes(text_of(name).replace("\n", "\r\n").encode(encoding))

        assert verify_file(tmp_path / "file").charges == verify(text_of(name)).charges != []


@seeded
@given(st.data())
def test_no_changed_signed_byte_verifies(data):
    _, keys, packets = sound()[data.draw(st.sampled_from(range(len(sound()))))]
    packet = data.draw(st.sampled_from(packets))
    message = bytearray(packet.message)
    message[data.draw(st.integers(0, len(message) - 1))] ^= data.draw(st.integers(1, 255))
    changed = dataclasses.replace(packet, message=bytes(message))

    authenticate(changed, keys)

    assert changed.proof == "bad"


def signed_facts(packet):
    return packet.message, packet.user, packet.meter, packet.page, tuple(r[1:] for r in packet.readings)


def assert_nothing_new_verifies(text, keys, originals):
    proven = [packet for packet in verify(text, keys).packets if packet.proof in ("own-key", "trusted")]
    assert set(map(signed_facts, proven)) <= set(map(signed_facts, originals))


@settings(seeded, max_examples=1500)
@given(st.data())
def test_no_edit_of_a_file_crashes_or_changes_what_verifies(data):
    text, keys, packets = sound()[data.draw(st.sampled_from(range(len(sound()))))]
    place, cut = (
        data.draw(st.randoms(use_true_random=True)).randrange(len(text)),
        data.draw(st.integers(0, 2)),
    )
    insert = data.draw(st.text(st.sampled_from('019AaFf"{}[]|;:,.-<>\\ \n\ud800²'), max_size=2))

    assert_nothing_new_verifies(text[:place] + insert + text[place + cut :], keys, packets)


@pytest.mark.parametrize("name", ["sml/emh-ebee.b64", "sml/isa-end.xml"])
def test_no_byte_of_an_sml_frame_behind_a_right_crc_does_either(name):
    text = text_of(name)
    if name.endswith(".xml"):
        keys = Keys(any_meter=verify(text).packets[0].carried_keys)
        frame = bytes.fromhex(text.split("<signedData")[1].split(">")[1].split("<")[0])
    else:
        keys, frame = keys_of(next(row for row in expected() if row["file"] == name)), base64.b64decode(text)
    original = verify(frame.hex(), keys)
    assert original.status == "valid"

    for place in range(8, len(frame) - 2):
        for mask in (0x01, 0x10, 0x60, 0x80):
            body = frame[:place] + bytes([frame[place] ^ mask]) + frame[place + 1 : -2]
            assert_nothing_new_verifies((body + sml.checksum(body)).hex(), keys, original.packets)
