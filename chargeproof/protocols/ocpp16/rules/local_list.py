"""The local authorization list and its version (OCPP 1.6, 5.10 and 5.15)."""

from chargeproof.model.requirement import shall
from chargeproof.protocols.ocpp16.check import Check
from chargeproof.protocols.ocpp16.frames import Message

UPDATE = shall(
    "local-list.bad-update", "OCPP.5.15", "An update has a version above 0, and each tag once with its status"
)
ADOPTED = shall(
    "local-list.version-mismatch", "OCPP.5.10", "The charger reports the version of the last accepted update"
)
MISMATCH = shall(
    "local-list.stale-accepted", "OCPP.5.15", "A differential update that is not newer is refused"
)


class LocalList(Check):
    def prepare(self) -> None:
        self.version: int | None = None
        self.may_be_empty = False

    def on_gap(self) -> None:
        self.version = None

    def on_BootNotification(self, call: Message) -> None:
        # Keeping the list through a restart is only advised.
        self.version = None

    def on_SendLocalList(self, call: Message) -> None:
        version, entries = call.payload["listVersion"], call.payload.get("localAuthorizationList", [])
        self.require(UPDATE, version > 0, call, f"listVersion is {version}", "version")
        tags = {entry["idTag"].lower() for entry in entries}
        self.require(UPDATE, len(tags) == len(entries), call, "a tag is listed twice", "duplicate")
        if call.payload["updateType"] == "Full":
            complete = all("idTagInfo" in entry for entry in entries)
            self.require(UPDATE, complete, call, "an entry of a Full update has no idTagInfo", "info")

    def after_SendLocalList(self, call: Message, result: Message) -> None:
        version, entries = call.payload["listVersion"], call.payload.get("localAuthorizationList", [])
        if result.payload["status"] != "Accepted":
            self.version = None if result.payload["status"] == "Failed" else self.version
            return
        if (
            call.payload["updateType"] == "Differential"
            and self.version is not None
            and not self.may_be_empty
        ):
            problem = f"version {version} was accepted on top of {self.version}"
            self.require(MISMATCH, version > self.version, result, problem)
        self.version, self.may_be_empty = version, not any("idTagInfo" in entry for entry in entries)

    def after_GetLocalListVersion(self, call: Message, result: Message) -> None:
        reported = result.payload["listVersion"]
        # -1 is the answer of a list that has been switched off.
        if self.version is not None and reported != -1:
            holds = reported == self.version or (reported == 0 and self.may_be_empty)
            self.require(
                ADOPTED, holds, result, f"listVersion is {reported}, but {self.version} was accepted"
            )
