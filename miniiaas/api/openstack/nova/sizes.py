"""Flavors and quotas: how large a server is, and how many fit."""

import uuid
from collections.abc import Mapping

from aiohttp import web
from msgspec import Struct

from miniiaas.api.call import Call, convert, empty, respond
from miniiaas.api.openstack import wire
from miniiaas.api.openstack.nova.versions import ROOT, links, listing, since
from miniiaas.api.openstack.wire import Json, whole_number
from miniiaas.api.routes import JSON_BODY, Routes
from services import limits, quotas
from services.compute import flavors
from services.errors import unsupported
from storage.compute import Flavor

routes = Routes()

FLAVOR = ROOT + "/flavors/{flavor_id}"
QUOTA = ROOT + "/os-quota-sets/{project_id}"

_FIXED = {  # what a flavor always is here
    "OS-FLV-EXT-DATA:ephemeral": 0,
    "OS-FLV-DISABLED:disabled": False,
    "os-flavor-access:is_public": True,
    "swap": "",
    "rxtx_factor": 1.0,
}
_RESOURCES = {"instances": "servers", "cores": "cores", "ram": "ram"}  # Nova's names, and ours
_FIXED_QUOTAS = {  # nought for what is not supported
    "key_pairs": limits.KEYPAIRS,
    "metadata_items": limits.PROPERTIES,
    "server_groups": 0,
    "server_group_members": 0,
    "injected_files": 0,
    "injected_file_content_bytes": 0,
    "injected_file_path_bytes": 0,
}
_NETWORK_QUOTAS = {
    "security_groups": limits.NETWORK_RECORDS["security_group"],
    "security_group_rules": limits.NETWORK_RECORDS["security_group_rule"],
    "fixed_ips": quotas.UNLIMITED,
    "floating_ips": 0,
}


class _NewFlavor(Struct, forbid_unknown_fields=True):
    name: str
    vcpus: int
    ram: int
    disk: int
    id: str | int | None = None


def _view(call: Call, flavor: Flavor) -> Json:
    size = {"vcpus": flavor.vcpus, "ram": flavor.ram, "disk": flavor.disk}
    named = {"id": flavor.id, "name": flavor.name, "links": links(call, "flavors", flavor.id)}
    return named | size | _FIXED


@routes.add("POST", ROOT + "/flavors", "flavor.create", body=JSON_BODY)
async def create_flavor(call: Call) -> web.Response:
    body = await call.member("flavor", Json)
    wire.refuse_set(body, "description")
    body.pop("description", None)
    for key, fixed in _FIXED.items():
        if body.pop(key, fixed) not in (fixed, fixed or 0, None):
            raise unsupported(f"that value of `{key}`")
    new = convert(body, _NewFlavor, "flavor")
    id = str(uuid.uuid4() if new.id in (None, "", "auto") else new.id)
    flavor = await flavors.create(call.context, Flavor(id, new.name, new.vcpus, new.ram, new.disk))
    return respond({"flavor": _view(call, flavor)})


@routes.add("GET", ROOT + "/flavors", "flavor.list")
@routes.add("GET", ROOT + "/flavors/detail", "flavor.list")
async def list_flavors(call: Call) -> web.Response:
    ram, disk = call.number("minRam") or 0, call.number("minDisk") or 0
    found = [
        one for one in await flavors.search(call.context) if one.ram >= ram and one.disk >= disk
    ]
    private = call.flag("is_public") is False
    return listing(call, "flavors", [] if private else [_view(call, one) for one in found])


@routes.add("GET", FLAVOR, "flavor.show")
async def show_flavor(call: Call, flavor_id: str) -> web.Response:
    return respond({"flavor": _view(call, await flavors.show(call.context, flavor_id))})


@routes.add("GET", FLAVOR + "/os-extra_specs", "flavor.show")
async def show_extra_specs(call: Call, flavor_id: str) -> web.Response:
    await flavors.show(call.context, flavor_id)
    return respond({"extra_specs": {}})


@routes.add("DELETE", FLAVOR, "flavor.delete")
async def delete_flavor(call: Call, flavor_id: str) -> web.Response:
    await flavors.delete(call.context, flavor_id)
    return empty(202)


def _quota_set(call: Call, amounts: Mapping[str, int]) -> Json:
    fixed = _FIXED_QUOTAS | ({} if since(call, 36) else _NETWORK_QUOTAS)
    return {theirs: amounts[ours] for theirs, ours in _RESOURCES.items()} | fixed


@routes.add("GET", QUOTA, "quota.show")
async def show_quota(call: Call, project_id: str) -> web.Response:
    share = await quotas.show(call.context, project_id)
    return respond({"quota_set": _quota_set(call, share.limits) | {"id": project_id}})


@routes.add("GET", QUOTA + "/defaults", "quota.show")
async def show_default_quota(call: Call, project_id: str) -> web.Response:
    await quotas.show(call.context, project_id)
    return respond({"quota_set": _quota_set(call, call.cloud.default_quotas) | {"id": project_id}})


@routes.add("GET", QUOTA + "/detail", "quota.show")
async def show_quota_use(call: Call, project_id: str) -> web.Response:
    share = await quotas.show(call.context, project_id)
    detail = {
        theirs: {"limit": share.limits[ours], "in_use": share.used[ours], "reserved": 0}
        for theirs, ours in _RESOURCES.items()
    }
    return respond({"quota_set": {**detail, "id": project_id}})


@routes.add("PUT", QUOTA, "quota.update", body=JSON_BODY)
async def update_quota(call: Call, project_id: str) -> web.Response:
    body = await call.member("quota_set", Json)
    body.pop("force", None)  # a quota may always be set below what is in use
    if others := body.keys() - _RESOURCES.keys():
        raise unsupported(f"a quota for `{min(others)[:64]}`")
    amounts = {_RESOURCES[key]: whole_number(value, key) for key, value in body.items()}
    share = await quotas.update(call.context, project_id, amounts)
    return respond({"quota_set": _quota_set(call, share.limits)})


@routes.add("DELETE", QUOTA, "quota.update")
async def reset_quota(call: Call, project_id: str) -> web.Response:
    await quotas.update(call.context, project_id, dict.fromkeys(_RESOURCES.values()))
    return empty(202)


@routes.add("GET", ROOT + "/limits", "quota.show")
async def show_limits(call: Call) -> web.Response:
    own = call.context.session.project
    asked = call.query.get("tenant_id") or call.query.get("project_id") or (own.id if own else "")
    share = await quotas.show(call.context, asked)
    absolute = {
        "maxTotalInstances": share.limits["servers"],
        "maxTotalCores": share.limits["cores"],
        "maxTotalRAMSize": share.limits["ram"],
        "maxTotalKeypairs": limits.KEYPAIRS,
        "maxServerMeta": limits.PROPERTIES,
        "totalInstancesUsed": share.used["servers"],
        "totalCoresUsed": share.used["cores"],
        "totalRAMUsed": share.used["ram"],
        "maxImageMeta": limits.PROPERTIES,
        "maxPersonality": 0,
        "maxPersonalitySize": 0,
    }
    if not since(call, 36):
        absolute |= {
            "maxSecurityGroups": _NETWORK_QUOTAS["security_groups"],
            "maxSecurityGroupRules": _NETWORK_QUOTAS["security_group_rules"],
            "totalSecurityGroupsUsed": share.security_groups,
            "maxTotalFloatingIps": 0,
            "totalFloatingIpsUsed": 0,
        }
    return respond({"limits": {"rate": [], "absolute": absolute}})
