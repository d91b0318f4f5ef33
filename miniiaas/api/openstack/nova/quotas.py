"""A project's quotas and limits, in Nova's names."""

from collections.abc import Mapping

from aiohttp import web

from miniiaas.api.call import Call, empty, respond
from miniiaas.api.openstack.nova.versions import ROOT, since
from miniiaas.api.openstack.wire import Json, whole_number
from miniiaas.api.routes import JSON_BODY, Routes
from services import limits, quotas
from services.errors import unsupported

routes = Routes()

QUOTA = ROOT + "/os-quota-sets/{project_id}"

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
