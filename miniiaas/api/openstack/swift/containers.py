"""Accounts and containers."""

import re

from aiohttp import web

from miniiaas.api.call import Call, empty, respond
from miniiaas.api.downloads import http_date
from miniiaas.api.openstack.swift import headers, listings
from miniiaas.api.openstack.wire import Json, timestamp
from miniiaas.api.routes import PUBLIC, Routes
from services import limits, quotas
from services.errors import invalid
from services.objects import containers
from storage.objects import Container, Object

routes = Routes()

ACCOUNT = "/v1/AUTH_{project_id}"
CONTAINER = ACCOUNT + "/{container}"

_LISTED_TIME = "%Y-%m-%dT%H:%M:%S.%f"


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
    return respond({"swift": swift, "account_quotas": {}})


def _container_entry(entry: Container | str) -> Json:
    if isinstance(entry, str):
        return {"subdir": entry}
    return {
        "name": entry.name,
        "count": entry.object_count,
        "bytes": entry.bytes_used,
        "last_modified": timestamp(entry.created_at, _LISTED_TIME),
    }


def _object_entry(entry: Object | str, owners: dict[str, str]) -> Json:
    if isinstance(entry, str):
        return {"subdir": entry}
    return {
        "name": entry.name,
        "hash": entry.blob.md5,
        "bytes": entry.blob.size,
        "content_type": entry.content_type,
        "last_modified": timestamp(entry.modified_at, _LISTED_TIME),
        "sha256": entry.blob.sha256,
        "owner": owners[entry.owner_id],
        **({"tlp": entry.labels[-1].tlp} if entry.labels else {}),
    }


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


@routes.add("POST", ACCOUNT, "account.update", "quota.update")
async def update_account(call: Call, project_id: str) -> web.Response:
    await headers.refuse_unsupported(call, project_id)
    changes = headers.metadata_changes(call, "account")
    if (quota := changes.pop("quota-bytes", None)) is None:
        await containers.update_account(call.context, project_id, changes)
    elif changes or not re.fullmatch(r"[0-9]{0,18}", quota):
        raise invalid("X-Account-Meta-Quota-Bytes must be a number, and the only metadata sent.")
    else:
        await quotas.update(call.context, project_id, {"bytes": int(quota) if quota else None})
    return empty()


@routes.add("PUT", CONTAINER, "container.create")
async def create_container(call: Call, project_id: str, container: str) -> web.Response:
    changes = await headers.container_changes(call, project_id)
    return empty(
        201 if await containers.create(call.context, project_id, container, changes) else 202
    )


@routes.add("GET HEAD", CONTAINER, "container.show")
async def show_container(call: Call, project_id: str, container: str) -> web.Response:
    view = await containers.show(call.context, project_id, container, listings.window(call))
    answer = headers.metadata_headers("container", view.container.metadata) | {
        "X-Container-Object-Count": str(view.container.object_count),
        "X-Container-Bytes-Used": str(view.container.bytes_used),
        "X-Container-Owner": view.owner,
        "X-Timestamp": headers.x_timestamp(view.container.created_at),
        "Last-Modified": http_date(view.container.created_at),
    }
    if writers := view.container.writers:
        answer["X-Container-Write"] = ",".join(view.owners.get(id, id) for id in writers)
    entries = [_object_entry(entry, view.owners) for entry in view.listing]
    return listings.render(call, "container", container, entries, answer)


@routes.add("POST", CONTAINER, "container.update")
async def update_container(call: Call, project_id: str, container: str) -> web.Response:
    changes = await headers.container_changes(call, project_id)
    await containers.update(call.context, project_id, container, changes)
    return empty()


@routes.add("DELETE", CONTAINER, "container.delete")
async def delete_container(call: Call, project_id: str, container: str) -> web.Response:
    await containers.delete(call.context, project_id, container)
    return empty()
