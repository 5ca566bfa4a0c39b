"""CALLERROR: its code, and whether there should have been one."""

from chargeproof.model.requirement import shall, should
from chargeproof.model.text import shorten, show
from chargeproof.protocols.ocpp16.actions import ACTIONS, ERROR_CODES, UNSUPPORTED_CODES
from chargeproof.protocols.ocpp16.check import Check
from chargeproof.protocols.ocpp16.frames import Message

CODE = shall("error.code", "OCPPJ.4.2", "A CALLERROR has one of the ten codes of OCPP-J 1.6")
FITS = should("error.fit", "OCPPJ.4.2", "The code of a CALLERROR fits its cause")
CORE = shall("error.core-refused", "OCPPJ.4.2", "A valid Core request is supported")
CONFIRMED = should("error.not-confirmed", "OCPPJ.4.2", "The central system confirms a valid request")

_SPELLINGS = {
    "FormatViolation": "FormationViolation",
    "OccurrenceConstraintViolation": "OccurenceConstraintViolation",
}


class Errors(Check):
    def on_error(self, error: Message) -> None:
        hint = f"; 1.6 spells it {_SPELLINGS[error.code]}" if error.code in _SPELLINGS else ""
        code = shorten(error.code, 60)
        known = self.require(CODE, error.code in ERROR_CODES, error, f"the code is {show(code)}{hint}", code)
        if known and error.call:
            self._judge_cause(error.call, error)

    def _judge_cause(self, call: Message, error: Message) -> None:
        action, code = ACTIONS.get(call.action), error.code
        if code == "SecurityError" and self.station.registration != "Accepted":
            return
        if action is None:
            self.require(
                FITS, code == "NotImplemented", error, f"an unknown action got {code}, not NotImplemented"
            )
        elif call.frame.sender not in action.senders:
            return
        elif not call.valid:
            fits = action.feature != "Core" or code not in (
                *UNSUPPORTED_CODES,
                "InternalError",
                "SecurityError",
            )
            self.require(FITS, fits, error, f"a {call.action} that breaks its schema got {code}", "payload")
        elif action.feature == "Core" and code in UNSUPPORTED_CODES:
            problem = f"a valid {call.action} got {code}"
            self.talk.report(CORE, problem, error.frame, kind=call.action, also=(action.requirement,))
        elif error.frame.sender == "cs" and code not in UNSUPPORTED_CODES and not call.frame.provoked:
            problem = f"a valid {call.action} got {code}: {show(error.description, 100)}"
            self.talk.report(CONFIRMED, problem, error.frame, kind=call.action, also=(action.requirement,))
