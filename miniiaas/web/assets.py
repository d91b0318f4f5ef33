"""The stylesheet, the scripts and the icon. A browser keeps each until it changes."""

import asyncio
import hashlib
from functools import cache
from importlib import resources

from aiohttp import web

from miniiaas.api.call import Call, empty
from miniiaas.api.routes import PUBLIC
from miniiaas.web.forms import Pages
from services.errors import missing

routes = Pages()

_TYPES = {"css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}


@cache
def _files() -> dict[str, tuple[bytes, str]]:
    """By name, with their tags. So no request ever names a path."""
    folder = resources.files("miniiaas.web") / "static"
    contents = {file.name: file.read_bytes() for file in folder.iterdir()}
    return {
        name: (body, f'"{hashlib.sha256(body).hexdigest()}"') for name, body in contents.items()
    }


@routes.get("/static/{name}", PUBLIC)
async def asset(call: Call, name: str) -> web.Response:
    files, kind = await asyncio.to_thread(_files), _TYPES.get(name.rpartition(".")[2])
    if name not in files or not kind:
        raise missing("file")
    body, tag = files[name]
    call.answer_headers |= {"Cache-Control": "no-cache", "ETag": tag}
    if call.request.headers.get("If-None-Match") == tag:
        return empty(304)
    return web.Response(body=body, content_type=kind, charset="utf-8")
