"""One transaction of the simulated charger: its messages and its readings."""

from typing import TYPE_CHECKING

from chargeproof.protocols.ocpp16.frames import Payload
from chargeproof.protocols.ocpp16.meter import PERIODIC
from chargeproof.simulators.charger.outbox import Letter
from chargeproof.simulators.clock import now

if TYPE_CHECKING:
    from chargeproof.simulators.charger.connector import Connector


class Charge:
    def __init__(self, connector: "Connector", tag: str, parent: str | None) -> None:
        self.connector, self.charger, self.tag, self.parent = connector, connector.charger, tag, parent
        self.id = -1
        self.began = self.charger.time()
        self.last_sample = now()
        self.refused = False
        self.first_reading = connector.reading("StopTxnSampledData", "Transaction.Begin")

    def announce(self, reservation_id: int | None) -> None:
        payload: Payload = {
            "connectorId": self.connector.number,
            "idTag": self.tag,
            "meterStart": int(self.connector.stage.outlet_wh),
            "timestamp": self.charger.timestamp(),
        }
        if reservation_id is not None:
            payload["reservationId"] = reservation_id
        self.charger.outbox.post(Letter("StartTransaction", payload, durable=True, on_answer=self._confirmed))

    def _confirmed(self, answer: Payload) -> None:
        self.id, info = answer["transactionId"], answer["idTagInfo"]
        self.parent = info.get("parentIdTag", self.parent)
        self.charger.authorization.remember(self.tag, info)
        if info["status"] != "Accepted" and self.connector.charge is self:
            self.connector.deauthorize()

    def sample_if_due(self) -> None:
        interval = self.connector.sample_interval()
        if interval and now() - self.last_sample >= interval - 0.05:
            overdue = now() - self.last_sample - interval
            self.last_sample = now() - (overdue if overdue < 1 else 0)
            self.connector.send_reading("MeterValuesSampledData", PERIODIC)

    def close(self, reason: str, tag: str | None) -> None:
        payload: Payload = {
            "meterStop": int(self.connector.stage.outlet_wh),
            "timestamp": self.charger.timestamp(),
            "reason": reason,
        }
        if tag:
            payload["idTag"] = tag
        last_reading = self.connector.reading("StopTxnSampledData", "Transaction.End")
        if last_reading:
            payload["transactionData"] = [
                reading for reading in (self.first_reading, last_reading) if reading
            ]
        self.charger.outbox.post(
            Letter("StopTransaction", payload, durable=True, transaction_id=lambda: self.id)
        )
