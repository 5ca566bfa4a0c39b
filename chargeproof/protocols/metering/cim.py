"""Recognises CIM envelopes, alone or in a list, and hands each to its reader."""

from chargeproof.model.text import show
from chargeproof.protocols.metering.cim_permissions import demand, read_permission
from chargeproof.protocols.metering.cim_series import read_history, read_real_time
from chargeproof.protocols.metering.contents import Contents
from chargeproof.protocols.metering.rules import FORM, Source
from chargeproof.protocols.metering.tree import Node

# Version 1.04 really has no colon after https.
_ENVELOPES = {
    "ValidatedHistoricalData_Envelope": (
        "CIM 0.82 validated historical data",
        read_history,
        ["http://www.eddie.energy/VHD/EDD01/20240614"],
    ),
    "VHD_Envelope": (
        "CIM 1.04 validated historical data",
        read_history,
        ["https//eddie.energy/CIM/VHD_v1.04"],
    ),
    "Permission_Envelope": (
        "CIM 0.82 permission",
        read_permission,
        ["http://www.eddie.energy/Consent/EDD02/20240125"],
    ),
    "RequestPermission_Envelope": (
        "CIM 1.12 permission",
        read_permission,
        ["https://eddie.energy/CEEDS_RequestPermissionDocument_annotated_v1.12.xsd"],
    ),
    "RTD_Envelope": (
        "CIM near-real-time data",
        read_real_time,
        ["https://eddie.energy/CIM/RTD_v1.12", "https://eddie.energy/CIM/RTD_v1.04"],
    ),
}
_DOCUMENTS = ("ValidatedHistoricalData_MarketDocument", "Permission_MarketDocument", "MarketDocument")
# JSON does not name its envelope, so an element inside gives it away.
_MARKS = {
    "ValidatedHistoricalData_MarketDocument": "ValidatedHistoricalData_Envelope",
    "Permission_MarketDocument": "Permission_Envelope",
    "Request_Permission": "RequestPermission_Envelope",
    "Period": "VHD_Envelope",
    "Quantity": "RTD_Envelope",
}


def read_cim(root: Node, source: Source, contents: Contents) -> bool:
    """False if it is not CIM."""
    if root.namespace is None:
        root.name = next((name for mark, name in _MARKS.items() if any(root.find(mark))), "")
    envelopes = [root] if root.name in _ENVELOPES else list(root.find(*_ENVELOPES))
    for envelope in envelopes:
        (title, read, namespaces), here = _ENVELOPES[envelope.name], source.at(envelope.line)
        contents.count(title, 0)
        if envelope.namespace not in (None, *namespaces):
            message = f"The namespace is {show(envelope.namespace)}, not {show(namespaces[0])}."
            here.report(FORM, message, "namespace")
        document = envelope.child(*_DOCUMENTS)
        has_header = any(one.name.lower().startswith("messagedocumentheader") for one in envelope.children)
        demand(here, "envelope", MessageDocumentHeader=has_header, MarketDocument=document.name)
        read(envelope, document, here, contents)
    return bool(envelopes)
