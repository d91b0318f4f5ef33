"""Accounts and containers."""

import re
from datetime import UTC, datetime

from aiohttp import web
from msgspec import Struct

from miniiaas.api.call import Call, HttpError, respond
from miniiaas.api.downloads import http_date
from miniiaas.api.openstack.swift import archives, bulk, headers, links, listings
from miniiaas.api.openstack.wire import Json
from miniiaas.api.routes import PUBLIC, STREAM, Routes
from services import limits, quotas
from services.errors import invalid
from services.objects import containers, naming
from storage.objects import UNLABELLED, Container, Entry

routes = Routes()

ACCOUNT = "/v1/AUTH_{project_id}"
CONTAINER = ACCOUNT + "/{container}"


@routes.add("GET HEAD", "/info", PUBLIC)
async def capabilities(call: Call) -> web.Response:
    swift = {
        "max_file_size": limits.BLOB_BYTES,
        "max_container_name_length": limits.CONTAINER_NAME_BYTES,
        "max_object_name_length": limits.OBJECT_NAME_BYTES,
        "account_listing_limit": limits.LISTING,
        "container_listing_limit": limits.LISTING,
        "max_meta_count": limits.META_COUNT,
        "max_meta_name_length": limits.META_NAME_BYTES,
        "max_meta_value_length": limits.META_VALUE_BYTES,
        "max_meta_overall_size": limits.META_BYTES,
        "max_header_size": limits.HEADER_BYTES,
    }
    features = {
        "account_quotas": {},
        "container_quotas": {},
        "bulk_delete": {"max_deletes_per_request": limits.BULK_DELETES},
        "bulk_upload": {"max_failed_extractions": bulk.FAILURES, "formats": archives.FORMATS},
        "dlo": {},
        "slo": {
            "max_manifest_segments": limits.SEGMENTS,
            "max_manifest_size": limits.MANIFEST_BYTES,
            "min_segment_size": 1,
        },
        "tempurl": {"methods": [*links.METHODS], "allowed_digests": [*links.DIGESTS.values()]},
    }
    return respond({"swift": swift, **features})


@routes.add("GET HEAD", "/healthcheck", PUBLIC)
async def health(call: Call) -> web.Response:
    return web.Response(text="OK")


def _listed_time(seconds: float) -> datetime | str:
    """Without a zone, and with six decimals, which the encoder would leave off a whole second."""
    zoned = datetime.fromtimestamp(seconds, UTC)
    moment = datetime.combine(zoned, zoned.time())  # much quicker than formatting, or `replace`
    return moment if moment.microsecond else f"{moment.isoformat()}.000000"


def _container_entry(entry: Container | str) -> Json:
    if isinstance(entry, str):
        return {"subdir": entry}
    return {
        "name": entry.name,
        "count": entry.object_count,
        "bytes": entry.bytes_used,
        "last_modified": _listed_time(entry.created_at),
    }


class _Listed(Struct, omit_defaults=True, gc=False):
    name: str
    hash: str
    bytes: int
    content_type: str
    last_modified: datetime | str
    sha256: str
    owner: str | None = None
    tlp: str | None = None
    slo_etag: str | None = None


def _object_entry(entry: Entry | str, owners: dict[str, str]) -> _Listed | Json:
    if isinstance(entry, str):
        return {"subdir": entry}
    return _Listed(
        entry.name,
        entry.blob_md5,
        entry.blob_size,
        entry.content_type,
        _listed_time(entry.modified_at),
        entry.blob_sha256,
        owners.get(entry.owner_id),
        None if entry.labels == UNLABELLED else entry.stacked[-1].tlp,
        entry.segments_etag and f'"{entry.segments_etag}"',
    )


@routes.add("GET HEAD", ACCOUNT, "account.show")
async def show_account(call: Call, project_id: str) -> web.Response:
    view = await containers.show_account(call.context, project_id, listings.window(call))
    answer = headers.metadata_headers("account", view.account.metadata) | {
        "X-Account-Container-Count": str(view.totals.containers),
        "X-Account-Object-Count": str(view.totals.objects),
        "X-Account-Bytes-Used": str(view.totals.bytes),
        "X-Timestamp": headers.x_timestamp(view.account.created_at),
    }
    if view.quota != quotas.UNLIMITED:
        answer["X-Account-Meta-Quota-Bytes"] = str(view.quota)
    entries = [_container_entry(entry) for entry in view.listing]
    return listings.render(call, "account", f"AUTH_{project_id}", entries, answer)


@routes.add("POST", ACCOUNT, "account.update", "quota.update", body=bulk.DELETE_BODY)
async def update_account(call: Call, project_id: str) -> web.Response:
    if "bulk-delete" in call.query:
        return await bulk.delete(call, project_id)
    await headers.refuse_unsupported(call, project_id)
    changes = headers.metadata_changes(call, "account")
    if (quota := changes.pop("quota-bytes", None)) is None:
        await containers.update_account(call.context, project_id, changes)
    elif changes or not re.fullmatch(r"[0-9]{0,18}", quota):
        raise invalid("X-Account-Meta-Quota-Bytes must be a number, and the only metadata sent.")
    else:
        await quotas.update(call.context, project_id, {"bytes": int(quota) if quota else None})
    return headers.done()


@routes.add("DELETE", ACCOUNT, "account.update", body=bulk.DELETE_BODY)
async def delete_in_account(call: Call, project_id: str) -> web.Response:
    if "bulk-delete" not in call.query:
        await containers.admit(call.context, project_id)
        raise _goes_with_project()
    return await bulk.delete(call, project_id)


@routes.add("PUT", ACCOUNT, "account.update", body=STREAM)
async def extract_in_account(call: Call, project_id: str) -> web.Response:
    if "extract-archive" not in call.query:
        await containers.admit(call.context, project_id)
        raise _goes_with_project()
    return await bulk.extract(call, project_id, "")


def _goes_with_project() -> HttpError:
    message = "An account comes and goes with its project."
    return HttpError(405, "method_not_allowed", message, {"Allow": "GET, HEAD, POST"})


@routes.add("PUT", CONTAINER, "container.create", "account.update", body=STREAM)
async def create_container(call: Call, project_id: str, container: str) -> web.Response:
    if "extract-archive" in call.query:
        return await bulk.extract(call, project_id, naming.container_name(container))
    changes = await headers.container_changes(call, project_id)
    return headers.done(
        201 if await containers.create(call.context, project_id, container, changes) else 202
    )


@routes.add("GET HEAD", CONTAINER, "container.show")
async def show_container(call: Call, project_id: str, container: str) -> web.Response:
    view = await containers.show(call.context, project_id, container, listings.window(call))
    answer = headers.metadata_headers("container", view.container.metadata) | {
        "X-Container-Object-Count": str(view.container.object_count),
        "X-Container-Bytes-Used": str(view.container.bytes_used),
        "X-Timestamp": headers.x_timestamp(view.container.created_at),
        "X-Storage-Policy": headers.POLICY,
        "Last-Modified": http_date(view.container.created_at),
    }
    if view.owners:
        answer["X-Container-Owner"] = view.owners[view.container.owner_id]
    for right, acl in (("Read", view.container.readers), ("Write", view.container.writers)):
        if acl:
            answer[f"X-Container-{right}"] = ",".join(view.owners.get(one, one) for one in acl)
    entries = [_object_entry(entry, view.owners) for entry in view.listing]
    return listings.render(call, "container", container, entries, answer)


@routes.add("POST", CONTAINER, "container.update")
async def update_container(call: Call, project_id: str, container: str) -> web.Response:
    call.refuse_query("bulk-delete")
    changes = await headers.container_changes(call, project_id)
    await containers.update(call.context, project_id, container, changes)
    return headers.done()


@routes.add("DELETE", CONTAINER, "container.delete")
async def delete_container(call: Call, project_id: str, container: str) -> web.Response:
    call.refuse_query("bulk-delete")
    await containers.delete(call.context, project_id, container)
    return headers.done()
