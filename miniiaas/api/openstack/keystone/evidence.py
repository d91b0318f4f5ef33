"""The trail and its exports, custody, labels, bundles, receipts and the signing key."""

import asyncio
import csv
import io
from collections.abc import AsyncIterator
from typing import Literal

from aiohttp import web
from msgspec import Struct

from miniiaas.api.call import Call, convert, respond
from miniiaas.api.openstack import wire
from miniiaas.api.openstack.keystone import views
from miniiaas.api.routes import JSON_BODY, PUBLIC, Routes
from services import labelling
from services.audit import bundles, custody, reading, receipts, signing
from services.audit.signing import Document
from services.errors import invalid

routes = Routes()

LONGEST_WAIT = 60
_LOOK_SECONDS = 0.25
_COLUMNS = (
    *("id", "time", "sid_id", "project_id", "sequence", "actor_id", "actor", "action", "user"),
    *("outcome", "reason", "details", "names", "names_salt", "names_hash", "hash"),
)


class _Thing(Struct, forbid_unknown_fields=True, kw_only=True):
    type: Literal["object", "image", "server"]
    container: str = ""
    name: str = ""
    id: str = ""

    def reference(self) -> custody.Reference:
        given = (bool(self.container), bool(self.name), bool(self.id))
        if given != ((True, True, False) if self.type == "object" else (False, False, True)):
            raise invalid(
                "An object is named by `container` and `name`, and anything else by `id`."
            )
        return custody.Reference(self.type, self.name or self.id, self.container)


class _Label(_Thing, kw_only=True):
    tlp: str | None
    readers: list[str] | None = None


def _view(call: Call) -> reading.View:
    return reading.View(call.query.get("sid_id") or None, call.query.get("project_id") or None)


@routes.add("GET", "/v3/audit", "audit.list")
async def list_events(call: Call) -> web.Response:
    """With `wait`, an empty answer is held back for up to so many seconds, in case more comes."""
    marker, limit = (
        call.query.get("marker") or None,
        min(call.number("limit") or reading.PAGE, reading.PAGE),
    )
    looks = min(call.number("wait") or 0, LONGEST_WAIT) / _LOOK_SECONDS
    while not (events := await reading.list_events(call.context, _view(call), marker, limit)):
        if (looks := looks - 1) < 0:
            break
        await asyncio.sleep(_LOOK_SECONDS)
    following = wire.query_after(call, events[-1]["id"]) if len(events) == limit else None
    return respond({"events": events, "links": views.links(call, following)})


@routes.add("GET", "/v3/audit/checkpoint", "audit.list")
async def checkpoint(call: Call) -> web.Response:
    return respond({"checkpoint": await reading.checkpoint(call.context, _view(call))})


@routes.add("GET", "/v3/audit/export", "audit.list")
async def export(call: Call) -> web.StreamResponse:
    form = call.query.get("format", "jsonl").lower()
    if form not in ("jsonl", "csv"):
        raise invalid("`format` must be jsonl or csv.")

    async def lines() -> AsyncIterator[bytes]:
        if form == "csv":
            yield ",".join(_COLUMNS).encode() + b"\r\n"
        async for page in pages:
            yield b"".join(
                _row(one) if form == "csv" else signing.canonical(one) + b"\n" for one in page
            )

    pages = reading.export(call.context, _view(call))
    await anext(pages)
    kind = "text/csv; charset=utf-8" if form == "csv" else "application/jsonl"
    return await call.stream(200, {"Content-Type": kind}, lines())


def _row(record: Document) -> bytes:
    if "signature" in record:
        record = {"id": "checkpoint", "details": record}
    line = io.StringIO()
    csv.writer(line).writerow(_cell(record.get(column)) for column in _COLUMNS)
    return line.getvalue().encode()


def _cell(value: object) -> str:
    """A spreadsheet must not take a user's name for a formula."""
    if isinstance(value, dict):
        return signing.canonical(value).decode()
    text = "" if value is None else str(value)
    return f"'{text}" if text.startswith(tuple("=+-@'\t\r")) else text


@routes.add("GET", "/v3/custody", "custody.show")
async def show_custody(call: Call) -> web.Response:
    reference = convert(call.query, _Thing, "query").reference()
    return respond({"custody": await custody.show(call.context, reference)})


@routes.add("PUT", "/v3/labels", "label.set", body=JSON_BODY)
async def set_label(call: Call) -> web.Response:
    asked = await call.member("label", _Label)
    wanted = labelling.wanted(asked.tlp or "none", asked.readers) or labelling.Wanted(None)
    return respond({"label": await custody.set_label(call.context, asked.reference(), wanted)})


@routes.add("GET", "/v3/bundle", "bundle.export")
async def export_bundle(call: Call) -> web.StreamResponse:
    async with bundles.export(call.context) as pieces:
        return await call.stream(200, {"Content-Type": "application/x-tar"}, pieces)


@routes.add("GET", "/v3/receipts", "receipt.list")
async def list_receipts(call: Call) -> web.Response:
    view = _view(call)
    return respond({"receipts": await receipts.search(call.context, view.sid_id, view.project_id)})


@routes.add("GET", "/v3/signing-key", PUBLIC)
async def signing_key(call: Call) -> web.Response:
    return web.Response(
        body=signing.public_key(call.cloud.keys), content_type="application/x-pem-file"
    )
