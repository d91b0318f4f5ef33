"""Availability zones."""

from aiohttp import web

from miniiaas.api.call import Call, respond
from miniiaas.api.openstack.nova.versions import ROOT, detailed
from miniiaas.api.routes import Routes
from services.compute import zones

routes = Routes()

_SERVING = {"nova-compute": {"available": True, "active": True, "updated_at": None}}


@routes.add("GET", ROOT + "/os-availability-zone", "zone.list")
@routes.add("GET", ROOT + "/os-availability-zone/detail", "zone.list")
async def search(call: Call) -> web.Response:
    """A host is this process, so it is available if this is answered."""
    found = await zones.search(call.context, with_hosts=detailed(call))
    shown = [
        {
            "zoneName": name,
            "zoneState": {"available": True},
            "hosts": dict.fromkeys(hosts, _SERVING) or None,
        }
        for name, hosts in found.items()
    ]
    return respond({"availabilityZoneInfo": shown})
