import asyncio
import gc
from urllib.parse import urlsplit

from chargeproof.simulators.central_system.files import FileServers
from chargeproof.simulators.network import LOOPBACK


def test_an_ftp_client_that_quits_and_hangs_up_prints_no_traceback():
    complaints = []

    async def main():
        asyncio.get_running_loop().set_exception_handler(lambda _, context: complaints.append(context))
        servers = FileServers()
        async with servers.serving(LOOPBACK):
            port = urlsplit(servers.url("ftp", LOOPBACK, "uploads/")).port
            for _ in range(20):
                reader, writer = await asyncio.open_connection(LOOPBACK, port)
                await reader.readline()
                writer.write(b"QUIT\r\n")
                writer.write_eof()
                await reader.read()
                writer.close()
        gc.collect()

    asyncio.run(main())

    assert complaints == []
