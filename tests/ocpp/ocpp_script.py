"""A small language for conversations. A script is a nested list of steps; a number waits that many
seconds.
"""

import json
from dataclasses import dataclass, field, replace

from chargeproof.model.evidence import Frame, Handshake
from chargeproof.model.finding import Findings
from chargeproof.model.profile import load_profile
from chargeproof.model.times import format_time
from chargeproof.protocols.ocpp16.review import Review
from chargeproof.protocols.ocpp16.sketch import Sketch

EPOCH = 1_772_445_600
VIN = "WEB62803013123456"
RECONNECT = "reconnect"


class At(float):
    """A time, in seconds from the step that holds it."""


NOW = At(0)


@dataclass
class Raw:
    sender: str
    elements: object
    extras: dict = field(default_factory=dict)


@dataclass
class Call:
    sender: str
    action: str
    payload: object
    answer: object
    """A payload, an error code in a tuple, or None for silence."""


def cp(action, answer=(), **payload):
    return Call("cp", action, payload, {} if answer == () else answer)


def cs(action, answer="Accepted", **payload):
    return Call("cs", action, payload, {"status": answer} if isinstance(answer, str) else answer)


def around(call, *between):
    """The call, other steps, and only then its answer."""
    other = {"cp": "cs", "cs": "cp"}[call.sender]
    return [
        Raw(call.sender, [2, "x", call.action, call.payload]),
        *between,
        Raw(other, [3, "x", call.answer]),
    ]


def boot(verdict="Accepted", interval=300, **more):
    answer = {"status": verdict, "currentTime": NOW, "interval": interval}
    return cp("BootNotification", answer, chargePointVendor="V", chargePointModel="M", **more)


def beat(served=NOW):
    return cp("Heartbeat", {"currentTime": served})


def status(name, connector=1, **more):
    return cp(
        "StatusNotification", **{"connectorId": connector, "errorCode": "NoError", "status": name, **more}
    )


def authorize(verdict="Accepted", tag="TAG"):
    return cp("Authorize", {"idTagInfo": {"status": verdict}}, idTag=tag)


def start(number=7, verdict="Accepted", **more):
    payload = {"connectorId": 1, "idTag": "TAG", "meterStart": 1000, "timestamp": NOW, **more}
    return cp("StartTransaction", {"transactionId": number, "idTagInfo": {"status": verdict}}, **payload)


def stop(number=7, **more):
    return cp("StopTransaction", **{"transactionId": number, "meterStop": 2000, "timestamp": NOW, **more})


def value(number, measurand="Energy.Active.Import.Register", **more):
    return {"value": str(number), "measurand": measurand, **more}


def watts(number, **more):
    return value(number, "Power.Active.Import", **more)


def meter(*values, number=7, connector=1, at=NOW):
    named = {} if number is None else {"transactionId": number}
    return cp(
        "MeterValues", connectorId=connector, meterValue=[{"timestamp": at, "sampledValue": values}], **named
    )


def change(key, text, verdict="Accepted"):
    return cs("ChangeConfiguration", verdict, key=key, value=text)


def read(key, text, readonly=False):
    return cs(
        "GetConfiguration",
        {"configurationKey": [{"key": key, "readonly": readonly, "value": text}]},
        key=[key],
    )


def schedule(limit=10_000, first=0):
    return {"chargingRateUnit": "W", "chargingSchedulePeriod": [{"startPeriod": first, "limit": limit}]}


def profile(purpose="TxDefaultProfile", first=0, **more):
    fixed = {"chargingProfileId": 1, "stackLevel": 0, "chargingProfileKind": "Relative"}
    return {**fixed, "chargingProfilePurpose": purpose, "chargingSchedule": schedule(first=first), **more}


def install(purpose="TxDefaultProfile", connector=1, verdict="Accepted", **more):
    return cs(
        "SetChargingProfile", verdict, connectorId=connector, csChargingProfiles=profile(purpose, **more)
    )


def composite(limit, connector=1):
    answer = {"status": "Accepted", "scheduleStart": NOW, "chargingSchedule": schedule(limit)}
    return cs("GetCompositeSchedule", answer, connectorId=connector, duration=600)


def trigger(action, verdict="Accepted", **more):
    return cs("TriggerMessage", verdict, requestedMessage=action, **more)


def reserve(**more):
    return cs("ReserveNow", connectorId=1, expiryDate=At(3600), idTag="TAG", reservationId=3, **more)


def send_list(version, kind="Full", verdict="Accepted"):
    entries = [{"idTag": "A", "idTagInfo": {"status": "Accepted"}}]
    return cs("SendLocalList", verdict, listVersion=version, updateType=kind, localAuthorizationList=entries)


def upgrade(path="/CP1", offered=("ocpp1.6",), selected="ocpp1.6"):
    return Raw("cp", "", {"marker": True, "opening": Handshake(path, offered, selected)})


UP = [boot(), status("Available", 0), status("Available")]
CHARGING = [UP, start(), status("Charging")]


def _flat(script):
    for step in script:
        yield from _flat(step) if isinstance(step, list) else [step]


def _dated(item, now):
    if isinstance(item, dict):
        return {name: _dated(inner, now) for name, inner in item.items()}
    if isinstance(item, list | tuple):
        return [_dated(inner, now) for inner in item]
    return format_time(now + item) if isinstance(item, At) else item


def frames_of(script, station="CP1"):
    frames, now, link = [], float(EPOCH), 1
    for number, step in enumerate(_flat(script)):
        if step == RECONNECT:
            link += 1
            continue
        if isinstance(step, int):
            now += step
            continue
        raws = [step]
        if isinstance(step, Call):
            name, other = f"m{number}", {"cp": "cs", "cs": "cp"}[step.sender]
            raws = [Raw(step.sender, [2, name, step.action, step.payload])]
            if isinstance(step.answer, tuple):
                raws.append(Raw(other, [4, name, *step.answer, "", {}]))
            elif step.answer is not None:
                raws.append(Raw(other, [3, name, step.answer]))
        for raw in raws:
            text = raw.elements if isinstance(raw.elements, str) else json.dumps(_dated(raw.elements, now))
            frames.append(Frame(now, raw.sender, station, text, len(frames) + 1, link, **raw.extras))
    return frames


def judged(frames, profile_name="ocpp16"):
    findings = Findings(load_profile(profile_name))
    review = Review(findings, "script", Sketch())
    for frame in frames:
        review.see(replace(frame))
    review.judge.finish()
    return findings.all()
