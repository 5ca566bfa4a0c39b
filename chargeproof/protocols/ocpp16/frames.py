"""The three shapes of an OCPP-J frame."""

from dataclasses import dataclass
from typing import Any

import orjson

from chargeproof.model.evidence import Frame
from chargeproof.model.text import show

CALL, RESULT, ERROR = 2, 3, 4
MAX_FRAME_BYTES = 2**20
MAX_DEPTH = 32
MAX_ID_LENGTH = 36
SUBPROTOCOL = "ocpp1.6"
OTHER_SIDE = {"cp": "cs", "cs": "cp"}

Payload = dict[str, Any]

_SHAPES: dict[int, tuple[str, tuple[type, ...]]] = {
    CALL: ("[2, id, action, {payload}]", (str, dict)),
    RESULT: ("[3, id, {payload}]", (dict,)),
    ERROR: ("[4, id, code, description, {details}]", (str, str, dict)),
}


@dataclass(slots=True, eq=False)
class Message:
    frame: Frame
    kind: int
    id: str
    action: str = ""
    """For an answer, the action of its call, once the two are paired."""
    payload: Payload = None  # type: ignore[assignment]  # parse() always sets it; a factory would cost time
    code: str = ""
    description: str = ""
    valid: bool = False
    """The payload fits its schema."""
    usable: bool = False
    """Its required fields are there with the right types, so that rules may read them."""
    call: "Message | None" = None


class Unreadable(Exception):
    """`cause` is `limit`, `json`, `type`, `id` or `shape`."""

    def __init__(
        self, cause: str, problem: str, kind: int | None = None, message_id: str | None = None
    ) -> None:
        super().__init__(problem)
        self.cause, self.kind, self.message_id = cause, kind, message_id


def encode(*elements: object) -> str:
    return orjson.dumps(elements).decode()


def parse(frame: Frame) -> Message:
    data = _load(frame)
    if type(data) is not list or len(data) < 2:
        raise Unreadable(
            "shape", f"the frame is {show(data, 60)}, not an array that starts with a type and an id"
        )
    kind, message_id = data[0], data[1]
    if type(kind) is not int or kind not in _SHAPES:
        raise Unreadable("type", f"the message type is {show(kind, 40)}")
    if type(message_id) is not str:
        raise Unreadable(
            "id", f"the message id is {show(message_id, 60)}, not a string", kind, str(message_id)
        )
    if data[-1] is None and kind != ERROR:
        data[-1] = {}
    if kind == CALL and len(data) == 4 and type(data[2]) is str and type(data[3]) is dict:
        return Message(frame, CALL, message_id, data[2], data[3])
    if kind == RESULT and len(data) == 3 and type(data[2]) is dict:
        return Message(frame, RESULT, message_id, "", data[2])
    form, types = _SHAPES[kind]
    if tuple(map(type, data[2:])) != types:
        raise Unreadable("shape", f"the frame does not have the form {form}", kind, message_id)
    return Message(frame, ERROR, message_id, "", data[4], data[2], data[3])


def is_garbled(text: str) -> bool:
    """Broken in the middle, where a logger's limit would have taken the end or left dots."""
    try:
        orjson.loads(text)
    except orjson.JSONDecodeError as error:
        return error.pos < len(text) - 1 and text.endswith("]") and "..." not in text and "…" not in text
    return False


def _load(frame: Frame) -> object:
    text, parsed, frame.parsed = frame.text, frame.parsed, None
    if len(text) > MAX_FRAME_BYTES:
        raise Unreadable("limit", f"the frame has {len(text):,} characters")
    try:
        data = parsed[1] if parsed and parsed[0] is text else orjson.loads(text)
    except orjson.JSONDecodeError as error:
        if "depth" in error.msg or "recursion" in error.msg:
            raise Unreadable("limit", f"the frame nests deeper than {MAX_DEPTH} levels") from None
        raise Unreadable("json", f"not JSON at character {error.pos + 1}: {error.msg}") from None
    if len(text) > 2 * MAX_DEPTH and text.count("[") + text.count("{") > MAX_DEPTH and _too_deep(data):
        raise Unreadable("limit", f"the frame nests deeper than {MAX_DEPTH} levels")
    return data


def _too_deep(data: object) -> bool:
    level = [data]
    for _ in range(MAX_DEPTH + 1):
        containers = [item for item in level if isinstance(item, list | dict)]
        if not containers:
            return False
        level = [
            child for item in containers for child in (item.values() if isinstance(item, dict) else item)
        ]
    return True
