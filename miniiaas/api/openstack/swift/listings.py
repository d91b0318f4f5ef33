"""A page of containers or objects, as plain text, JSON or XML."""

import re
from collections.abc import Sequence

import msgspec
from aiohttp import web

from miniiaas.api import xml
from miniiaas.api.call import Call
from miniiaas.api.openstack.wire import Json
from services import limits
from services.errors import PreconditionError, invalid
from storage.objects import Window

_TYPES = {"plain": "text/plain", "json": "application/json", "xml": "application/xml"}


def window(call: Call) -> Window:
    if call.request.method == "HEAD":
        return Window(0)
    limit = call.number("limit")
    if limit is not None and limit > limits.LISTING:
        raise PreconditionError("limit", f"`limit` may be at most {limits.LISTING}.")
    names = {
        key: call.query.get(key, "") for key in ("prefix", "delimiter", "marker", "end_marker")
    }
    if (path := call.query.get("path")) is not None:
        names |= {"prefix": path and path.rstrip("/") + "/", "delimiter": "/"}
        names["marker"] = names["marker"] or ("" if call.flag("reverse") else names["prefix"])
    limit = limits.LISTING if limit is None else limit
    return Window(limit, **names, reverse=bool(call.flag("reverse")), folders=path is None)


def _format(call: Call) -> str:
    if asked := call.query.get("format", "").lower():
        if asked in ("txt", "text"):
            return "plain"
        if asked not in _TYPES:
            raise invalid("`format` must be plain, json or xml.")
        return asked
    return accepted(call)


def accepted(call: Call) -> str:
    found = re.search(r"/(plain|json|xml)\b", call.request.headers.get("Accept", ""))
    return found[1] if found else "plain"


def render(
    call: Call, root: str, name: str, entries: Sequence[object], headers: dict[str, str]
) -> web.Response:
    """An entry is a record with a `name`, or a `subdir`."""
    form = _format(call)
    headers |= {"Content-Type": f"{_TYPES[form]}; charset=utf-8", "Accept-Ranges": "bytes"}
    if call.request.method == "HEAD" or (form == "plain" and not entries):
        return web.Response(status=204, headers=headers)
    if form == "json":
        body = msgspec.json.encode(entries)
    elif form == "plain":
        records = msgspec.to_builtins(entries)
        body = "".join(f"{one.get('name') or one['subdir']}\n" for one in records).encode()
    else:
        body = _xml(root, name, msgspec.to_builtins(entries))
    return web.Response(body=body, headers=headers)


def _xml(root: str, name: str, entries: Sequence[Json]) -> bytes:
    def shown(entry: Json) -> str:
        if folder := entry.get("subdir"):
            return xml.element("subdir", {"name": folder}, name=folder)
        return xml.element("container" if root == "account" else "object", entry)

    text = xml.element(root, xml.Markup("".join(map(shown, entries))), name=name)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{text}'.encode()
