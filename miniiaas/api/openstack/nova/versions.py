"""Version documents, and the microversion of a request."""

import re
from collections.abc import Sequence
from urllib.parse import quote

from aiohttp import web

from miniiaas.api.call import Call, HttpError, respond
from miniiaas.api.openstack import wire
from miniiaas.api.openstack.wire import Json
from miniiaas.api.routes import PUBLIC, Routes
from services import limits
from services.errors import invalid

routes = Routes()

ROOT = "/compute/v2.1"
OLDEST, NEWEST = 1, 47

_HEADER = "X-OpenStack-Nova-API-Version"


def negotiate(call: Call) -> None:
    general = re.search(r"compute +([^, ]+)", call.header("OpenStack-API-Version") or "", re.I)
    asked = general[1] if general else call.header(_HEADER) or f"2.{OLDEST}"
    if asked.lower() == "latest":
        asked = f"2.{NEWEST}"
    if not (parts := re.fullmatch(r"([0-9]{1,4})\.([0-9]{1,4})", asked)):
        raise invalid("The microversion must look like 2.47.")
    if not (2, OLDEST) <= (int(parts[1]), int(parts[2])) <= (2, NEWEST):
        message = f"Version {asked} is not supported. Minimum is 2.{OLDEST}, maximum 2.{NEWEST}."
        raise HttpError(406, "microversion", message)
    call.answer_headers |= {
        _HEADER: asked,
        "OpenStack-API-Version": f"compute {asked}",
        "Vary": f"OpenStack-API-Version, {_HEADER}",
    }


def since(call: Call, minor: int) -> bool:
    return int(call.answer_headers[_HEADER].partition(".")[2]) >= minor


def links(call: Call, collection: str, id: str) -> list[Json]:
    href = f"{call.base_url}{ROOT}/{collection}/{quote(id, safe='')}"
    return [{"rel": "self", "href": href}, {"rel": "bookmark", "href": href}]


def detailed(call: Call) -> bool:
    return call.path.rstrip("/").endswith("/detail")


def listing(call: Call, collection: str, items: Sequence[Json]) -> web.Response:
    """A listing whose path does not end in /detail is brief."""
    shown, following = wire.page(call, items, lambda item: item["id"], limits.PAGE)
    if not detailed(call):
        shown = [{key: item[key] for key in ("id", "name", "links")} for item in shown]
    return respond({collection: shown, **wire.next_link(call, collection, following)})


def _version(call: Call) -> Json:
    return {
        "id": "v2.1",
        "status": "CURRENT",
        "version": f"2.{NEWEST}",
        "min_version": f"2.{OLDEST}",
        "updated": "2013-07-23T11:33:21Z",
        "links": [{"rel": "self", "href": f"{call.base_url}{ROOT}/"}],
    }


@routes.add("GET", "/compute", PUBLIC)
async def list_versions(call: Call) -> web.Response:
    return respond({"versions": [_version(call)]})


@routes.add("GET", ROOT, PUBLIC)
async def show_version(call: Call) -> web.Response:
    return respond({"version": _version(call)})
