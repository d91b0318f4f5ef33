"""All that the dashboard asks of the object store."""

import mimetypes
from dataclasses import dataclass
from pathlib import PurePosixPath

from aiohttp import web

from miniiaas.api import downloads
from miniiaas.api.call import Call
from miniiaas.web import pages
from services import labelling
from services.errors import missing
from services.objects import containers, objects
from services.objects.objects import Address, Description, Expected
from services.operation import Context
from storage.labels import Label
from storage.objects import Container, Entry, Totals, Window


@dataclass(frozen=True, slots=True)
class File:
    name: str
    owner: str  # name@domain
    size: int
    sha256: str  # empty for an object that is joined from segments
    modified_at: float
    labels: list[Label]


@dataclass(frozen=True, slots=True)
class Listing:
    container: Container
    owner: str
    files: list[File]


async def account(
    context: Context, project_id: str, limit: int, marker: str = ""
) -> tuple[list[Container], Totals]:
    view = await containers.show_account(context, project_id, Window(limit, marker=marker))
    return [one for one in view.listing if isinstance(one, Container)], view.totals


async def listing(
    context: Context, project_id: str, name: str, limit: int, prefix: str, marker: str
) -> Listing:
    view = await containers.show(context, project_id, name, Window(limit, prefix, marker=marker))
    files = [
        File(
            one.name,
            view.owners[one.owner_id],
            one.blob_size,
            one.blob_sha256,
            one.modified_at,
            one.stacked,
        )
        for one in view.listing
        if isinstance(one, Entry)
    ]
    return Listing(view.container, view.owners[view.container.owner_id], files)


async def add_container(context: Context, project_id: str, name: str, *, shared: bool) -> None:
    changes = containers.Changes({}, writers=["*"] if shared else None)
    await containers.create(context, project_id, name, changes)


async def delete_container(context: Context, project_id: str, name: str) -> None:
    await containers.delete(context, project_id, name)


def _described(address: Address, tlp: str) -> Description:
    kind = mimetypes.types_map.get(PurePosixPath(address.name).suffix.lower())
    label = labelling.wanted(tlp or None, None)
    return Description(kind or "application/octet-stream", {}, {}, label)


async def admit(context: Context, address: Address, tlp: str, size: int | None) -> None:
    await objects.admit(context, address, _described(address, tlp), Expected(size, new=True))


async def upload(call: Call, context: Context, address: Address, tlp: str) -> str:
    """Returns its SHA-256. A file that is dropped by mistake must not replace evidence."""
    expected = Expected(call.request.content_length, new=True)
    view = await objects.upload(context, address, _described(address, tlp), expected, call.pieces())
    return view.object.blob.sha256


async def download(call: Call, context: Context, address: Address) -> web.StreamResponse:
    async with objects.download(context, address, lambda found: True) as (view, reader):
        if reader is None:
            raise missing("object")
        tag = view.object.etag
        headers = pages.attachment(address.name) | {"Accept-Ranges": "bytes", "ETag": f'"{tag}"'}
        return await downloads.send(call, reader, headers, view.object.blob.size, (tag,))


async def delete(context: Context, address: Address) -> None:
    await objects.delete(context, address)
