"""/v3/copies and /v3/captures, and the jobs that they become."""

from functools import partial
from typing import Literal

import msgspec
from aiohttp import web
from msgspec import Struct, field

from miniiaas.api.call import Call, convert, respond
from miniiaas.api.openstack.wire import Json, timestamp
from miniiaas.api.routes import JSON_BODY, Routes, session_for
from services import labelling
from services.compute import captures
from services.errors import ConflictError, UnauthenticatedError, invalid
from services.sharing import copies
from services.sharing.copies import Objects, OneImage, What
from services.sharing.environments import Environment
from services.sharing.plans import Item
from sid import labels
from storage.jobs import FAILED, RUNNING, Job

routes = Routes()

_PATIENCE_SECONDS = 5  # a copy that takes longer is answered with its job


class _Strict(Struct, forbid_unknown_fields=True):
    pass


class _Request(_Strict):
    type: Literal["object", "container", "image", "server", "environment"]
    source: Json = field(default_factory=dict)
    destination: Json | None = None
    dry_run: bool = False


class _Body(_Strict):
    copy: _Request
    dry_run: bool = False  # honoured here too: a misplaced one must not make a real copy


class _FromObject(_Strict):
    container: str
    name: str


class _FromContainer(_Strict):
    container: str
    prefix: str | None = None
    max_tlp: str | None = None


class _FromDisk(_Strict):
    id: str


class _FromProject(_Strict):
    servers: list[str] | None = None


class _DiskCapture(_Strict, tag="disk"):
    server_id: str
    name: str
    disk_format: str | None = None


class _MemoryCapture(_Strict, tag="memory"):
    server_id: str
    container: str
    name: str


class _Capture(_Strict):
    capture: _DiskCapture | _MemoryCapture


class _ToContainer(_Strict):
    container: str | None = None


class _ToObject(_ToContainer):
    name: str | None = None


class _ToDisk(_Strict):
    name: str | None = None


def _what(asked: _Request) -> What:
    source = partial(convert, asked.source, field="copy.source")
    destination = partial(convert, asked.destination or {}, field="copy.destination")
    if asked.type == "object":
        one, to = source(_FromObject), destination(_ToObject)
        return Objects(one.container, one.name, "", to.container, to.name)
    if asked.type == "container":
        some, into = source(_FromContainer), destination(_ToContainer)
        most = None if some.max_tlp is None else labelling.level(some.max_tlp) or labels.CLEAR
        return Objects(some.container, None, some.prefix or "", into.container, None, most)
    if asked.type == "environment":
        destination(_Strict)
        return Environment(source(_FromProject).servers)
    id, name = source(_FromDisk).id, destination(_ToDisk).name
    return OneImage(id, name) if asked.type == "image" else Environment([id], name)


def _item(item: Item) -> Json:
    body: Json = {
        "type": item.type,
        "source": item.source,
        "destination": item.destination,
        "size": item.size,
        "sha256": item.sha256,
        "tlp": item.tlp,
    }
    if item.refusal:
        body |= {"reason": item.refusal.reason, "message": item.refusal.message}
    return body


def _job(call: Call, job: Job) -> Json:
    progress = call.cloud.jobs.progress.get(job.id)
    return {
        "id": job.id,
        "status": job.status,
        "error": job.error,
        "progress": progress and {"done": progress.done, "total": progress.total},
        "created_at": timestamp(job.created_at),
        "links": {"self": f"{call.base_url}/v3/jobs/{job.id}"},
    }


@routes.add("POST", "/v3/copies", "copy.create", body=JSON_BODY)
async def create(call: Call) -> web.Response:
    call.refuse_query("dry_run")
    if not (secret := call.header("X-Source-Token")):
        raise invalid("Send a token scoped to the source project in X-Source-Token.")
    try:
        source = await session_for(call, secret)
    except UnauthenticatedError as error:
        raise UnauthenticatedError(error.reason, f"X-Source-Token: {error.message}") from None
    whole = await call.json(_Body)
    asked = whole.copy
    dry_run = asked.dry_run or whole.dry_run
    copy = await (copies.try_out if dry_run else copies.create)(call.context, source, _what(asked))
    going = [_item(item) for item in copy.items if not item.refusal]
    body: Json = {
        "id": None if dry_run else copy.id,
        "type": asked.type,
        "dry_run": dry_run,
        "source": asked.source,
        "destination": asked.destination or {},
        "items": going,
        "refused": [_item(item) for item in copy.items if item.refusal],
    }
    if asked.type not in ("container", "environment"):
        body["destination"] = copy.items[0].destination
    if copy.job is None:
        return respond({"copy": body}, 200 if dry_run else 201)
    job = await call.cloud.jobs.wait(copy.job, _PATIENCE_SECONDS)
    if job.status == FAILED:
        raise ConflictError("copy_failed", f"Nothing was copied. {job.error}")
    view = _job(call, job)
    if job.status == RUNNING:
        return respond({"copy": body, "job": view}, 202, {"Location": view["links"]["self"]})
    return respond({"copy": body}, 201)


@routes.add("POST", "/v3/captures", "server.snapshot", "server.capture_memory", body=JSON_BODY)
async def capture(call: Call) -> web.Response:
    asked = (await call.json(_Capture)).capture
    body = msgspec.to_builtins(asked)
    if isinstance(asked, _MemoryCapture):
        job = await captures.capture_memory(
            call.context, asked.server_id, asked.container, asked.name
        )
    else:
        image, job = await captures.snapshot(
            call.context, asked.server_id, asked.name, {}, asked.disk_format
        )
        body |= {"image_id": image.id, "disk_format": image.disk_format}
    view = _job(call, job)
    return respond({"capture": body, "job": view}, 202, {"Location": view["links"]["self"]})


@routes.add("GET", "/v3/jobs/{job_id}", "job.show")
async def show_job(call: Call, job_id: str) -> web.Response:
    return respond({"job": _job(call, await copies.show_job(call.context, job_id))})
