"""What happens below the frames: the upgrade, and the reason for a close."""

from chargeproof.model.evidence import Closure, Frame, Handshake
from chargeproof.model.requirement import shall, should
from chargeproof.model.text import show
from chargeproof.protocols.ocpp16.conversation import FRAME_JSON, FRAME_LIMIT, Conversation
from chargeproof.protocols.ocpp16.frames import SUBPROTOCOL

OFFERED = shall("handshake.subprotocol", "OCPPJ.3.1", "The charger offers the subprotocol ocpp1.6")
SELECTED = shall(
    "handshake.selection", "OCPPJ.3.1", "The central system selects a subprotocol that was offered"
)
IDENTITY = should("handshake.identity", "OCPPJ.3.1", "The URL ends in one slash and the station's identity")
WEBSOCKET = shall("handshake.websocket", "OCPPJ.3.1", "The link follows RFC 6455")

_BY_CLOSE_CODE = {1002: WEBSOCKET, 1007: FRAME_JSON, 1009: FRAME_LIMIT}


def judge_opening(talk: Conversation, opening: Handshake, line: int) -> None:
    charger, central = (Frame(None, sender, talk.name, "", line) for sender in ("cp", "cs"))
    talk.findings.judged.add(OFFERED)
    if SUBPROTOCOL not in opening.offered:
        offered = show(", ".join(opening.offered)) if opening.offered else "none"
        talk.report(OFFERED, f"the subprotocols offered were {offered}", charger)
    elif opening.selected not in opening.offered:
        talk.report(SELECTED, f"the upgrade selected {show(opening.selected)}", central)
    path = opening.path.partition("?")[0]
    if path.endswith("/") or "//" in path:
        talk.report(IDENTITY, f"the path is {show(path)}", charger)


def judge_closure(talk: Conversation, closure: Closure, peer: str, line: int) -> None:
    if rule := _BY_CLOSE_CODE.get(closure.code or 0):
        problem = f"it sent what WebSocket answers with close code {closure.code}: {closure.reason}"
        talk.report(rule, problem, Frame(None, peer, talk.name, "", line), kind="closed")
