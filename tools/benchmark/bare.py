"""A server that is only aiohttp on uvloop. It answers a GET as if it held the small objects."""

import asyncio
import socket

import uvloop
from aiohttp import web


async def answer(request: web.BaseRequest) -> web.Response:
    return web.Response(body=request.raw_path[-8:].encode() * 512)


async def serve() -> None:
    listener = socket.create_server(("127.0.0.1", 0))
    runner = web.ServerRunner(web.Server(answer, access_log=None))
    await runner.setup()
    await web.SockSite(runner, listener).start()
    print(f"http://127.0.0.1:{listener.getsockname()[1]}", flush=True)
    await asyncio.Event().wait()


if __name__ == "__main__":
    uvloop.run(serve())
