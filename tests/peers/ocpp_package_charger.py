"""A Core-only charger with a card reader, written on the `ocpp` package. It shares no code with chargeproof.

Usage: ocpp_package_charger.py URL [FLAW]. It prints the address of its action interface.
"""

import asyncio
import contextlib
import logging
import sys
from datetime import UTC, datetime

import websockets
from aiohttp import web
from ocpp.routing import after, on
from ocpp.v16 import ChargePoint, call, call_result

FLAW = sys.argv[2] if len(sys.argv) > 2 else ""
ENERGY = "Energy.Active.Import.Register"
FIXED = {
    "GetConfigurationMaxKeys": "30",
    "NumberOfConnectors": "1",
    "SupportedFeatureProfiles": "Core",
    "AuthorizeRemoteTxRequests": "false",
    "UnlockConnectorOnEVSideDisconnect": "false",
}
settings = {
    "ClockAlignedDataInterval": "0",
    "ConnectionTimeOut": "60",
    "HeartbeatInterval": "300",
    "ResetRetries": "1",
    "MeterValueSampleInterval": "60",
    "TransactionMessageAttempts": "1",
    "TransactionMessageRetryInterval": "5",
    "LocalAuthorizeOffline": "false",
    "LocalPreAuthorize": "false",
    "StopTransactionOnInvalidId": "true",
    "ConnectorPhaseRotation": "1.RST",
    "MeterValuesAlignedData": ENERGY,
    "MeterValuesSampledData": ENERGY,
    "StopTxnAlignedData": "",
    "StopTxnSampledData": "",
}


class State:
    booted = plugged = finished = False
    operative = True
    tag = transaction = charger = None
    watt_hours = 1000


def now():
    return datetime.now(UTC).isoformat()


class Charger(ChargePoint):
    async def boot(self):
        while not State.booted:
            answer = await self.call(call.BootNotification("Independent", "Example Works"))
            State.booted = answer.status == "Accepted"
            if not State.booted:
                await asyncio.sleep(answer.interval)
                continue
            await self.call(call.StatusNotification(0, "NoError", "Available"))
            await self.report()

    async def report(self):
        idle = "Finishing" if State.finished else "Preparing" if State.plugged else "Available"
        status = "Charging" if State.transaction else idle if State.operative else "Unavailable"
        await self.call(call.StatusNotification(1, "NoError", status, now()))

    async def begin(self, tag):
        answer = await self.call(call.StartTransaction(1, tag, State.watt_hours, now()))
        State.tag, State.transaction, State.finished = tag, answer.transaction_id, False
        await self.report()
        self.sampling = asyncio.create_task(self.sample())

    async def sample(self):
        transaction = State.transaction
        while interval := int(settings["MeterValueSampleInterval"]):
            await asyncio.sleep(interval)
            if State.transaction != transaction:
                return
            State.watt_hours += -1 if FLAW == "register" else 3 * interval
            reading = {"timestamp": now(), "sampledValue": [{"value": str(State.watt_hours)}]}
            await self.call(call.MeterValues(1, [reading], transaction))

    async def end(self, reason):
        if transaction := State.transaction:
            State.transaction, State.finished = None, State.plugged
            await self.call(call.StopTransaction(State.watt_hours, now(), transaction, reason, State.tag))
        await self.report()

    async def card(self, tag):
        if State.transaction:
            if tag == State.tag:
                await self.end(None)
        elif (await self.call(call.Authorize(tag))).id_tag_info["status"] == "Accepted" or FLAW == "refusal":
            await self.begin(tag)

    @on("GetConfiguration")
    def get_configuration(self, key=None):
        values = settings | FIXED
        names = {name.lower(): name for name in values}
        found = [names[name.lower()] for name in key or values if name.lower() in names]
        entries = [{"key": name, "readonly": name in FIXED, "value": values[name]} for name in found]
        return call_result.GetConfiguration(
            entries, [name for name in key or () if name.lower() not in names]
        )

    @on("ChangeConfiguration")
    def change_configuration(self, key, value):
        if key not in settings:
            return call_result.ChangeConfiguration("Rejected" if key in FIXED else "NotSupported")
        if (settings[key].isdigit() and not value.isdigit()) or (
            key.endswith("Data") and value not in ("", ENERGY)
        ):
            return call_result.ChangeConfiguration("Rejected")
        settings[key] = value
        return call_result.ChangeConfiguration("Accepted")

    @on("ChangeAvailability")
    def change_availability(self, connector_id, type):
        State.operative = type == "Operative"
        return call_result.ChangeAvailability("Scheduled" if State.transaction else "Accepted")

    @after("ChangeAvailability")
    async def after_change_availability(self, **_):
        await self.report()

    @on("RemoteStartTransaction")
    def remote_start(self, id_tag, connector_id=1):
        self.starting = State.plugged and not State.transaction and connector_id == 1
        return call_result.RemoteStartTransaction("Accepted" if self.starting else "Rejected")

    @after("RemoteStartTransaction")
    async def after_remote_start(self, id_tag, **_):
        if self.starting:
            await self.begin(id_tag)

    @on("RemoteStopTransaction")
    def remote_stop(self, transaction_id):
        return call_result.RemoteStopTransaction(
            "Accepted" if transaction_id == State.transaction else "Rejected"
        )

    @after("RemoteStopTransaction")
    async def after_remote_stop(self, transaction_id):
        if transaction_id == State.transaction:
            await self.end("Remote")

    @on("Reset")
    def reset(self, type):
        return call_result.Reset("Accepted")

    @after("Reset")
    async def after_reset(self, type):
        await self.end(f"{type}Reset")
        State.booted = False
        await self._connection.close()

    @on("ClearCache")
    def clear_cache(self):
        return call_result.ClearCache("Rejected")

    @on("UnlockConnector")
    def unlock(self, connector_id):
        return call_result.UnlockConnector("NotSupported")

    @on("DataTransfer")
    def data_transfer(self, **_):
        return call_result.DataTransfer("UnknownVendorId")


async def act(request):
    match request.match_info["name"]:
        case "connect-vehicle":
            State.plugged = True
            await State.charger.report()
        case "disconnect-vehicle":
            State.plugged = State.finished = False
            await State.charger.end("EVDisconnected")
        case "present-tag":
            await State.charger.card((await request.json())["id_tag"])
        case _:
            raise web.HTTPNotImplemented
    return web.Response()


async def main(url):
    logging.disable()
    application = web.Application()
    application.router.add_post("/{name}", act)
    runner = web.AppRunner(application)
    await runner.setup()
    await web.TCPSite(runner, "127.0.0.1", 0).start()
    print(f"Actions at http://127.0.0.1:{runner.addresses[0][1]}")
    while True:
        with contextlib.suppress(OSError, websockets.WebSocketException):
            async with websockets.connect(url, subprotocols=["ocpp1.6"], proxy=None) as socket:
                State.charger = Charger("INDEPENDENT", socket)
                booting = asyncio.create_task(State.charger.boot())
                try:
                    await State.charger.start()
                finally:
                    booting.cancel()
        await asyncio.sleep(0.3)


asyncio.run(main(sys.argv[1]))
