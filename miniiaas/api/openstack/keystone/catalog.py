"""How clients find their way: health, versions, and the fixed catalog of this one process."""

from aiohttp import web

from miniiaas.api.call import Call, respond
from miniiaas.api.openstack.keystone import views
from miniiaas.api.openstack.wire import Json
from miniiaas.api.routes import PUBLIC, Routes
from services.identity import tokens
from services.identity.sessions import Session

routes = Routes()

REGION = "RegionOne"
_SERVICES = {
    "identity": ("keystone", "/v3"),
    "object-store": ("swift", "/v1/AUTH_{project_id}"),
    "compute": ("nova", "/compute/v2.1"),
    "image": ("glance", "/image"),
    "network": ("neutron", "/network"),
}


def catalog(call: Call, session: Session) -> list[Json]:
    entries = []
    for kind, (name, path) in _SERVICES.items():
        if session.project is None and "{" in path:
            continue
        url = call.base_url + path.format(project_id=session.project and session.project.id)
        endpoints = [
            {
                "id": f"{name}-{way}",
                "interface": way,
                "region": REGION,
                "region_id": REGION,
                "url": url,
            }
            for way in ("public", "internal", "admin")
        ]
        entries.append({"id": name, "name": name, "type": kind, "endpoints": endpoints})
    return entries


def _version(call: Call) -> Json:
    return {
        "id": "v3.14",
        "status": "stable",
        "updated": "2020-04-07T00:00:00Z",
        "links": [{"rel": "self", "href": f"{call.base_url}/v3/"}],
        "media-types": [
            {"base": "application/json", "type": "application/vnd.openstack.identity-v3+json"}
        ],
    }


@routes.add("GET HEAD", "/healthz", PUBLIC)
async def health(call: Call) -> web.Response:
    return respond({"status": "ok"})


@routes.add("GET HEAD", "", PUBLIC)
async def versions(call: Call) -> web.Response:
    return respond({"versions": {"values": [_version(call)]}}, 300)


@routes.add("GET HEAD", "/v3", PUBLIC)
async def version(call: Call) -> web.Response:
    return respond({"version": _version(call)})


@routes.add("GET", "/v3/auth/catalog", "token.describe")
async def own_catalog(call: Call) -> web.Response:
    own = await tokens.describe(call.context)
    return respond({"catalog": catalog(call, own.session), "links": views.links(call)})


@routes.add("GET", "/v3/auth/system", "token.describe")
async def own_system_access(call: Call) -> web.Response:
    own = await tokens.describe(call.context)
    return respond({"system": [{"all": True}] if own.on_system else [], "links": views.links(call)})
