"""Virtual machines are servers, and their sizes flavors. An operation is polled on its server."""

import dataclasses
from collections import Counter
from contextlib import suppress
from typing import Literal

from aiohttp import web

from miniiaas.api.azure import names
from miniiaas.api.azure.arm import wire
from miniiaas.api.azure.arm.wire import GROUP, SUBSCRIPTION, Body, Json, Operations
from miniiaas.api.call import Call, empty, respond
from miniiaas.api.routes import JSON_BODY
from services import exclusive, labelling
from services.audit.signing import timestamp
from services.compute import flavors, lifecycle, servers
from services.compute.servers import NewServer, ServerView
from services.errors import (
    ConflictError,
    ForbiddenError,
    NotFoundError,
    invalid,
    missing,
    unsupported,
)
from services.identity import directories
from services.images import images
from services.network.ports import Interface
from services.operation import Context
from storage.compute import Server
from storage.identity import Project

routes = Operations()

_COMPUTE = "/providers/Microsoft.Compute"
_MACHINES = _COMPUTE + "/virtualMachines"
_MACHINE = GROUP + _MACHINES + "/{name}"

_TASKS = {"start": "start", "poweroff": "stop", "deallocate": "stop", "restart": "reboot"}
_PROVISIONING = {"build": "Creating", "arrive": "Creating", "delete": "Deleting"}
_POWER = {lifecycle.ACTIVE: "running", lifecycle.SHUTOFF: "stopped", lifecycle.BUILD: "starting"}
_CHANGING = {"start": "starting", "stop": "stopping"}
_FOR_THE_GUEST = ("computerName", "adminUsername")  # kept in its metadata, beside its tags


class _Reference(Body):
    id: str

    @property
    def last(self) -> str:
        return self.id.rpartition("/")[2]


class _Hardware(Body):
    vm_size: str


class _Disk(Body):
    create_option: Literal["FromImage"] = "FromImage"
    delete_option: Literal["Delete"] = "Delete"


class _Storage(Body):
    image_reference: _Reference
    os_disk: _Disk | None = None


class _System(Body):
    computer_name: str | None = None
    admin_username: str | None = None
    admin_password: str | None = None
    custom_data: str | None = None


class _Network(Body):
    network_interfaces: list[_Reference] | None = None


class _Properties(Body):
    hardware_profile: _Hardware
    storage_profile: _Storage
    os_profile: _System | None = None
    network_profile: _Network | None = None


class _Machine(Body):
    properties: _Properties
    location: str = ""  # there is one, whatever a client calls it
    tags: dict[str, str] | None = None


async def _by_name(context: Context) -> dict[str, ServerView]:
    """A server that shares its name, or has one that Azure cannot spell, goes by its id."""
    found = await servers.search(context, all_projects=False)
    bearers = Counter(one.server.name.lower() for one in found)

    def name(server: Server) -> str:
        own = bearers[server.name.lower()] == 1 and names.is_usable(server.name)
        return server.name if own else server.id

    return {name(one.server): one for one in found}


async def _find(context: Context, wanted: str) -> tuple[str, ServerView] | None:
    for name, view in (await _by_name(context)).items():
        if wanted.lower() in (name.lower(), view.server.id):
            return name, view
    return None


async def _one(context: Context, wanted: str) -> tuple[str, ServerView]:
    if found := await _find(context, wanted):
        return found
    raise missing("virtual machine")


def _provisioning(server: Server) -> str:
    if server.task:
        return _PROVISIONING.get(server.task, "Updating")
    return "Failed" if server.status == lifecycle.ERROR else "Succeeded"


def _instance_view(server: Server) -> Json:
    state = _provisioning(server)
    power = _CHANGING.get(server.task or "") or _POWER.get(server.status, "unknown")
    provisioning = {
        "code": f"ProvisioningState/{state.lower()}",
        "level": "Error" if state == "Failed" else "Info",
        "displayStatus": f"Provisioning {state.lower()}",
        "message": server.fault,
    }
    running = {"code": f"PowerState/{power}", "level": "Info", "displayStatus": f"VM {power}"}
    return {"statuses": [provisioning, running]}


def _machine(project: Project, name: str, view: ServerView) -> Json:
    server, group = view.server, names.group_id(project)
    interfaces = f"{group}/providers/Microsoft.Network/networkInterfaces"
    return {
        "id": f"{group}{_MACHINES}/{name}",
        "name": name,
        "type": "Microsoft.Compute/virtualMachines",
        "location": names.LOCATION,
        "tags": {key: text for key, text in server.metadata.items() if key not in _FOR_THE_GUEST},
        "properties": {
            "vmId": server.id,
            "provisioningState": _provisioning(server),
            "timeCreated": timestamp(server.created_at),
            "hardwareProfile": {"vmSize": server.flavor.name},
            "storageProfile": {
                "imageReference": {"id": f"{group}{_COMPUTE}/images/{server.image_id}"}
            },
            "osProfile": {key: server.metadata.get(key) for key in _FOR_THE_GUEST},
            "networkProfile": {
                "networkInterfaces": [{"id": f"{interfaces}/{one.port.id}"} for one in view.links]
            },
            "instanceView": _instance_view(server),
            "ownerId": names.guid(server.owner_id),
            "tlp": labelling.strictest(server.labels),
        },
    }


async def _machines(context: Context, project: Project) -> list[Json]:
    return [_machine(project, *named) for named in (await _by_name(context)).items()]


@routes.add("GET", GROUP + _MACHINES, "server.list", query=["$expand"])
async def list_machines(call: Call, group: str) -> web.Response:
    _check_expansion(call)
    return wire.listing(await _machines(*await wire.enter(call, group)))


@routes.add("GET", SUBSCRIPTION + _MACHINES, "project.list", query=["$expand"])
async def list_all_machines(call: Call) -> web.Response:
    _check_expansion(call)
    found: list[Json] = []
    for project in await directories.projects(call.context):
        with suppress(ForbiddenError, NotFoundError):  # seen from above, or gone this instant
            found += await _machines(*await wire.enter(call, project.id))
    return wire.listing(found)


def _check_expansion(call: Call) -> None:
    """The instance view is always there."""
    if call.query.get("$expand", "instanceView").lower() != "instanceview":
        raise unsupported("an `$expand` other than instanceView")


@routes.add("GET", _MACHINE, "server.list", query=["$expand"])
async def show_machine(call: Call, group: str, name: str) -> web.Response:
    _check_expansion(call)
    context, project = await wire.enter(call, group)
    return respond(_machine(project, *await _one(context, name)))


@routes.add("GET", _MACHINE + "/instanceView", "server.list")
async def show_instance(call: Call, group: str, name: str) -> web.Response:
    context, _ = await wire.enter(call, group)
    _, view = await _one(context, name)
    return respond(_instance_view(view.server))


async def _flavor_id(context: Context, size: str) -> str:
    known = await flavors.search(context)
    for flavor in known:
        if flavor.name.lower() == size.lower():
            return flavor.id
    raise invalid(f"`vmSize` must be one of {', '.join(one.name for one in known[:20])}.")


async def _image_id(context: Context, wanted: str) -> str:
    """By id, or by a name that only one image has."""
    usable = await images.search(context)
    found = [one for one in usable if one.id == wanted.lower()]
    found = found or [one for one in usable if (one.name or "").lower() == wanted.lower()]
    if len(found) != 1:
        raise invalid("`imageReference.id` must end in the id or the name of exactly one image.")
    return found[0].id


async def _new(context: Context, name: str, asked: _Machine) -> NewServer:
    properties = asked.properties
    system = properties.os_profile or _System()
    ports = (properties.network_profile or _Network()).network_interfaces
    told = zip(_FOR_THE_GUEST, (system.computer_name, system.admin_username), strict=True)
    new = NewServer(
        name,
        await _image_id(context, properties.storage_profile.image_reference.last),
        await _flavor_id(context, properties.hardware_profile.vm_size),
        user_data=system.custom_data,
        metadata=(asked.tags or {}) | {key: text for key, text in told if text},
        interfaces=None if ports is None else [Interface(port=one.last) for one in ports],
    )
    password = system.admin_password
    return dataclasses.replace(new, password=password) if password else new


def _polling(call: Call, project: Project, server: Server, task: str) -> dict[str, str]:
    path = f"{names.group_id(project)}{_COMPUTE}/operations/{server.id}.{task}"
    return wire.polling(call, "Azure-AsyncOperation", path)


@routes.add("PUT", _MACHINE, "server.create", body=JSON_BODY)
async def create_machine(call: Call, group: str, name: str) -> web.Response:
    asked = await call.json(_Machine)
    context, project = await wire.enter(call, group)
    if not names.is_usable(name):
        raise invalid("A virtual machine's name has letters, digits, _, -, ( ) and dots, not last.")
    view = await exclusive.create_server(context, await _new(context, name, asked))
    return respond(
        _machine(project, name, view), 201, _polling(call, project, view.server, "build")
    )


@routes.add(
    "POST", _MACHINE + "/{verb}", "server.change_state", "server.list", query=["skipShutdown"]
)
async def change_state(call: Call, group: str, name: str, verb: str) -> web.Response:
    """As in Azure, starting what runs or stopping what is off succeeds, for whoever may."""
    if (task := _TASKS.get(verb.lower())) is None:
        raise unsupported(f"the action `{verb[:64]}` on a virtual machine")
    if call.flag("skipShutdown"):
        raise unsupported("`skipShutdown`")
    context, project = await wire.enter(call, group)
    server = (await _one(context, name))[1].server
    try:
        await servers.change_state(context, server.id, task)
    except ConflictError as error:
        if error.reason == "server_state" and server.status == lifecycle.TRANSITIONS[task].target:
            return empty(200)
        raise
    return empty(202, _polling(call, project, server, task))


@routes.add("DELETE", _MACHINE, "server.delete", "server.list", query=["forceDeletion"])
async def delete_machine(call: Call, group: str, name: str) -> web.Response:
    """Every deletion is forced. As in Azure, one that is not there is answered with 204."""
    context, project = await wire.enter(call, group)
    if (found := await _find(context, name)) is None:
        return empty()
    server = found[1].server
    await servers.delete(context, server.id)
    return empty(202, _polling(call, project, server, "delete"))


@routes.add("GET", GROUP + _COMPUTE + "/operations/{operation}", "server.list")
async def poll(call: Call, group: str, operation: str) -> web.Response:
    context, _ = await wire.enter(call, group)
    server_id, _, task = operation.lower().partition(".")
    found = await _find(context, server_id)
    if task not in lifecycle.TRANSITIONS:
        raise missing("operation")
    status, error = _outcome(found[1].server if found else None, task)
    body: Json = {"name": operation, "status": status}
    if error:
        body["error"] = {"code": "InternalOperationError", "message": error}
    return respond(body, headers={"Retry-After": "1"})


def _outcome(server: Server | None, task: str) -> tuple[str, str | None]:
    if server and server.task == task:
        return "InProgress", None
    if server is None or server.task == "delete":
        return ("Succeeded", None) if task == "delete" else ("Canceled", "It was deleted.")
    if server.status == lifecycle.ERROR or task == "delete":
        return "Failed", server.fault or "The virtual machine is still there."
    return "Succeeded", None


@routes.add("GET", GROUP + _COMPUTE + "/images", "image.list")
async def list_images(call: Call, group: str) -> web.Response:
    context, project = await wire.enter(call, group)
    return wire.listing(
        {
            "id": f"{names.group_id(project)}{_COMPUTE}/images/{one.id}",
            "name": one.name or one.id,
            "type": "Microsoft.Compute/images",
            "location": names.LOCATION,
            "properties": {"provisioningState": "Succeeded"},
        }
        for one in await images.search(context)
        if one.status == images.ACTIVE
    )


@routes.add("GET", SUBSCRIPTION + _COMPUTE + "/locations/{location}/vmSizes", "flavor.list")
async def list_sizes(call: Call, location: str) -> web.Response:
    return wire.listing(
        {
            "name": one.name,
            "numberOfCores": one.vcpus,
            "memoryInMB": one.ram,
            "osDiskSizeInMB": one.disk * 1024,
            "resourceDiskSizeInMB": 0,
            "maxDataDiskCount": 0,
        }
        for one in await flavors.search(call.context)
    )
