"""Metadata as Swift carries it in headers, and the headers that ask for what we do not do."""

from collections.abc import Mapping

from miniiaas.api.call import Call
from services.errors import unsupported
from services.objects import containers

# In a sid project these are forbidden, and elsewhere merely not supported.
_PUBLISHING = {
    "container ACLs": ("X-Container-Read", "X-Container-Write", "X-Account-Access-Control"),
    "temporary URLs": tuple(
        f"X-{level}-Meta-Temp-URL-Key{n}" for level in ("Account", "Container") for n in ("", "-2")
    ),
    "container sync": ("X-Container-Sync-To", "X-Container-Sync-Key"),
}
_UNSUPPORTED = {
    "object versions": ("X-Versions-Location", "X-History-Location", "X-Versions-Enabled"),
    "storage policies": ("X-Storage-Policy",),
    "container quotas": ("X-Container-Meta-Quota-Bytes", "X-Container-Meta-Quota-Count"),
    "expiring objects": ("X-Delete-At", "X-Delete-After"),
    "large objects in segments": ("X-Object-Manifest",),
    "symbolic links": ("X-Symlink-Target",),
    "labels": ("X-Object-Tlp",),
}


def _asked_for(call: Call, features: Mapping[str, tuple[str, ...]]) -> str | None:
    for feature, names in features.items():
        for name in names:
            if call.request.headers.get(name):
                return f"{feature} ({name})"
    return None


async def refuse_unsupported(call: Call, project_id: str) -> None:
    if feature := _asked_for(call, _PUBLISHING):
        await containers.refuse_publishing(call.context, project_id, feature)
    if feature := _asked_for(call, _UNSUPPORTED):
        raise unsupported(feature)


def metadata_changes(call: Call, level: str) -> dict[str, str]:
    """By lower-case name. An empty value removes the item, as X-Remove- does."""
    setting, removing = f"x-{level}-meta-", f"x-remove-{level}-meta-"
    changes: dict[str, str] = {}
    for name in map(str.lower, call.request.headers):
        if name.startswith(setting):
            changes.setdefault(name.removeprefix(setting), call.header(name) or "")
        elif name.startswith(removing):
            changes[name.removeprefix(removing)] = ""
    return changes


def metadata_headers(level: str, metadata: Mapping[str, str]) -> dict[str, str]:
    return {f"X-{level}-Meta-{name}".title(): value for name, value in metadata.items()}


def x_timestamp(seconds: float) -> str:
    return f"{seconds:016.5f}"
