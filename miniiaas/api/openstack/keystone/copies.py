"""/v3/copies and /v3/captures, and the jobs that they become."""

from typing import Annotated

import msgspec
from aiohttp import web
from msgspec import Struct, field

from miniiaas.api.call import Call, respond
from miniiaas.api.endpoints import Endpoints, Header
from miniiaas.api.openstack.keystone import shapes
from miniiaas.api.openstack.wire import timestamp
from miniiaas.api.routes import session_for
from services import labelling
from services.compute import captures
from services.errors import ConflictError, UnauthenticatedError
from services.sharing import copies
from services.sharing.copies import Objects, OneImage, What
from services.sharing.environments import Environment
from services.sharing.plans import Item
from sid import labels
from storage.jobs import FAILED, RUNNING, Job

routes = Endpoints()

_PATIENCE_SECONDS = 5  # a copy that takes longer is answered with its job
_COPY, _JOB = {"copy": shapes.Copy}, {"job": shapes.Job}

SourceToken = Annotated[str, Header("X-Source-Token", "a token scoped to the source project")]


class _Strict(Struct, forbid_unknown_fields=True, omit_defaults=True):
    pass


class FromObject(_Strict):
    container: str
    name: str


class FromContainer(_Strict):
    container: str
    prefix: str | None = None
    max_tlp: str | None = None


class FromDisk(_Strict):
    id: str


class FromProject(_Strict):
    servers: list[str] | None = None


class ToContainer(_Strict):
    container: str | None = None


class ToObject(ToContainer):
    name: str | None = None


class ToDisk(_Strict):
    name: str | None = None


class ToProject(_Strict):
    pass


class _Copy(_Strict, kw_only=True):
    dry_run: bool = False


class ObjectCopy(_Copy, tag="object"):
    source: FromObject
    destination: ToObject | None = None


class ContainerCopy(_Copy, tag="container"):
    source: FromContainer
    destination: ToContainer | None = None


class ImageCopy(_Copy, tag="image"):
    source: FromDisk
    destination: ToDisk | None = None


class ServerCopy(ImageCopy, tag="server"):
    pass


class EnvironmentCopy(_Copy, tag="environment"):
    source: FromProject = field(default_factory=FromProject)
    destination: ToProject | None = None


AnyCopy = ObjectCopy | ContainerCopy | ImageCopy | ServerCopy | EnvironmentCopy


class NewCopy(_Strict):
    copy: AnyCopy
    dry_run: bool = False  # honoured here too: a misplaced one must not make a real copy


class DiskCapture(_Strict, tag="disk"):
    server_id: str
    name: str
    disk_format: str | None = None


class MemoryCapture(_Strict, tag="memory"):
    server_id: str
    container: str
    name: str


class NewCapture(_Strict):
    capture: DiskCapture | MemoryCapture


def _what(asked: AnyCopy) -> What:
    if isinstance(asked, ObjectCopy):
        one, to = asked.source, asked.destination or ToObject()
        return Objects(one.container, one.name, "", to.container, to.name)
    if isinstance(asked, ContainerCopy):
        some, into = asked.source, asked.destination or ToContainer()
        most = None if some.max_tlp is None else labelling.level(some.max_tlp) or labels.CLEAR
        return Objects(some.container, None, some.prefix or "", into.container, None, most)
    if isinstance(asked, EnvironmentCopy):
        return Environment(asked.source.servers)
    id, name = asked.source.id, (asked.destination or ToDisk()).name
    return Environment([id], name) if isinstance(asked, ServerCopy) else OneImage(id, name)


def _item(item: Item) -> shapes.Item:
    body: shapes.Item = {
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


def _job(call: Call, job: Job) -> shapes.Job:
    progress = call.cloud.jobs.progress.get(job.id)
    return {
        "id": job.id,
        "status": job.status,
        "error": job.error,
        "progress": {"done": progress.done, "total": progress.total} if progress else None,
        "created_at": timestamp(job.created_at),
        "links": {"self": f"{call.base_url}/v3/jobs/{job.id}"},
    }


@routes.describe(
    "POST", "/v3/copies", "copy.create", gives={200: _COPY, 201: _COPY, 202: _COPY | _JOB}
)
async def create_copy(call: Call, body: NewCopy, secret: SourceToken) -> web.Response:
    """Copy into the token's project: 200 for a dry run, and 202 if it is not done yet."""
    call.refuse_query("dry_run")
    try:
        source = await session_for(call, secret)
    except UnauthenticatedError as error:
        raise UnauthenticatedError(error.reason, f"X-Source-Token: {error.message}") from None
    asked, dry_run = body.copy, body.copy.dry_run or body.dry_run
    copy = await (copies.try_out if dry_run else copies.create)(call.context, source, _what(asked))
    going = [_item(item) for item in copy.items if not item.refusal]
    shown: shapes.Copy = {
        "id": None if dry_run else copy.id,
        "type": str(asked.__struct_config__.tag),
        "dry_run": dry_run,
        "source": msgspec.to_builtins(asked.source),
        "destination": msgspec.to_builtins(asked.destination or {}),
        "items": going,
        "refused": [_item(item) for item in copy.items if item.refusal],
    }
    if not isinstance(asked, ContainerCopy | EnvironmentCopy):
        shown["destination"] = copy.items[0].destination
    if copy.job is None:
        return respond({"copy": shown}, 200 if dry_run else 201)
    job = await call.cloud.jobs.wait(copy.job, _PATIENCE_SECONDS)
    if job.status == FAILED:
        raise ConflictError("copy_failed", f"Nothing was copied. {job.error}")
    view = _job(call, job)
    if job.status == RUNNING:
        return respond({"copy": shown, "job": view}, 202, {"Location": view["links"]["self"]})
    return respond({"copy": shown}, 201)


@routes.describe(
    "POST",
    "/v3/captures",
    "server.snapshot",
    "server.capture_memory",
    gives={202: {"capture": shapes.Capture} | _JOB},
)
async def create_capture(call: Call, body: NewCapture) -> web.Response:
    """Capture a server's disk as an image, or its memory as an object."""
    asked = body.capture
    shown = msgspec.to_builtins(asked)
    if isinstance(asked, MemoryCapture):
        job = await captures.capture_memory(
            call.context, asked.server_id, asked.container, asked.name
        )
    else:
        image, job = await captures.snapshot(
            call.context, asked.server_id, asked.name, {}, asked.disk_format
        )
        shown |= {"image_id": image.id, "disk_format": image.disk_format}
    view = _job(call, job)
    return respond({"capture": shown, "job": view}, 202, {"Location": view["links"]["self"]})


@routes.describe("GET", "/v3/jobs/{job_id}", "job.show", gives={200: _JOB})
async def show_job(call: Call, job_id: str) -> web.Response:
    """Show how far a copy or a capture has come."""
    return respond({"job": _job(call, await copies.show_job(call.context, job_id))})
