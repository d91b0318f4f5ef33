"""How clients learn what is here: versions, resources and extensions."""

from aiohttp import web

from miniiaas.api.call import Call, respond
from miniiaas.api.openstack.neutron.collections import ROOT
from miniiaas.api.openstack.wire import Json
from miniiaas.api.routes import PUBLIC, Routes
from services.errors import missing

routes = Routes()

_EXTENSIONS = (
    "router",
    "extraroute",
    "extraroute-atomic",
    "security-group",
    "port-security",
    "project-id",
    "ip-substring-filtering",
)


@routes.add("GET", "/network", PUBLIC)
async def versions(call: Call) -> web.Response:
    links = [{"rel": "self", "href": f"{call.base_url}{ROOT}/"}]
    return respond({"versions": [{"id": "v2.0", "status": "CURRENT", "links": links}]})


@routes.add("GET", ROOT, PUBLIC)
async def list_resources(call: Call) -> web.Response:
    resources = [
        {
            "name": name,
            "collection": f"{name}s",
            "links": [{"rel": "self", "href": f"{call.base_url}{ROOT}/{name}s"}],
        }
        for name in ("network", "subnet", "port")
    ]
    return respond({"resources": resources})


def _extension(alias: str) -> Json:
    return {"alias": alias, "name": alias, "description": "", "updated": "", "links": []}


@routes.add("GET", ROOT + "/extensions", PUBLIC)
async def list_extensions(call: Call) -> web.Response:
    return respond({"extensions": [_extension(alias) for alias in _EXTENSIONS]})


@routes.add("GET", ROOT + "/extensions/{alias}", PUBLIC)
async def show_extension(call: Call, alias: str) -> web.Response:
    if alias not in _EXTENSIONS:
        raise missing("extension")
    return respond({"extension": _extension(alias)})
