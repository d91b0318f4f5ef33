"""Metadata as Swift carries it in headers, and the headers that ask for what we do not do."""

import math
import mimetypes
import re
from collections.abc import Mapping
from posixpath import splitext

from aiohttp import web

from miniiaas.api.call import Call, empty
from miniiaas.api.openstack.swift import manifests
from services import labelling, limits
from services.errors import invalid, unsupported
from services.objects import containers
from services.objects.objects import Description

POLICY = "encrypted"  # the one storage policy

_KEPT = ("Content-Disposition", "Content-Encoding", "Content-Language", "Cache-Control", "Expires")
_TYPES = mimetypes.MimeTypes().types_map[True]  # Python's own table, the same on every host

# In a sid project these are forbidden, and elsewhere merely not supported.
_PUBLISHING = {
    "X-Account-Access-Control": "account ACLs",
    **dict.fromkeys(("X-Container-Sync-To", "X-Container-Sync-Key"), "container sync"),
}
_UNSUPPORTED = {
    "X-Symlink-Target": "symbolic links",
    **dict.fromkeys(
        ("X-Versions-Location", "X-History-Location", "X-Versions-Enabled"), "versions"
    ),
}


async def refuse_unsupported(call: Call, project_id: str) -> None:
    headers = call.request.headers
    for name, feature in _PUBLISHING.items():
        if headers.get(name):
            await containers.refuse_publishing(call.context, project_id, f"{feature} ({name})")
    for name, feature in _UNSUPPORTED.items():
        if headers.get(name):
            raise unsupported(f"{feature} ({name})")
    if headers.get("X-Storage-Policy", POLICY).lower() not in (POLICY, ""):
        raise unsupported(f"an X-Storage-Policy other than {POLICY}")


def refuse_conditions(call: Call, *others: str) -> None:
    """Ignoring one would change or destroy what its sender meant to keep."""
    for name in (
        "If-Match",
        "If-Modified-Since",
        "If-Unmodified-Since",
        "Range",
        "Content-Range",
        *others,
    ):
        if name in call.request.headers:
            raise unsupported(f"{name} on a {call.request.method}")


def only_new(call: Call) -> bool:
    """The one condition that an upload takes; any other is refused."""
    new = call.header("If-None-Match") == "*"
    refuse_conditions(call, *([] if new else ["If-None-Match"]))
    return new


def metadata_changes(call: Call, level: str) -> dict[str, str]:
    """By lower-case name. X-Remove- gives an empty value, which only an object keeps."""
    setting, removing = f"x-{level}-meta-", f"x-remove-{level}-meta-"
    changes: dict[str, str] = {}
    for name in map(str.lower, call.request.headers):
        if name.startswith(setting):
            changes.setdefault(name.removeprefix(setting), call.header(name) or "")
        elif name.startswith(removing):
            changes[name.removeprefix(removing)] = ""
    return changes


def listed(call: Call, name: str) -> list[str] | None:
    if (value := call.header(name)) is None:
        return [] if name.replace("X-", "X-Remove-", 1) in call.request.headers else None
    entries = [entry.strip() for entry in value.split(",") if entry.strip()]
    if len(entries) > limits.NAMED_USERS:
        raise invalid(f"{name} may name at most {limits.NAMED_USERS} users.")
    return entries


async def container_changes(call: Call, project_id: str) -> containers.Changes:
    await refuse_unsupported(call, project_id)
    writers, readers = (listed(call, f"X-Container-{right}") for right in ("Write", "Read"))
    return containers.Changes(metadata_changes(call, "container"), writers, readers)


def guessed_type(name: str) -> str:
    return _TYPES.get(splitext(name)[1].lower(), "application/octet-stream")


def description(call: Call, fallback_type: str) -> Description:
    kept = {name: value for name in ("Content-Type", *_KEPT) if (value := call.header(name))}
    for name, value in kept.items():
        limits.text(value, limits.HEADER_BYTES, name)
    return Description(
        kept.pop("Content-Type", fallback_type),
        kept,
        {
            name: value
            for name, value in metadata_changes(call, "object").items()
            if f"X-Remove-Object-Meta-{name}" not in call.request.headers
        },
        labelling.wanted(call.header("X-Object-Tlp") or None, listed(call, "X-Object-Tlp-Readers")),
        expires_at=_expiry(call),
        segment_prefix=manifests.prefix(call),
    )


def _expiry(call: Call) -> float | None:
    after, at = call.header("X-Delete-After"), call.header("X-Delete-At")
    if not (after or at):
        return None
    now, name = call.cloud.clock(), "X-Delete-After" if after else "X-Delete-At"
    if not re.fullmatch(r"[0-9]{1,10}", seconds := after or at or ""):
        raise invalid(f"{name} must be a whole number of seconds, of at most 10 digits.")
    if (time := int(seconds) + (math.ceil(now) if after else 0)) <= now or not int(seconds):
        raise invalid(f"{name} must be in the future.")
    return time


def metadata_headers(level: str, metadata: Mapping[str, str]) -> dict[str, str]:
    return {f"X-{level}-Meta-{name}".title(): value for name, value in metadata.items()}


def done(status: int = 204, headers: Mapping[str, str] | None = None) -> web.Response:
    """Swift names a content type even where there is no content."""
    return empty(status, {"Content-Type": "text/plain; charset=utf-8", **(headers or {})})


def x_timestamp(seconds: float) -> str:
    return f"{seconds:016.5f}"
