"""CIM permission documents, and the plain status messages that go with them."""

from datetime import datetime

from chargeproof.model.text import show
from chargeproof.protocols.metering.cim_series import moment, span
from chargeproof.protocols.metering.contents import Contents, Statement
from chargeproof.protocols.metering.rules import FORM, OBJECT_NO_PLACE, STATES, Source
from chargeproof.protocols.metering.tree import Node

_EXTERNAL = "REQUIRES_EXTERNAL_TERMINATION"
_ENDING = {
    "REVOKED": (),
    "TERMINATED": (_EXTERNAL,),
    "FULFILLED": (_EXTERNAL,),
    "UNFULFILLABLE": (_EXTERNAL,),
    _EXTERNAL: ("EXTERNALLY_TERMINATED", "FAILED_TO_TERMINATE"),
    "FAILED_TO_TERMINATE": (_EXTERNAL,),
    "EXTERNALLY_TERMINATED": (),
}
_NEXT: dict[str, tuple[str, ...]] = {
    "CREATED": ("VALIDATED", "MALFORMED"),
    "VALIDATED": ("SENT_TO_PERMISSION_ADMINISTRATOR", "UNABLE_TO_SEND"),
    "UNABLE_TO_SEND": ("VALIDATED",),
    "SENT_TO_PERMISSION_ADMINISTRATOR": ("ACCEPTED", "REJECTED", "INVALID", "TIMED_OUT"),
    "ACCEPTED": ("REVOKED", "TERMINATED", "FULFILLED", "UNFULFILLABLE"),
    **dict.fromkeys(("MALFORMED", "REJECTED", "INVALID", "TIMED_OUT"), ()),
    **_ENDING,
}


def demand(source: Source, what: str, **attributes: object) -> None:
    source.judged(FORM)
    if lacking := [name.replace("_", " ") for name, value in attributes.items() if not value]:
        source.report(FORM, f"The {what} has no {', '.join(lacking)}.", " ".join(lacking))


def _state(
    name: str | None, state: str | None, time: datetime | None, source: Source, contents: Contents
) -> None:
    demand(source, "permission", id=name, state=state, time_of_its_state=time)
    if not (name and state):
        return
    before, contents.states[name] = contents.states.get(name, state), state
    if state not in _NEXT:
        source.report(
            STATES, f"Permission {show(name)} is in the unknown state {show(state, 60)}.", "unknown"
        )
    elif before != state and state not in _NEXT.get(before, _NEXT):
        source.report(STATES, f"Permission {show(name)} goes from {show(before, 60)} to {state}.")
    granted, ended = (time if holds else None for holds in (state == "ACCEPTED", state in _ENDING))
    contents.statements.append(Statement(name, granted=granted, ended=ended))


def read_permission(envelope: Node, document: Node, source: Source, contents: Contents) -> None:
    contents.records += 1
    if document.text("type") == "Z01":
        name, header = document.text("mRID"), envelope.child("MessageDocumentHeader")
        time = moment(document, source, "createdDateTime") or moment(header, source, "creationDateTime")
        demand(source, "termination", permission_id=name, termination_time=time)
        contents.statements += [Statement(name, ended=time)] if name else []
        return
    start, end = span(document.child("period.timeInterval"), source)
    party = document.text("sender_MarketParticipant.mRID") or document.text("receiver_MarketParticipant.mRID")
    for node in list(document.find("Permission", "Request_Permission")) or [Node("")]:
        here, name = source.at(node.line), node.text("permission.mRID", "mRID") or document.text("mRID")
        # This element holds the party's own connection id, so it cannot be compared with a series' point.
        customer = node.text("marketEvaluationPoint.mRID") or node.child("AccountingPoint").text("mRID")
        created = moment(node, here, "createdDateTime")
        demand(here, "permission", creation_time=created, eligible_party=party, customer=customer)
        for record in list(node.find("MktActivityRecord")) or [Node("")]:
            time = moment(record, here, "createdDateTime")
            _state(name, record.text("description"), time, here.at(record.line), contents)
        if name and contents.states.get(name) == "ACCEPTED":
            demand(
                here, "accepted permission", start_of_its_period=start, data_need=document.text("description")
            )
        contents.statements += [Statement(name, start=start, end=end)] if name else []
    source.report(
        OBJECT_NO_PLACE, "CIM has no place for the maximum lifetime, and only refers to the data need."
    )


def read_status(message: Node, source: Source, contents: Contents) -> None:
    time = moment(message, source, "timestamp")
    _state(message.text("permissionId"), message.text("status"), time, source, contents)
