"""A central system on the `ocpp` package, which refuses what breaks a schema. It shares no code with
chargeproof. The first part of a charger's path names a flaw for it to show. It prints its address.
"""

import asyncio
import contextlib
import itertools
import logging
from datetime import UTC, datetime

import websockets
from ocpp.routing import after, on
from ocpp.v16 import ChargePoint, call, call_result

transactions = itertools.count(1)


def now():
    return datetime.now(UTC).isoformat()


class Station(ChargePoint):
    flaw = ""
    readings = 0

    @on("BootNotification")
    def boot(self, **_):
        time = "yesterday" if self.flaw == "bad-time" else now()
        return call_result.BootNotification(time, 1, "Rejected" if self.flaw == "rejects" else "Accepted")

    @on("Heartbeat")
    def heartbeat(self):
        return call_result.Heartbeat(now())

    @on("StatusNotification")
    def status(self, **_):
        return call_result.StatusNotification()

    @on("Authorize")
    def authorize(self, **_):
        return call_result.Authorize({"status": "Blocked" if self.flaw == "blocks" else "Accepted"})

    @on("StartTransaction")
    def start_transaction(self, **_):
        self.transaction = next(transactions)
        print(f"start {self.id}")
        return call_result.StartTransaction(self.transaction, {"status": "Accepted"})

    @after("StartTransaction")
    async def command(self, **_):
        if self.flaw == "commands":
            await self.call(call.GetConfiguration(["NumberOfConnectors", "Unheard"]))
            await self.call(call.ChangeConfiguration("MeterValueSampleInterval", "2"))
            await self.call(call.TriggerMessage("MeterValues", 1))
            await self.call(call.ChangeAvailability(1, "Inoperative"))
            await self.call(call.RemoteStopTransaction(self.transaction))
            await self.call(call.ChangeAvailability(1, "Operative"))
            await self.call(call.UnlockConnector(1))
            await self.call(call.ClearCache())
            await self.call(call.Reset("Soft"))

    @on("MeterValues")
    async def meter_values(self, **_):
        self.readings += 1
        if self.flaw == "breaks":
            raise RuntimeError("the database is gone")
        if self.flaw == "drops" and self.readings == 2:
            self._connection.transport.abort()
        if self.flaw == "huge":
            await self._connection.send("x" * 2**21)
        if self.flaw == "hangs" or (self.flaw == "stalls" and self.readings == 1):
            await asyncio.sleep(2 if self.flaw == "stalls" else 600)
        return call_result.MeterValues()

    @on("StopTransaction")
    def stop(self, **_):
        print(f"stop {self.id}")
        return call_result.StopTransaction()


class Fragmenting:
    def __init__(self, socket):
        self.recv, self.socket = socket.recv, socket

    async def send(self, text):
        await self.socket.send([text[:3], text[3:]])


def admit(socket, request):
    if request.path.startswith("/redirects/"):
        response = socket.respond(302, "")
        response.headers["Location"] = "/sound/elsewhere"
        return response
    if request.path.startswith("/guarded/") and "Authorization" not in request.headers:
        return socket.respond(401, "")
    return None


async def attend(socket):
    _, flaw, name = socket.request.path.split("/")
    station = Station(name, Fragmenting(socket) if flaw == "fragments" else socket)
    station.flaw = flaw
    with contextlib.suppress(websockets.ConnectionClosed):
        await station.start()


async def main():
    logging.disable()
    async with websockets.serve(
        attend, "127.0.0.1", 0, subprotocols=["ocpp1.6"], process_request=admit
    ) as server:
        print(f"ws://127.0.0.1:{server.sockets[0].getsockname()[1]}")
        await asyncio.Future()


asyncio.run(main())
