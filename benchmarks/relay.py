"""A relay on loopback that delays what passes through it, as a long line does."""

import asyncio
import threading
import time
from contextlib import contextmanager


async def _forward(reader, writer, delay):
    queue = asyncio.Queue()

    async def deliver():
        while (item := await queue.get())[1]:
            await asyncio.sleep(item[0] - time.monotonic())
            writer.write(item[1])
        writer.close()

    delivery = asyncio.create_task(deliver())
    try:
        while data := await reader.read(2**20):
            queue.put_nowait((time.monotonic() + delay, data))
    except ConnectionError:
        pass
    queue.put_nowait((0, b""))
    await delivery


@contextmanager
def relay(address, round_trip):
    """Yield an address that leads to a port of this machine, with each round trip longer."""
    port, loop = int(address.rpartition(":")[2]), asyncio.new_event_loop()

    async def connect(reader, writer):
        await asyncio.sleep(round_trip)  # TCP's own handshake
        far_reader, far_writer = await asyncio.open_connection("127.0.0.1", port)
        await asyncio.gather(
            _forward(reader, far_writer, round_trip / 2),
            _forward(far_reader, writer, round_trip / 2),
        )

    server = loop.run_until_complete(asyncio.start_server(connect, "127.0.0.1", 0))
    threading.Thread(target=loop.run_forever, daemon=True).start()
    try:
        yield f"tcp://127.0.0.1:{server.sockets[0].getsockname()[1]}"
    finally:
        loop.call_soon_threadsafe(server.close)
