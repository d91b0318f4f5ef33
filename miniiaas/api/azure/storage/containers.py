"""Containers, and the listings of an account and of a container."""

from collections.abc import Callable, Mapping, Sequence
from typing import TypeVar
from urllib.parse import quote

from aiohttp import web

from miniiaas.api import xml
from miniiaas.api.azure.storage import blobs, wire
from miniiaas.api.azure.storage.wire import ACCOUNT, CONTAINER, META, Operations
from miniiaas.api.call import Call, empty
from miniiaas.api.downloads import http_date
from miniiaas.api.xml import Markup, Tree, element
from services import exclusive, labelling
from services.errors import invalid, unsupported
from services.objects import containers, descriptions
from services.operation import Context
from storage.objects import Container, Entry, Window

Listed = TypeVar("Listed", Container, Entry)

operations = Operations()

PAGE = 5000

_PAGING = ("prefix", "marker", "maxresults", "include")
_NOTHING = Window(0)
_INVALID = "x-ms-invalid-name"  # stands for metadata whose name is no XML tag


def _identifying(container: Container) -> dict[str, str]:
    return {"Etag": f'"{container.id}"', "Last-Modified": http_date(container.created_at)}


@operations.add("PUT", CONTAINER, "container.create", headers=(META,))
async def create(call: Call, context: Context, project_id: str, container: str) -> web.Response:
    changes = containers.Changes(wire.metadata(call))
    made = await exclusive.create_container(context, project_id, container, changes)
    return empty(201, _identifying(made))


@operations.add("GET HEAD", CONTAINER, "container.show")
async def show(call: Call, context: Context, project_id: str, container: str) -> web.Response:
    view = await containers.show(context, project_id, container, _NOTHING)
    found = view.container
    headers = _identifying(found) | wire.metadata_headers(found.metadata) | blobs.UNLEASED
    if owner := view.owners.get(found.owner_id):
        headers["X-Container-Owner"] = owner
    return empty(200, headers)


@operations.add("PUT", CONTAINER, "container.update", comp="metadata", headers=(META,))
async def set_metadata(
    call: Call, context: Context, project_id: str, container: str
) -> web.Response:
    """It replaces all that Azure could have set, and so leaves a quota from Swift in place."""
    new = wire.metadata(call)

    def changes(old: Container) -> dict[str, str]:
        return dict.fromkeys(filter(wire.IDENTIFIER.fullmatch, old.metadata), "") | new

    changed = await descriptions.amend_container(context, project_id, container, changes)
    return empty(200, _identifying(changed))


@operations.add("DELETE", CONTAINER, "container.delete")
async def delete(call: Call, context: Context, project_id: str, container: str) -> web.Response:
    await containers.delete(context, project_id, container)
    return empty(202)


def _metadata(call: Call, values: Mapping[str, str]) -> Tree | None:
    if not call.query.get("include"):
        return None
    valid = {name: value for name, value in values.items() if wire.IDENTIFIER.fullmatch(name)}
    return {**valid, _INVALID: [name for name in values if name not in valid]}


def _named(tag: str, name: str, tree: Tree) -> Markup:
    """With Azure's way for a blob's name that XML cannot carry."""
    plain = xml.can_carry(name)
    first = element("Name", name) if plain else element("Name", quote(name), Encoded="true")
    return element(tag, Markup(first + xml.content(tree)))


def _window(call: Call) -> Window:
    """One more than a page, to learn whether another follows."""
    for extra in filter(None, call.query.get("include", "").lower().split(",")):
        if extra != "metadata":
            raise unsupported(f"`include={extra[:64]}` in this listing")
    if (most := call.number("maxresults")) == 0:
        raise invalid("`maxresults` must be 1 or more.")
    prefix, delimiter = call.query.get("prefix", ""), call.query.get("delimiter", "")
    if not xml.can_carry(prefix + delimiter):  # clients ask for the next page with our echo
        raise invalid("`prefix` and `delimiter` must not contain control characters.")
    try:
        after = bytes.fromhex(call.query.get("marker", "")).decode()
    except ValueError:
        raise invalid("`marker` must be the NextMarker of an earlier page.") from None
    return Window(min(most or PAGE, PAGE) + 1, prefix, delimiter, after)


def _page(
    call: Call,
    window: Window,
    tag: str,
    found: Sequence[Listed | str],
    describe: Callable[[Listed], Markup],
    **attributes: str,
) -> web.Response:
    shown, following = found[: window.limit - 1], ""
    if len(found) == window.limit:
        last = shown[-1]
        following = (last if isinstance(last, str) else last.name).encode().hex()
    asked = {
        name: call.query.get(name.lower()) or None
        for name in ("Prefix", "Marker", "MaxResults", "Delimiter")
    }
    entries = (_named("BlobPrefix", x, {}) if isinstance(x, str) else describe(x) for x in shown)
    tree = {**asked, tag: Markup("".join(entries)), "NextMarker": following}
    endpoint = f"{call.base_url}/{call.path.split('/')[1]}/"
    return xml.respond("EnumerationResults", tree, 200, {}, ServiceEndpoint=endpoint, **attributes)


@operations.add("GET", ACCOUNT, "account.show", comp="list", query=_PAGING)
async def list_containers(call: Call, context: Context, project_id: str) -> web.Response:
    def describe(one: Container) -> Markup:
        tree = {"Properties": _identifying(one), "Metadata": _metadata(call, one.metadata)}
        return element("Container", {"Name": one.name, **tree})

    window = _window(call)
    view = await containers.show_account(context, project_id, window)
    return _page(call, window, "Containers", view.listing, describe)


@operations.add("GET", CONTAINER, "container.show", comp="list", query=(*_PAGING, "delimiter"))
async def list_blobs(call: Call, context: Context, project_id: str, container: str) -> web.Response:
    def describe(entry: Entry) -> Markup:
        one = described[entry.name]
        properties = {
            **{name: one.headers.get(name) for name in blobs.KEPT},
            "Creation-Time": (modified := http_date(one.modified_at)),
            "Last-Modified": modified,
            "Etag": f'"{one.etag}"',
            "Content-Length": one.blob.size,
            "Content-Type": one.content_type,
            "Content-MD5": None if one.is_large else blobs.in_base64(one.blob.md5),
            "BlobType": "BlockBlob",
            "LeaseStatus": "unlocked",
            "LeaseState": "available",
            "ServerEncrypted": "true",
            "Owner": view.owners.get(one.owner_id),
            "Tlp": labelling.strictest(one.labels),
        }
        tree = {"Properties": properties, "Metadata": _metadata(call, one.metadata)}
        return _named("Blob", one.name, tree)

    window = _window(call)
    view, described = await descriptions.listing(context, project_id, container, window)
    return _page(call, window, "Blobs", view.listing, describe, ContainerName=container)
