"""How clients find their way: health, versions, and the fixed catalog of this one process."""

from collections.abc import Callable
from functools import lru_cache

import msgspec
from aiohttp import web
from msgspec import Raw

from miniiaas.api.call import Call, respond
from miniiaas.api.openstack.keystone import views
from miniiaas.api.openstack.wire import Json
from miniiaas.api.routes import PUBLIC, Routes
from services.errors import missing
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


def catalog(call: Call, session: Session) -> Raw:
    return _catalog(call.base_url, session.project.id if session.project else None)


@lru_cache(maxsize=1024)
def _catalog(base_url: str, project_id: str | None) -> Raw:
    """Already JSON: it is most of every token's answer."""
    entries = []
    for kind, (name, path) in _SERVICES.items():
        if project_id or "{" not in path:
            url = base_url + path.format(project_id=project_id)
            entries.append({"id": name, "name": name, "type": kind, "endpoints": _ways(name, url)})
    return Raw(msgspec.json.encode(entries))


def _ways(name: str, url: str) -> list[Json]:
    return [
        {"id": f"{name}-{way}", "interface": way, "region": REGION, "region_id": REGION, "url": url}
        for way in ("public", "internal", "admin")
    ]


def _regions(call: Call) -> list[Json]:
    return [{"id": REGION, "description": "", "parent_region_id": None}]


def _services(call: Call) -> list[Json]:
    return [
        {"id": name, "name": name, "type": kind, "description": "", "enabled": True}
        for kind, (name, _) in _SERVICES.items()
    ]


def _endpoints(call: Call) -> list[Json]:
    return [
        endpoint | {"service_id": name, "enabled": True}
        for name, path in _SERVICES.values()
        for endpoint in _ways(name, call.base_url + path.format(project_id="$(project_id)s"))
    ]


def _add_read_only(called: str, records: Callable[[Call], list[Json]], *filters: str) -> None:
    def view(call: Call, record: Json) -> Json:
        return record | {"links": {"self": f"{call.base_url}/v3/{called}s/{record['id']}"}}

    @routes.add("GET", f"/v3/{called}s", "token.describe")
    async def search(call: Call) -> web.Response:
        await tokens.describe(call.context)
        asked = {key: call.query[key] for key in filters if key in call.query}
        found = [one for one in records(call) if asked.items() <= one.items()]
        return views.listing(call, f"{called}s", found, view)

    @routes.add("GET", f"/v3/{called}s/{{id}}", "token.describe")
    async def show(call: Call, id: str) -> web.Response:
        await tokens.describe(call.context)
        for one in records(call):
            if one["id"] == id:
                return respond({called: view(call, one)})
        raise missing(called)


_add_read_only("region", _regions, "parent_region_id")
_add_read_only("service", _services, "name", "type")
_add_read_only("endpoint", _endpoints, "interface", "service_id", "region_id")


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
