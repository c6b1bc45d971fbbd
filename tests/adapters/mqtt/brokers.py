"""Real brokers on loopback, and a relay that can go silent."""

import asyncio
import getpass
import socket
from contextlib import asynccontextmanager, suppress

from amqtt.broker import Broker


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@asynccontextmanager
async def amqtt_broker():
    port = free_port()
    anonymous = {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}}
    listeners = {"default": {"type": "tcp", "bind": f"127.0.0.1:{port}"}}
    broker = Broker({"listeners": listeners, "plugins": anonymous})
    await broker.start()
    try:
        yield port
    finally:
        await broker.shutdown()


class Mosquitto:
    """Keeps its sessions across a restart."""

    def __init__(self, program, folder, *lines):
        self.port = free_port()
        self._command = (program("mosquitto"), "-c", folder / "mosquitto.conf")
        usual = [
            f"user {getpass.getuser()}",
            "persistence true",
            f"persistence_location {folder}/",
            "max_queued_messages 100000",
            "set_tcp_nodelay true",
            "log_dest none",
            f"listener {self.port} 127.0.0.1",
        ]
        self._command[2].write_text("\n".join([*usual, *(lines or ["allow_anonymous true"]), ""]))

    async def __aenter__(self):
        await self.start()
        return self

    async def __aexit__(self, *_):
        await self.stop()

    async def start(self):
        self._process = await asyncio.create_subprocess_exec(*self._command)
        while self._process.returncode is None:
            with suppress(OSError):
                (await asyncio.open_connection("127.0.0.1", self.port))[1].close()
                return
            await asyncio.sleep(0.02)
        raise AssertionError("Mosquitto did not start")

    async def stop(self):
        if self._process.returncode is None:
            self._process.terminate()
            await self._process.wait()


class Relay:
    """After `silence`, the connections made so far stay open and carry nothing; new ones fail."""

    def __init__(self, port):
        self.open = True
        self._target = port
        self._pumps = []
        self._writers = []

    async def __aenter__(self):
        self._server = await asyncio.start_server(self._join, "127.0.0.1", 0)
        self.port = self._server.sockets[0].getsockname()[1]
        return self

    async def __aexit__(self, *_):
        self.silence()
        self._server.close()
        for writer in self._writers:
            writer.close()

    def silence(self):
        self.open = False
        for pump in self._pumps:
            pump.cancel()

    async def _join(self, near_reader, near_writer):
        if not self.open:
            near_writer.close()
            return
        far_reader, far_writer = await asyncio.open_connection("127.0.0.1", self._target)
        self._writers += [near_writer, far_writer]
        for ends in ((near_reader, far_writer), (far_reader, near_writer)):
            self._pumps.append(asyncio.create_task(_pump(*ends)))


async def _pump(reader, writer):
    with suppress(OSError):
        while data := await reader.read(65536):
            writer.write(data)
    writer.close()
