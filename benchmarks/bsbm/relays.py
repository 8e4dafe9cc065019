"""The two things that stand between a client and a store, each run as a process of its own.

python -m benchmarks.bsbm.relays delay MILLISECONDS PORT...    a network with that round trip
python -m benchmarks.bsbm.relays bare URL                      the least that an aiohttp server could do

Each prints its ports. For each line that it is sent, the first then prints how many requests each port got.
"""

import asyncio
import sys
from collections.abc import Callable
from functools import partial

import aiohttp
import uvloop
from aiohttp import web


async def _copy(
    source: asyncio.StreamReader, target: asyncio.StreamWriter, seconds: float, saw: Callable[[bytes], None]
) -> None:
    # Holding only so many chunks keeps a slow reader's pressure on the sender.
    chunks: asyncio.Queue[tuple[float, bytes]] = asyncio.Queue(64)
    clock = asyncio.get_running_loop().time

    async def receive() -> None:
        try:
            while chunk := await source.read(1 << 18):
                saw(chunk)
                await chunks.put((clock() + seconds, chunk))
        except OSError:
            pass
        await chunks.put((clock() + seconds, b""))

    receiving = asyncio.create_task(receive())
    try:
        while True:
            due, chunk = await chunks.get()
            if due > clock():
                await asyncio.sleep(due - clock())
            if not chunk:
                break
            target.write(chunk)
            await target.drain()
    except (OSError, RuntimeError):
        pass
    finally:
        receiving.cancel()
        target.close()


async def delay(milliseconds: str, *ports: str) -> None:
    requests = dict.fromkeys(ports, 0)

    async def relay(port: str, near: asyncio.StreamReader, back: asyncio.StreamWriter) -> None:
        def count(chunk: bytes) -> None:
            requests[port] += chunk.startswith((b"POST /", b"GET /"))

        far, onward = await asyncio.open_connection("127.0.0.1", int(port))
        each_way = float(milliseconds) / 2000
        await asyncio.gather(_copy(near, onward, each_way, count), _copy(far, back, each_way, lambda _: None))

    servers = [
        await asyncio.start_server(partial(relay, port), "127.0.0.1", 0, backlog=1024) for port in ports
    ]
    print(*(server.sockets[0].getsockname()[1] for server in servers), flush=True)
    while await asyncio.to_thread(sys.stdin.readline):
        print(*requests.values(), flush=True)


async def bare(url: str) -> None:
    async def forward(request: web.Request) -> web.Response:
        accept = {"Accept": request.headers["Accept"]}
        async with session.post(url, data={"query": request.query["query"]}, headers=accept) as reply:
            return web.Response(body=await reply.read(), status=reply.status, content_type=reply.content_type)

    async with aiohttp.ClientSession() as session:
        app = web.Application()
        app.router.add_get("/query", forward)
        await (runner := web.AppRunner(app, access_log=None)).setup()
        await web.TCPSite(runner, "127.0.0.1", 0).start()
        print(runner.addresses[0][1], flush=True)
        await asyncio.to_thread(sys.stdin.read)


if __name__ == "__main__":
    uvloop.run({"delay": delay, "bare": bare}[sys.argv[1]](*sys.argv[2:]))
