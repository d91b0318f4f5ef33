"""Copying into a project from another of one's own. Nothing goes that the preview did not show."""

import asyncio
from dataclasses import dataclass

from aiohttp import web

from miniiaas.api.call import Call, decode
from miniiaas.web import entering, pages, projects, store
from miniiaas.web.forms import Form, Pages
from miniiaas.web.links import url
from miniiaas.web.projects import PROJECT
from services import labelling, offers, overview
from services.audit import signing
from services.compute import servers
from services.errors import ConflictError, InvalidError, NotFoundError, TooLargeError, invalid
from services.images import images
from services.operation import Context
from services.sharing import copies
from services.sharing.copies import Objects, OneImage, What
from services.sharing.environments import Environment
from services.sharing.plans import Item
from storage.jobs import FAILED, RUNNING

routes = Pages()

_KINDS = ("files", "servers", "image")
_CHOICES = 1000  # containers to choose among
_PATIENCE_SECONDS = 5  # after that, servers are left to arrive by themselves


@dataclass(frozen=True, slots=True)
class Preview:
    items: pages.Slice[Item]  # what is refused comes first
    count: int
    refused: int
    size: int
    fingerprint: str


def _what(asked: Form) -> What | None:
    """The query says it, on the preview and on its confirmation alike."""
    if asked["server"]:
        return Environment(asked.all("server"))
    if asked["image"]:
        return OneImage(asked["image"], None)
    if not asked["container"]:
        return None
    return Objects(
        decode(asked["container"]),  # quoted once more, or a browser would mend its line breaks
        asked["name"] or None,
        asked["prefix"],
        asked["into"].strip() or None,
        None,
        labelling.level(asked["max_tlp"] or "none"),
    )


async def _fingerprint(items: list[Item]) -> str:
    return await asyncio.to_thread(
        lambda: signing.digest([(item.source, item.destination, item.tlp) for item in items])
    )


async def _preview(call: Call, context: Context, source: Context, what: What) -> Preview:
    items = (await copies.try_out(context, source.session, what)).items
    return Preview(
        pages.paged(call, sorted(items, key=lambda item: item.refusal is None)),
        len(items),
        sum(item.refusal is not None for item in items),
        sum(item.size for item in items),
        await _fingerprint(items),
    )


async def _choices(source: Context, project_id: str, kind: str) -> list[object]:
    if kind == "servers":
        return [view.server for view in await servers.search(source, all_projects=False)]
    if kind == "image":
        return [one for one in await images.search(source) if one.project_id == project_id]
    return [*(await store.account(source, project_id, _CHOICES))[0]]


@routes.get(PROJECT + "/share", "offer.list")
async def show(call: Call, project_id: str) -> web.Response:
    context, place = await entering.project(call, project_id)
    asked, places = Form(call.query_pairs), (await overview.standing(call.context)).places
    open_to = await offers.sources(context, [one.facts for one in places])
    sources = sorted((one for one in places if one.row.id in open_to), key=lambda p: p.facts.in_sid)
    kind = asked.choice("kind", _KINDS) if asked["kind"] else _KINDS[0]
    origin, choices, preview, problem = None, [], None, None
    if origin_id := asked["from"] or (sources[0].row.id if sources else ""):
        source, origin = await entering.project(call, origin_id)
        choices = await _choices(source, origin_id, kind)
        try:
            if what := _what(asked):
                preview = await _preview(call, context, source, what)
        except (NotFoundError, ConflictError, InvalidError, TooLargeError) as error:
            problem = error.message  # beside the form, where it can be mended
    return await projects.show(
        call,
        context,
        place,
        "share.html",
        sources=sources,
        origin=origin,
        kind=kind,
        choices=choices,
        asked=asked,
        preview=preview,
        problem=problem,
    )


@routes.post(PROJECT + "/share", "copy.create")
async def share(call: Call, form: Form, project_id: str) -> web.Response:
    context, _ = await entering.project(call, project_id)
    asked = Form(call.query_pairs)
    source, _ = await entering.project(call, asked["from"])
    if (what := _what(asked)) is None:
        raise invalid("Choose what to share.")
    planned = await copies.try_out(context, source.session, what)
    if await _fingerprint(planned.items) != form["fingerprint"]:
        raise ConflictError("changed", "The source has changed since this preview. Preview again.")
    copy = await copies.create(context, source.session, what)
    if isinstance(what, Objects):
        there = url("projects", project_id, container=copy.items[0].destination["container"])
        return pages.go(call, there, "Copied. The originals are untouched.")
    job = copy.job and await call.cloud.jobs.wait(copy.job, _PATIENCE_SECONDS)
    if job and job.status == FAILED:
        raise ConflictError("copy_failed", f"Nothing was copied. {job.error}")
    state = "The disks are being captured." if job and job.status == RUNNING else "Copied."
    return pages.go(call, url("projects", project_id, "servers"), state)
