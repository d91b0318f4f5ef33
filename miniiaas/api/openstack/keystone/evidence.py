"""The trail and its exports, custody, labels, bundles, receipts and the signing key."""

import asyncio
import csv
import io
from collections.abc import AsyncIterator
from typing import Literal

from aiohttp import web
from msgspec import Struct

from miniiaas.api.call import Call, respond
from miniiaas.api.endpoints import Endpoints
from miniiaas.api.openstack import wire
from miniiaas.api.openstack.keystone import shapes, views
from miniiaas.api.routes import PUBLIC
from services import labelling, limits
from services.audit import bundles, custody, reading, receipts, signing
from services.audit.signing import Document
from services.errors import invalid

routes = Endpoints()

_LOOK_SECONDS = 0.25
_JSONL, _CSV = "application/jsonl", "text/csv; charset=utf-8"
_TAR, _PEM = "application/x-tar", "application/x-pem-file"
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


class NewLabel(_Thing, kw_only=True):
    tlp: str | None
    readers: list[str] | None = None


def _view(sid_id: str | None, project_id: str | None) -> reading.View:
    return reading.View(sid_id or None, project_id or None)


@routes.describe(
    "GET", "/v3/audit", "audit.list", gives={200: shapes.page("events", list[shapes.Event])}
)
async def list_events(
    call: Call,
    *,
    sid_id: str | None = None,
    project_id: str | None = None,
    marker: str | None = None,
    limit: int = 0,
    wait: int = 0,
) -> web.Response:
    """List the trail, oldest first.

    With `wait`, an empty answer is held back for up to so many seconds, in case more comes.
    """
    view, limit = _view(sid_id, project_id), min(limit or limits.PAGE, limits.PAGE)
    looks = min(wait, limits.WAIT_SECONDS) / _LOOK_SECONDS
    while not (events := await reading.list_events(call.context, view, marker, limit)):
        if (looks := looks - 1) < 0:
            break
        await asyncio.sleep(_LOOK_SECONDS)
    following = wire.query_after(call, events[-1]["id"]) if len(events) == limit else None
    return respond({"events": events, "links": views.links(call, following)})


@routes.describe("GET", "/v3/audit/checkpoint", "audit.list", gives={200: {"checkpoint": Document}})
async def show_checkpoint(
    call: Call, *, sid_id: str | None = None, project_id: str | None = None
) -> web.Response:
    """Get the cloud's signed word on how each chain of the trail ends."""
    return respond(
        {"checkpoint": await reading.checkpoint(call.context, _view(sid_id, project_id))}
    )


@routes.describe("GET", "/v3/audit/export", "audit.list", gives={200: (_JSONL, _CSV)})
async def export_events(
    call: Call,
    *,
    sid_id: str | None = None,
    project_id: str | None = None,
    format: Literal["jsonl", "csv"] = "jsonl",
) -> web.StreamResponse:
    """Export all events, with a checkpoint that signs them."""

    async def lines() -> AsyncIterator[bytes]:
        if format == "csv":
            yield ",".join(_COLUMNS).encode() + b"\r\n"
        async for page in pages:
            yield b"".join(
                _row(one) if format == "csv" else signing.canonical(one) + b"\n" for one in page
            )

    pages = reading.export(call.context, _view(sid_id, project_id))
    await anext(pages)
    kind = _CSV if format == "csv" else _JSONL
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


@routes.describe("GET", "/v3/custody", "custody.show", gives={200: {"custody": shapes.Custody}})
async def show_custody(call: Call, *, query: _Thing) -> web.Response:
    """Show a thing's chain of custody."""
    return respond({"custody": await custody.show(call.context, query.reference())})


@routes.describe("PUT", "/v3/labels", "label.set", gives={200: {"label": shapes.Labelled}})
async def set_label(call: Call, label: NewLabel) -> web.Response:
    """Set a thing's TLP label, or take it off."""
    wanted = labelling.wanted(label.tlp or "none", label.readers) or labelling.Wanted(None)
    return respond({"label": await custody.set_label(call.context, label.reference(), wanted)})


@routes.describe("GET", "/v3/bundle", "bundle.export", gives={200: (_TAR,)})
async def export_bundle(call: Call) -> web.StreamResponse:
    """Export, as a signed BagIt tar, all in the sid project that you could copy home."""
    async with bundles.export(call.context) as pieces:
        return await call.stream(200, {"Content-Type": _TAR}, pieces)


@routes.describe("GET", "/v3/receipts", "receipt.list", gives={200: {"receipts": list[Document]}})
async def list_receipts(
    call: Call, *, sid_id: str | None = None, project_id: str | None = None
) -> web.Response:
    """List the signed receipts of destroyed projects."""
    view = _view(sid_id, project_id)
    return respond({"receipts": await receipts.search(call.context, view.sid_id, view.project_id)})


@routes.describe("GET", "/v3/signing-key", PUBLIC, gives={200: (_PEM,)})
async def show_signing_key(call: Call) -> web.Response:
    """Get the public key that checks the cloud's signatures."""
    return web.Response(body=signing.public_key(call.cloud.keys), content_type=_PEM)
