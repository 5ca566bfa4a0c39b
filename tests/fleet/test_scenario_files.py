import json

import jsonschema_rs
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from chargeproof.model.errors import BadInput
from chargeproof.simulators.scenarios.patterns import fits
from chargeproof.simulators.scenarios.role import all_roles
from chargeproof.simulators.scenarios.scenario import LIBRARY, library, load_scenario, parse_scenario
from chargeproof.simulators.scenarios.schema import SCHEMA_FILE, editor_schema
from chargeproof.simulators.scenarios.values import seconds

HEAD = "format: 1\nrole: charger\nsteps:\n"
UNIT, CENTRE = HEAD.replace("charger", "obu-unit"), HEAD.replace("charger", "obu-centre")


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        ("", 1, "Keys with values"),
        ("format: 2\nrole: charger\nsteps: [stop]", 1, "format"),
        ("format: 1\nrole: chargr\nsteps: [stop]", 2, "Did you mean charger"),
        (HEAD + "- stop\nlocale: xx", 5, "no locale"),
        (HEAD + "- stop\nsetup:\n  faults:\n  - same-id\n  - same-idd", 8, "Did you mean same-id"),
        (HEAD + "- stop\nsteps: []", 5, "given twice"),
        (HEAD + "- stop\n- plugin", 5, "Did you mean plug-in"),
        (HEAD + "- stop\n\t- stop", 5, "tabs"),
        (HEAD + "- wait: soon", 4, "not a duration"),
        (HEAD + "- wait: -5s", 4, "not a duration"),
        (HEAD + "- wait: 5m..1m", 4, "ends before"),
        (HEAD + "- plug-in:\n  tag: A", 4, "indented further"),
        (HEAD + "- plug-in:\n    tag: A\n    conector: 1", 6, "Did you mean connector"),
        (HEAD + "- plug-in:\n    connector: 3", 5, "no connector 3"),
        (HEAD + "- plug-in:\n    tag: ${fake.uuid4}", 5, "at most 20"),
        (HEAD + "- plug-in:\n    tag: ${fake.binary}", 5, "no fake"),
        (HEAD + "- plug-in:\n    tag: ${card}", 5, 'no name "card"'),
        (HEAD + "- plug-in: {tag: ${round}}", 4, "in quotes"),
        (HEAD + "- let: {station: 1}", 4, "new name"),
        (HEAD + "- repeat:\n    steps: [stop]", 4, "`times` or `for`"),
        (HEAD + "- repeat:\n    times: 2\n    steps:\n    - stop\n    - do: opendoor", 8, "open-door"),
        (HEAD + "- send: Reset", 4, "no call from a charger"),
        (HEAD + "- send:\n    action: Authorize\n    payload:\n      idTag: 5", 7, "not of type string"),
        (HEAD + "- expect:\n    call: Reset\n    with:\n      type: hard", 7, "Hard"),
        (HEAD + "- expect:\n    answer: Authorize\n    with:\n      status: Accepted", 7, "no field"),
        (UNIT + "- drive: Plaza Major", 4, "Did you mean Plaza Mayor"),
        (UNIT + "- drive: 91, 0", 4, "latitude"),
        (UNIT + "- drive:\n    trip: nowhere.csv", 5, "nowhere.csv"),
        (UNIT + "- command:\n    type: locate\n    seconds: 5", 6, "takes no seconds"),
        (UNIT + "- command:\n    type: program\n    metres: 1", 6, "greater than or equal to 10"),
        (UNIT + "- expect:\n    command: program\n    with: {second: 5}", 6, "Did you mean seconds"),
        (CENTRE + "- command: {type: update, version: 2}", 4, "image is missing"),
        (CENTRE + "- expect:\n    report:\n      trigger: alarms", 6, "Did you mean alarm"),
        (HEAD + "- &loop [*loop]", 4, "limits"),
        (HEAD + "- &a [1,1,1,1,1,1,1,1]\n- &b [" + "*a," * 99 + "]\n- [" + "*b," * 99 + "]", 4, "limits"),
    ],
)
def test_mistake_is_named_with_its_line(text, line, words):
    with pytest.raises(BadInput, match=f"^my.yaml, line {line}: .*{words}"):
        parse_scenario(text, "my.yaml")


@pytest.mark.parametrize("tag", ["NO", "0123", "12:30", "2026-01-02", "1e3", "12345678"])
def test_tag_stays_as_it_is_written(tag):
    assert parse_scenario(HEAD + f"- plug-in:\n    tag: {tag}", "f").steps[0].step.tag == tag


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_file_from_windows_reads_the_same(encoding, tmp_path):
    (tmp_path / "a.yaml").write_bytes(
        (HEAD + "- stop\ntitle: Cochera León").replace("\n", "\r\n").encode(encoding)
    )
    assert load_scenario(str(tmp_path / "a.yaml")).header.title == "Cochera León"


def test_durations():
    assert [seconds(x) for x in (90, "1.5", "250ms", "1h30m", "2 min", "1d")] == [
        90,
        1.5,
        0.25,
        5400,
        120,
        86400,
    ]


@pytest.mark.parametrize(
    ("wanted", "expected"),
    [
        ({"idTag": "abc", "reason": None}, True),
        ({"idTag": None}, False),
        ({"n": [1, 2]}, True),
        ({"n": [1, 3]}, False),
        ({"list": [{"value": {"min": 7, "max": 8}}]}, True),
        ({"list": [{"value": {"max": 7}}]}, False),
        ({"missing": {"min": 0}}, False),
    ],
)
def test_patterns(wanted, expected):
    assert fits({"idTag": "ABC", "n": 2, "list": [{"value": "x"}, {"value": "7.5"}]}, wanted) is expected


def test_editor_schema_is_current():
    assert SCHEMA_FILE.read_text() == editor_schema(), "python -m chargeproof.simulators.scenarios.schema"


def test_editor_schema_takes_the_library_and_refuses_a_slip():
    validator = jsonschema_rs.Draft7Validator(json.loads(editor_schema()))
    for name in library():
        validator.validate(load_scenario(str(LIBRARY / f"{name}.yaml")).document.data)
    for step in (
        "plugin",
        {"plug-in": {"conector": 1}},
        {"answer": "Authorize"},
        {"repeat": {"steps": ["x"]}},
    ):
        assert not validator.is_valid({"format": 1, "role": "charger", "steps": [step]})


KINDS = {word: kind for role in all_roles().values() for word, kind in role.vocabulary().items()}
KEYS = sorted({field.alias or name for kind in KINDS.values() for name, field in kind.model_fields.items()})
VALUES = st.recursive(
    st.sampled_from(
        [None, True, -1, 2, 1.5, "", "5s", "Authorize", "Reset", "${now+1}", "${fake.vin(1)}", "${"]
    ),
    lambda inner: (
        st.lists(inner, max_size=2)
        | st.dictionaries(st.sampled_from([*KEYS, "steps", "min", "idTagInfo"]), inner, max_size=3)
    ),
    max_leaves=5,
)


@settings(derandomize=True, database=None, deadline=None, max_examples=300)
@given(st.sampled_from(sorted(all_roles())), st.sampled_from(sorted(KINDS)), VALUES)
def test_any_step_is_read_or_refused_with_a_line(role, word, value):
    try:
        outcome = (
            parse_scenario(json.dumps({"format": 1, "role": role, "steps": [{word: value}]}), "f")
            .steps[0]
            .step.word
        )
    except BadInput as error:
        outcome = str(error)
    assert outcome == word or outcome.startswith("f, line 1: ")
