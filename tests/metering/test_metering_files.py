import json
import re

import pytest

from chargeproof.inputs.metering.check import check_metering
from chargeproof.inputs.metering.files import read_series
from chargeproof.protocols.metering.objects import BY_LETTER, spelt
from support.commands import result_of
from support.corpus import corpus

# Worked out from the files: records, the rules that they break, and the last columns of their table row.
CIM_WARNS = "object-no-place"
SAMPLES = {
    "connection-status-list.json": ("pass", 2, "", ""),
    "datadis-authorization.json": ("pass", 1, CIM_WARNS, ""),
    "datadis-consumption-2023-12.json": (
        "pass",
        744,
        "series-no-place",
        "2023-11-30T23:00:00Z,2023-12-31T23:00:00Z,744,1617214,",
    ),
    "p1-fluvius-v171.txt": ("pass", 1, "", "2020-05-12T13:54:09+02:00,0,0,15792,11"),
    "p1-sagemcom-t210-d-r.txt": ("pass", 1, "", "2022-10-06T15:50:14+02:00,286,0,6545766,58"),
    "p1-v2-2.txt": ("pass", 1, "telegram", ",,1010,0,2002,2002"),
    "p1-v4-2.txt": ("pass", 1, "", "2016-11-13T20:57:57+01:00,2027,0,3016829,0"),
    "p1-v5-eon-hu.txt": ("pass", 1, "", "2023-07-24T15:07:30+02:00,0,2601,173640,627177"),
    "p1-v5.txt": ("pass", 1, "", "2017-01-02T19:20:02+01:00,244,0,6825,2444"),
    "permission-list-v0.82.json": ("pass", 2, CIM_WARNS, ""),
    "permission-list-v0.82.xml": ("pass", 2, CIM_WARNS, ""),
    "permission-v1.12-doc-example.xml": ("pass", 1, CIM_WARNS, ""),
    "rtd-v1.12-doc-example.xml": ("fail", 1, "form reading", "2026-02-12T08:03:38Z,117,,65238377,"),
    "termination-v0.82-doc-example.xml": ("fail", 1, "form", ""),
    "vhd-v0.82-fluvius.xml": ("pass", 2, "", "2024-12-01T00:00:00Z,2024-12-01T00:30:00Z,2,19,"),
    "vhd-v1.04-doc-example.xml": ("pass", 1, "unit-fit", "2024-12-30T09:49:00Z,2024-12-30T10:04:00Z,1,,"),
}


def sample(name):
    return corpus(f"metering/{name}").read_bytes().decode()


def broken(result):
    return " ".join(sorted({finding.rule.removeprefix("metering.") for finding in result.findings}))


@pytest.fixture
def judge(tmp_path):
    def judge(*contents, encoding="utf-8"):
        paths = [tmp_path / str(number) for number in range(len(contents))]
        for path, content in zip(paths, contents, strict=True):
            path.write_bytes((content if isinstance(content, str) else json.dumps(content)).encode(encoding))
        return check_metering(paths)

    return judge


def test_no_sample_is_left_out():
    names = {path.name for path in corpus("metering").iterdir()}
    assert {name for name in names if not name.startswith(("LICENSE", "SOURCES"))} == set(SAMPLES)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("name", SAMPLES)
def test_sample(name, encoding, judge):
    result = judge(sample(name), encoding=encoding)

    assert (result.verdict, result.inputs[0].records, broken(result)) == SAMPLES[name][:3]
    assert ",".join(result.tables[0].rows[0] if result.tables else []).endswith(SAMPLES[name][3])


def test_any_changed_digit_fails_the_crc(judge):
    text = sample("p1-sagemcom-t210-d-r.txt")
    changed = [
        f"{text[: m.start()]}{(int(m[0]) + 1) % 10}{text[m.end() :]}" for m in re.finditer(r"\d", text)
    ]

    result = judge("".join(changed))

    assert [(f.rule, f.count) for f in result.findings] == [("metering.crc", len(changed))]
    assert result.tables == []


@pytest.mark.parametrize(
    ("old", "new", "rules"),
    [("\r\n", "\n", "telegram"), ("!6EEE", "!", "crc"), ("!6EEE", "", "crc"), ("6EEE", "6eee", "")],
)
def test_damaged_telegram(old, new, rules, judge):
    assert broken(judge(sample("p1-v5.txt").replace(old, new))) == rules


def datadis(date, hours):
    labels = [f"{int(hour):02}:{int(hour % 1 * 60):02}" for hour in hours]
    return [
        {"cups": "ES1", "date": date, "time": label, "consumptionKWh": n, "obtainMethod": "Real"}
        for n, label in enumerate(labels)
    ]


def quarters(first, last):
    return [number / 4 for number in range(int(first * 4), int(last * 4) + 1)]


@pytest.mark.parametrize(
    ("date", "hours", "midnight", "step"),
    [
        ("2024/03/31", [1, *range(3, 25)], "2024-03-30T23", 3600),
        ("2024/03/31", [1, 2, *range(4, 25)], "2024-03-30T23", 3600),
        ("2024/03/31", range(1, 24), "2024-03-30T23", 3600),
        ("2024/03/31", quarters(0.25, 1.75) + quarters(3, 24), "2024-03-30T23", 900),
        ("2023/10/29", [1, 2, *range(2, 25)], "2023-10-28T22", 3600),
        ("2023/10/29", [1, 2, 3, *range(3, 25)], "2023-10-28T22", 3600),
        ("2023/10/29", range(1, 26), "2023-10-28T22", 3600),
        ("2023/10/29", quarters(0.25, 2.75) + quarters(2, 24), "2023-10-28T22", 900),
        ("2023/10/29", quarters(0.25, 3) + quarters(2.25, 24), "2023-10-28T22", 900),
    ],
)
def test_datadis_labels_on_clock_change_days(date, hours, midnight, step, judge, tmp_path):
    assert judge(datadis(date, hours)).verdict == "pass"

    intervals = read_series(tmp_path / "0")[0].intervals
    assert spelt(intervals[0].start) == f"{midnight}:00:00Z"
    assert all((one.start - intervals[0].start).total_seconds() == one.quantity * step for one in intervals)


@pytest.mark.parametrize(
    ("date", "hours", "message"),
    [
        ("2023/10/29", range(1, 25), "no value from 2023-10-29T00:00:00Z to 2023-10-29T01:00:00Z"),
        ("2024/03/31", range(1, 25), "two values from 2024-03-31T00:00:00Z to 2024-03-31T01:00:00Z"),
        ("2024/06/01", [2, *range(1, 25)], "two values from 2024-05-31T23:00:00Z"),
        ("2024/06/01", range(1, 26), "outside its period"),
        ("01/06/2024", [1], "not like 2023/12/01"),
    ],
)
def test_datadis_day_that_is_not_whole(date, hours, message, judge):
    (failure,) = [f for f in judge(datadis(date, hours)).findings if f.level == "fail"]
    assert message in failure.message


def cim(resolution="PT1H", positions=(1, 2), start="2024-01-01T00:00Z", end="2024-01-01T02:00Z"):
    period = f"<start>{start}</start><end>{end}</end>"
    value = "<energy_Quantity.quantity>1.5</energy_Quantity.quantity>"
    value += "<energy_Quantity.quality>A04</energy_Quantity.quality>"
    return f"""<VHD_Envelope xmlns="https//eddie.energy/CIM/VHD_v1.04">
    <messageDocumentHeader.metaInformation.permissionId>p</messageDocumentHeader.metaInformation.permissionId>
    <MarketDocument><createdDateTime>2024-06-01T00:00:00Z</createdDateTime>
    <period.timeInterval>{period}</period.timeInterval><TimeSeries><product>8716867000030</product>
    <energy_Measurement_Unit.name>KWH</energy_Measurement_Unit.name>
    <flowDirection.direction>A02</flowDirection.direction>
    <marketEvaluationPoint.mRID>A</marketEvaluationPoint.mRID>
    <Period><resolution>{resolution}</resolution><timeInterval>{period}</timeInterval>
    {"".join(f"<Point><position>{position}</position>{value}</Point>" for position in positions)}
    </Period></TimeSeries></MarketDocument></VHD_Envelope>"""


@pytest.mark.parametrize(
    ("text", "rules"),
    [
        (cim(), ""),
        (cim(positions=[1]), "gap"),
        (cim(positions=[]), "gap"),
        (cim(positions=[1, 2, 2]), "overlap"),
        (cim(positions=[1, 2, 3]), "bounds"),
        (cim(positions=[0, 1]), "position"),
        (cim(positions=[1704067200, 1704070800000]), "position"),
        (cim(positions=[1, 2, "9" * 30]), "series-attribute"),
        (cim("soon"), "gap series-attribute"),
        (cim("P1D", [1, 2], "2024-03-29T23:00Z", "2024-03-31T22:00Z"), ""),
        (cim("P1M", [1, 2], "2024-01-31T23:00Z", "2024-03-31T22:00Z"), ""),
        (cim().replace("KWH", "XYZ"), "unit"),
        (cim().replace("1.5", "1,5"), "form series-attribute"),
        (cim().replace(">A<", "><"), "series-attribute"),
    ],
    ids=lambda value: "" if "<" in value else value,
)
def test_cim_series(text, rules, judge):
    assert broken(judge(text)) == rules


def permission(point="A", expires="2025-01-01T00:00Z", created="2024-02-01T00:00Z", **changes):
    wanted = {
        "start": "2024-01-01T00:00Z",
        "end": "2024-01-01T02:00Z",
        "direction": "both",
        "product": "active-energy",
    }
    request = {"point": point, "specification": wanted | changes}
    return {
        "id": "p",
        "created": created,
        "terms": {"customer": "c", "party": "e", "request": request, "expires": expires},
    }


def statuses(**months):
    return [
        {"permissionId": "p", "status": state, "timestamp": f"2024-{month:02}-01T00:00Z"}
        for state, month in months.items()
    ]


@pytest.mark.parametrize(
    ("permissions", "message"),
    [
        (permission(point="B"), 'for the point "B"'),
        (permission(start="2024-01-01T01:00Z"), "not cover 1 interval"),
        (permission(end="2024-01-01T01:30Z"), "period ends"),
        (permission(direction="production"), "production only"),
        (permission(product="reactive-energy"), "for the product"),
        (permission(expires="2024-05-01T00:00Z"), "it ended at 2024-05-01"),
        (permission(created="2024-07-01T00:00Z"), "granted only at"),
        ([{"permission": "p", "ended": "2024-03-01T00:00Z"}, permission()], "it ended at 2024-03-01"),
        (permission(point="B") | {"id": "q"}, "None of the permissions"),
        (statuses(CREATED=1), "no document shows it accepted"),
        (statuses(ACCEPTED=1, REVOKED=4), "it ended at 2024-04-01"),
    ],
)
def test_data_outside_its_permission(permissions, message, judge):
    (finding,) = judge(cim(), permissions).findings
    assert (finding.rule, finding.file[-1]) == ("metering.outside-permission", "0")
    assert message in finding.message


def test_data_inside_its_permission_passes_only_as_far_as_it_is_shown(judge):
    def outcome(*contents):
        return next(row.outcome for row in judge(*contents).requirements if row.id == "MD.2.permission")

    assert outcome(cim()) == "not-run"
    assert outcome(cim(), permission()) == "passed"
    assert outcome(cim(), statuses(ACCEPTED=1, REVOKED=7)) == "warned"
    authorisation = sample("datadis-authorization.json").replace("E00000000000000000GG", "ES1")
    assert outcome(datadis("2026/03/31", range(1, 25)), authorisation) == "warned"
    assert outcome(datadis("2026/04/01", range(1, 25)), authorisation) == "failed"


def test_skipped_state_warns(judge):
    assert broken(judge(statuses(CREATED=1, ACCEPTED=2))) == "states"


def test_own_json_is_the_same_series(judge, tmp_path):
    judge(cim())
    (series,) = read_series(tmp_path / "0")

    assert broken(judge(series.model_dump_json())) == ""
    assert read_series(tmp_path / "0") == [series]
    assert series.energy_wh() == 3000


@pytest.mark.parametrize("letter", BY_LETTER)
def test_every_object_reports_missing_attributes(letter, judge):
    assert judge({"object": letter}).verdict == "fail"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ("[]", "empty list"),
        ("<a>", "not well-formed"),
        ('{"a":\n', "not valid JSON"),
        ('{"a": 1}', "not a CIM document"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "DOCTYPE"),
        ("<a>" * 60 + "</a>" * 60, "nested deeper"),
        ('{"a":' * 60 + "1" + "}" * 60, "nested deeper"),
    ],
)
def test_unreadable_file(text, cause, judge):
    result = judge(text)
    assert result.verdict == "incomplete"
    assert cause in result.problems[0]


def test_command_keeps_the_other_results_when_one_file_is_unreadable(tmp_path):
    (tmp_path / "good.xml").write_text(cim())
    (tmp_path / "bad.xml").write_text("<")

    code, result = result_of("check", "metering", "bad.xml", "good.xml", cwd=tmp_path)

    assert (code, [one["records"] for one in result["inputs"]]) == (2, [0, 2])
