"""A trail as a timeline, and as a signed file. A sid and its projects share both."""

from collections.abc import AsyncIterator

from aiohttp import web

from miniiaas.api.call import Call
from miniiaas.web import pages
from services.audit import reading, signing
from services.audit.signing import Document


async def page(call: Call, view: reading.View) -> pages.Slice[Document]:
    events = await reading.latest(call.context, view, call.query.get("marker"), pages.ROWS + 1)
    return pages.marked(call, events, lambda event: event["id"], "marker")


async def save(call: Call, view: reading.View) -> web.StreamResponse:
    async def lines() -> AsyncIterator[bytes]:
        async for events in export:
            yield b"".join(signing.canonical(event) + b"\n" for event in events)

    export = reading.export(call.context, view)
    await anext(export)  # which decides, and yields nothing yet
    return await call.stream(200, pages.attachment("trail.jsonl"), lines())
