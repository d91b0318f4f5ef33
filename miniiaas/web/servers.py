"""A project's servers with their consoles, its disk images, and the drawing of its network."""

import re

from aiohttp import web

from miniiaas.api.call import Call, respond
from miniiaas.api.openstack.nova.consoles import serial_url
from miniiaas.web import drawings, entering, pages, projects
from miniiaas.web.forms import Form, Pages
from miniiaas.web.links import url
from miniiaas.web.projects import PROJECT
from services import offers
from services.compute import captures, consoles, flavors, servers
from services.images import images
from services.network.ports import Interface
from services.network.records import NETWORK
from storage.network import Topology

routes = Pages()

SERVER = PROJECT + "/servers/{server_id}"

_RECALLED = 16 * 1024  # characters of the log that a console opens with
_ESCAPES = re.compile(r"\x1b(\[[0-?]*[ -/]*[@-~]|[c78])")


@routes.get(PROJECT + "/servers", "server.list")
async def list_servers(call: Call, project_id: str) -> web.Response:
    context, place = await entering.project(call, project_id)
    found = await servers.search(context, all_projects=False)
    listed, usable = pages.paged(call, found), await images.search(context)
    networks = (await NETWORK.search(context)).records
    return await projects.show(
        call,
        context,
        place,
        "servers.html",
        servers=listed,
        on=await offers.on_servers(context, [view.server for view in listed.rows]),
        images=pages.paged(call, [one for one in usable if one.project_id == project_id], "images"),
        bootable=[one for one in usable if one.status == images.ACTIVE],
        flavors=await flavors.search(context),
        networks=[one for one in networks if one.project_id == project_id],
        simulated=call.cloud.driver.simulated,
    )


@routes.post(PROJECT + "/servers", "server.create")
async def create(call: Call, form: Form, project_id: str) -> web.Response:
    context, _ = await entering.project(call, project_id)
    interfaces = [Interface(uuid=form["network"])] if form["network"] else None
    new = servers.NewServer(form["name"], form["image"], form["flavor"], interfaces=interfaces)
    view = await servers.create(context, new)
    return pages.go(call, url("projects", project_id, "servers", view.server.id))


@routes.get(SERVER, "server.show")
async def show(call: Call, project_id: str, server_id: str) -> web.Response:
    context, place = await entering.project(call, project_id)
    view = await servers.show(context, server_id)
    (on,) = await offers.on_servers(context, [view.server])
    log = _ESCAPES.sub("", await consoles.log(context, server_id)) if call.flag("log") else None
    return await projects.show(
        call,
        context,
        place,
        "server.html",
        view=view,
        on=on,
        log=log,
        simulated=call.cloud.driver.simulated,
    )


@routes.post(SERVER + "/power", "server.change_state")
async def change_state(call: Call, form: Form, project_id: str, server_id: str) -> web.Response:
    context, _ = await entering.project(call, project_id)
    await servers.change_state(context, server_id, form.choice("task", offers.POWER))
    page = [] if form["listed"] else [server_id]
    return pages.go(call, url("projects", project_id, "servers", *page))


@routes.post(SERVER + "/capture", "server.snapshot")
async def capture(call: Call, form: Form, project_id: str, server_id: str) -> web.Response:
    context, _ = await entering.project(call, project_id)
    await captures.snapshot(context, server_id, form["name"], {})
    return pages.go(call, url("projects", project_id, "servers"), "The disk is being captured.")


@routes.post(SERVER + "/delete", "server.delete")
async def delete(call: Call, form: Form, project_id: str, server_id: str) -> web.Response:
    context, _ = await entering.project(call, project_id)
    await servers.delete(context, server_id)
    return pages.go(call, url("projects", project_id, "servers"), "The server is being deleted.")


@routes.post(SERVER + "/console", "server.console_ticket")
async def open_console(call: Call, form: Form, project_id: str, server_id: str) -> web.Response:
    call.context, _ = await entering.project(call, project_id)
    address = await serial_url(call, server_id)
    log = await consoles.log(call.context, server_id)
    return respond({"url": address, "log": log[-_RECALLED:]})


@routes.get(PROJECT + "/network", "network.list")
async def show_network(call: Call, project_id: str) -> web.Response:
    context, place = await entering.project(call, project_id)
    topology = (await NETWORK.search(context)).around.get(project_id, Topology())
    found = [view.server for view in await servers.search(context, all_projects=False)]
    drawing = drawings.network(topology, [one for one in found if one.project_id == project_id])
    return await projects.show(call, context, place, "network.html", drawing=drawing)
