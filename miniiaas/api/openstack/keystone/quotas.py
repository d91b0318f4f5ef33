"""/v3/quotas, and the usage of a sid's projects."""

from typing import Annotated

from aiohttp import web
from msgspec import Meta

from miniiaas.api.call import Call, respond
from miniiaas.api.endpoints import Endpoints
from miniiaas.api.openstack.keystone import shapes
from services import quotas
from services.sharing import sids

routes = Endpoints()

Amounts = Annotated[
    dict[str, int | None], Meta(extra_json_schema={"propertyNames": {"enum": quotas.RESOURCES}})
]

_QUOTA = {"quota": shapes.Quota}


def _share(project_id: str, share: quotas.Share) -> shapes.Quota:
    return {"project_id": project_id, "limits": share.limits, "used": share.used}


@routes.describe(
    "GET", "/v3/sids/{sid_id}/usage", "sid.usage", gives={200: {"usage": list[shapes.Usage]}}
)
async def show_usage(call: Call, sid_id: str) -> web.Response:
    """Show the limits and use of a sid's projects."""
    found = await sids.usage(call.context, sid_id)
    return respond({"usage": [{**_share(id, share), "kind": kind} for id, kind, share in found]})


@routes.describe("GET", "/v3/quotas/{project_id}", "quota.show", gives={200: _QUOTA})
async def show_quota(call: Call, project_id: str) -> web.Response:
    """Show a project's limits and use."""
    return respond({"quota": _share(project_id, await quotas.show(call.context, project_id))})


@routes.describe("PATCH", "/v3/quotas/{project_id}", "quota.update", gives={200: _QUOTA})
async def update_quota(call: Call, project_id: str, quota: Amounts) -> web.Response:
    """Set a project's limits: -1 is no limit, and null the default."""
    share = await quotas.update(call.context, project_id, quota)
    return respond({"quota": _share(project_id, share)})
