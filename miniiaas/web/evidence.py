"""What a project holds: its files, and each thing's label and chain of custody.

A name travels in the query, where `a/../b` is still a name.
"""

from aiohttp import web

from miniiaas.api import downloads
from miniiaas.api.call import Call, respond
from miniiaas.web import entering, pages, projects, store
from miniiaas.web.forms import Form, Pages
from miniiaas.web.links import url
from miniiaas.web.projects import PROJECT
from services import labelling, offers, overview
from services.audit import bundles, custody
from services.errors import missing
from services.images import images
from services.objects.slots import Address

routes = Pages()


def _address(call: Call, project_id: str) -> Address:
    return Address(project_id, call.query.get("container", ""), call.query.get("name", ""))


def _reference(call: Call) -> custody.Reference:
    asked = Form(call.query_pairs)
    for kind in ("image", "server"):
        if asked[kind]:
            return custody.Reference(kind, asked[kind])
    return custody.Reference("object", asked["name"], asked["container"])


@routes.get(PROJECT, "account.show")
async def show(call: Call, project_id: str) -> web.Response:
    context, place = await entering.project(call, project_id)
    asked, more = Form(call.query_pairs), pages.ROWS + 1
    containers, totals = await store.account(context, project_id, more, asked["after"])
    listing = files = here = None
    if name := asked["container"] or (containers[0].name if containers else ""):
        listing = await store.listing(
            context, project_id, name, more, asked["prefix"], asked["marker"]
        )
        files = pages.marked(call, listing.files, lambda file: file.name, "marker")
        here = await offers.in_container(context, name, [file.labels for file in files.rows])
    return await projects.show(
        call,
        context,
        place,
        "evidence.html",
        containers=pages.marked(call, containers, lambda container: container.name, "after"),
        totals=totals,
        listing=listing,
        files=files,
        inside=here,
    )


@routes.post(PROJECT + "/containers", "container.create")
async def add_container(call: Call, form: Form, project_id: str) -> web.Response:
    context, _ = await entering.project(call, project_id)
    name = form["name"].strip()
    await store.add_container(context, project_id, name, shared=bool(form["shared"]))
    return pages.go(call, url("projects", project_id, container=name))


@routes.post(PROJECT + "/containers/delete", "container.delete")
async def delete_container(call: Call, form: Form, project_id: str) -> web.Response:
    context, _ = await entering.project(call, project_id)
    await store.delete_container(context, project_id, call.query.get("container", ""))
    return pages.go(call, url("projects", project_id), "The container is deleted.")


@routes.post(PROJECT + "/upload/check", "object.create")
async def check_upload(call: Call, form: Form, project_id: str) -> web.Response:
    """Asked first, because a browser that is refused in mid-upload does not hear why."""
    context, _ = await entering.project(call, project_id)
    address, size = _address(call, project_id), call.number("size")
    await store.admit(context, address, call.query.get("tlp", ""), size)
    return respond({})


@routes.stream(PROJECT + "/upload", "object.create")
async def upload(call: Call, project_id: str) -> web.Response:
    context, _ = await entering.project(call, project_id)
    address = _address(call, project_id)
    sha256 = await store.upload(call, context, address, call.query.get("tlp", ""))
    return respond({"sha256": sha256}, 201)


@routes.get(PROJECT + "/download", "object.download", "image.download")
async def download(call: Call, project_id: str) -> web.StreamResponse:
    context, _ = await entering.project(call, project_id)
    if not (image_id := call.query.get("image")):
        return await store.download(call, context, _address(call, project_id))
    async with images.download(context, image_id) as (image, reader):
        if not (reader and image.blob):
            raise missing("data in this image")
        headers = pages.attachment(f"{image.name or image.id}.{image.disk_format}")
        return await downloads.send(call, reader, headers, image.blob.size, (image.blob.md5,))


@routes.get(PROJECT + "/bundle", "bundle.export")
async def save_bundle(call: Call, project_id: str) -> web.StreamResponse:
    context, _ = await entering.project(call, project_id)
    async with bundles.export(context) as pieces:
        return await call.stream(200, pages.attachment("evidence.tar"), pieces)


@routes.get(PROJECT + "/item", "custody.show")
async def show_item(call: Call, project_id: str) -> web.Response:
    context, place = await entering.project(call, project_id)
    item = await custody.show(context, reference := _reference(call))
    places = (await overview.standing(call.context)).places
    return await projects.show(
        call,
        context,
        place,
        "item.html",
        item=item,
        events=pages.paged(call, item["events"]),
        on=await offers.on_item(context, reference, [one.facts for one in places]),
    )


@routes.post(PROJECT + "/item/label", "label.set")
async def set_label(call: Call, form: Form, project_id: str) -> web.Response:
    context, _ = await entering.project(call, project_id)
    reference, label = _reference(call), labelling.Wanted(labelling.level(form["tlp"] or "none"))
    await custody.set_label(context, reference, label)
    which = {reference.type: reference.key}
    if reference.type == "object":
        which = {"container": reference.container, "name": reference.key}
    return pages.go(call, url("projects", project_id, "item", **which), "The label is changed.")


@routes.post(PROJECT + "/item/delete", "object.delete", "image.delete")
async def delete_item(call: Call, form: Form, project_id: str) -> web.Response:
    context, _ = await entering.project(call, project_id)
    if image_id := call.query.get("image"):
        await images.delete(context, image_id)
        return pages.go(call, url("projects", project_id, "servers"), "The image is deleted.")
    await store.delete(context, address := _address(call, project_id))
    return pages.go(call, url("projects", project_id, container=address.container), "Deleted.")
