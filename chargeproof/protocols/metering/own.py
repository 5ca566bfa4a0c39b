"""Our own JSON: an object of table IV, named by its letter under "object" or known by its keys."""

from typing import Any

from pydantic import ValidationError

from chargeproof.protocols.metering import objects, rules
from chargeproof.protocols.metering.contents import Contents, Statement, Transfer
from chargeproof.protocols.metering.rules import Source

# The first key that an object has decides.
# fmt: off
_MARKS = {
    "intervals": "E", "data": "F", "terms": "I", "terminated": "J", "end_reason": "K", "ended": "L",
    "packet": "O", "import_wh": "P", "import_w": "P", "interface": "N", "meter": "M", "valid": "D",
}
# fmt: on


def _statement(permission: objects.Permission, listed: objects.ListedPermission | None = None) -> Statement:
    terms = permission.terms
    ended = min(terms.expires, (listed and listed.ended) or terms.expires)
    scope = dict(terms.request.specification)
    return Statement(
        permission.id, terms.request.point, terms.customer, granted=permission.created, ended=ended, **scope
    )


def read_own(value: dict[str, Any], source: Source, contents: Contents) -> bool:
    """False if it is not ours."""
    letter = str(value.get("object") or next((letter for key, letter in _MARKS.items() if key in value), ""))
    if letter not in objects.BY_LETTER or (letter == "F" and not {"object", "customer"} & set(value)):
        return False
    contents.count(f"chargeproof object {letter}")
    source.judged(rules.FORM)
    try:
        found = objects.BY_LETTER[letter].model_validate(value)
    except ValidationError as error:
        rule = rules.ATTRIBUTE if letter in "EF" else rules.FORM
        source.report(rule, f"Object {letter}: {objects.complaint(error)}.", letter)
        return True
    match found:
        case objects.MeterSeries():
            rules.judge_series(found, source)
            contents.transfers.append(Transfer(found, source))
        case objects.SharedData():
            rules.judge_series(found.data, source)
            contents.transfers.append(Transfer(found.data, source, found.permission, found.customer))
        case objects.Permission():
            contents.statements.append(_statement(found))
        case objects.ListedPermission():
            if bool(found.ended) != bool(found.end_reason):
                source.report(rules.FORM, "An ended permission needs both end_reason and ended.", letter)
            contents.statements.append(_statement(found.permission, found))
        case objects.Termination():
            contents.statements.append(Statement(found.permission, ended=found.terminated))
        case objects.Revocation():
            contents.statements.append(Statement(found.permission, ended=found.ended))
        case objects.Reading():
            rules.judge_reading(found, source)
            contents.readings.append(found)
    return True
