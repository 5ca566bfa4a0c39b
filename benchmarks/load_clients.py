"""The other Python contestants of load.py. Usage: python load_clients.py echo|ocpp URL CHARGERS PAYLOAD"""

import asyncio
import json
import sys

import picows
from ocpp.charge_point import camel_to_snake_case
from ocpp.v16 import ChargePoint, call
from websockets.asyncio.client import connect

from chargeproof.simulators.fleet.machine import new_loop


async def echo(url, payload):
    """Sends the same bytes at each answer, and looks at nothing."""
    frame = f'[2,"1","MeterValues",{payload}]'.encode()

    class Echo(picows.WSListener):
        def on_ws_connected(self, transport):
            transport.send(picows.WSMsgType.TEXT, frame)

        def on_ws_frame(self, transport, _):
            transport.send(picows.WSMsgType.TEXT, frame)

    transport, _ = await picows.ws_connect(Echo, url)
    await transport.wait_disconnected()


async def ocpp(url, payload):
    request = call.MeterValues(**camel_to_snake_case(json.loads(payload)))
    async with connect(url, subprotocols=["ocpp1.6"], compression=None, proxy=None) as socket:
        station = ChargePoint(url, socket)
        reader = asyncio.create_task(station.start())
        while not reader.done():
            await station.call(request, suppress=False)


async def main(name, url, chargers, payload):
    client = {"echo": echo, "ocpp": ocpp}[name]
    await asyncio.gather(*(client(f"{url}/{name}-{number}", payload) for number in range(int(chargers))))


with asyncio.Runner(loop_factory=new_loop) as runner:
    runner.run(main(*sys.argv[1:]))
