"""Fits signing meters to the simulated charger, as the OCA's note on signed meter values describes."""

import base64
from collections.abc import Callable
from functools import partial

import orjson

from chargeproof.protocols.ocpp16.frames import Payload
from chargeproof.protocols.ocpp16.meter import PERIODIC
from chargeproof.protocols.signed.keys import Keys
from chargeproof.simulators.charger.connector import Connector
from chargeproof.simulators.charger.outbox import Letter
from chargeproof.simulators.charger.site import controls
from chargeproof.simulators.charger.station import SimulatedCharger
from chargeproof.simulators.controls import Controls
from chargeproof.simulators.faults import replace
from chargeproof.simulators.signed.meter import DEFAULT_CURVE, Countersigner, SigningMeter

VEHICLE = "SIM-VEHICLE"
_KEY_POLICIES = ("Never", "OncePerTransaction", "EveryMeterValue")
_SWITCHES = {
    "SampledDataSignReadings": "true",
    "SampledDataSignStartedReadings": "false",
    "SampledDataSignUpdatedReadings": "false",
    "AlignedDataSignReadings": "false",
    "AlignedDataSignUpdatedReadings": "false",
}


def to_base64(text: str) -> str:
    return base64.b64encode(text.encode()).decode()


def oca_key(meter: SigningMeter) -> str:
    return to_base64(f"oca:base16:asn1:{meter.key.public}")


class SigningUnit:
    def __init__(
        self, charger: SimulatedCharger, curve: str = DEFAULT_CURVE, countersign: bool = False
    ) -> None:
        self.charger, self.configuration, self.tariff = charger, charger.configuration, "day"
        serial = charger.serial_number
        self.meters = {n: SigningMeter(f"{serial}-M{n}", f"{serial} {n}", curve) for n in charger.connectors}
        self.begins: dict[int, Payload] = {}
        self.register = "meter,signer,key\n" + "".join(
            f"{m.serial},,{m.key.public}\n" for m in self.meters.values()
        )
        """What the calibration office knows, as CSV."""
        self.vehicle = Countersigner(VEHICLE, Keys()) if countersign else None
        if self.vehicle:
            self.register += f",{VEHICLE},{self.vehicle.key.public}\n"
            for meter in self.meters.values():
                self.vehicle.register.add(meter.key.public, meter=meter.serial)
        keys = {f"MeterPublicKey{number}": oca_key(meter) for number, meter in self.meters.items()}
        self.configuration.values |= keys | _SWITCHES | {"PublicKeyWithSignedMeterValue": "EveryMeterValue"}
        self.configuration.read_only |= set(keys)
        replace(self.configuration, "takes", self._takes)
        replace(charger.outbox, "post", self._post)
        self._stopping: Connector | None = None
        for connector in charger.connectors.values():
            replace(connector, "stop", partial(self._stop, connector))

    def controls(self) -> Controls:
        return {**controls(self.charger), "change-tariff": self.change_tariff}

    def _takes(self, takes: Callable[[str, str], bool], name: str, value: str) -> bool:
        if name == "PublicKeyWithSignedMeterValue":
            return value in _KEY_POLICIES
        return value.lower() in ("true", "false") if name in _SWITCHES else takes(name, value)

    def _stop(self, connector: Connector, stop: Callable[..., None], *why: object, **named: object) -> None:
        self._stopping = connector
        stop(*why, **named)

    def _post(self, post: Callable[[Letter], Letter], letter: Letter) -> Letter:
        flag, payload = self.configuration.flag, letter.payload
        connector = self.charger.connectors.get(payload.get("connectorId", 0))
        if letter.action == "StopTransaction" and self._stopping and self._stopping.number in self.begins:
            end = self.reading(self._stopping, "E", "Transaction.End")
            payload["meterStop"] = int(self._stopping.stage.outlet_wh)
            payload["transactionData"] = [
                *payload.get("transactionData", ()),
                self.begins.pop(self._stopping.number),
                end,
            ]
        elif letter.action == "MeterValues" and connector and connector.number in self.begins:
            context = payload["meterValue"][0]["sampledValue"][0].get("context")
            family = {PERIODIC: "Sampled", "Sample.Clock": "Aligned"}.get(context)
            if flag(f"{family}DataSignReadings") and flag(f"{family}DataSignUpdatedReadings"):
                payload["meterValue"][0]["sampledValue"] += self.reading(connector, "C", context)[
                    "sampledValue"
                ]
        posted = post(letter)
        if letter.action == "StartTransaction" and connector and flag("SampledDataSignReadings"):
            self.begins[connector.number] = self.reading(connector, "B", "Transaction.Begin")
            if flag("SampledDataSignStartedReadings"):
                self.send(connector, self.begins[connector.number])
        return posted

    def change_tariff(self, tariff: str) -> None:
        self.tariff = tariff
        for number in list(self.begins):
            self.charger.connectors[number].refresh()
            self.mark_tariff(self.charger.connectors[number])

    def mark_tariff(self, connector: Connector) -> None:
        self.send(connector, self.reading(connector, "T", "Other"))

    def send(self, connector: Connector, reading: Payload) -> None:
        if charge := connector.charge:
            payload = {"connectorId": connector.number, "meterValue": [reading]}
            self.charger.outbox.post(
                Letter("MeterValues", payload, durable=True, transaction_id=lambda: charge.id)
            )

    def reading(self, connector: Connector, mark: str, context: str) -> Payload:
        meter, user = self.meters[connector.number], connector.charge.tag if connector.charge else ""
        record = meter.sign(mark, self.charger.time(), int(connector.stage.outlet_wh), user, self.tariff)
        if self.vehicle:
            record = self.vehicle.countersign(record, user)
        policy = self.configuration.values.get("PublicKeyWithSignedMeterValue")
        with_key = policy == "EveryMeterValue" or (policy == "OncePerTransaction" and mark == "E")
        value = {"value": self.encode(record, oca_key(meter) if with_key else ""), "format": "SignedData"}
        return {"timestamp": self.charger.timestamp(), "sampledValue": [value | {"context": context}]}

    def encode(self, record: str, key: str) -> str:
        members = {"signedMeterData": to_base64(record), "signingMethod": "", "encodingMethod": record[:4]}
        return orjson.dumps(members | {"publicKey": key}).decode()
