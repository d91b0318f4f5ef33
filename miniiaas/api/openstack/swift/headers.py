"""Metadata as Swift carries it in headers, and the headers that ask for what we do not do."""

from collections.abc import Mapping

from miniiaas.api.call import Call
from services import limits
from services.errors import invalid, unsupported
from services.objects import containers

# In a sid project these are forbidden, and elsewhere merely not supported.
_PUBLISHING = {
    "account ACLs": ("X-Account-Access-Control",),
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


def listed(call: Call, name: str) -> list[str] | None:
    if (value := call.header(name)) is None:
        return [] if name.replace("X-", "X-Remove-", 1) in call.request.headers else None
    entries = [entry.strip() for entry in value.split(",") if entry.strip()]
    if len(entries) > limits.NAMED_USERS:
        raise invalid(f"{name} may name at most {limits.NAMED_USERS} users.")
    return entries


async def container_changes(call: Call, project_id: str) -> containers.Changes:
    """An ACL entry is a user, or `*`; either may follow this project's id or `*`, and a colon."""
    await refuse_unsupported(call, project_id)
    acls = [listed(call, f"X-Container-{right}") for right in ("Write", "Read")]
    if any(entry.startswith(".r") for acl in acls for entry in acl or []):
        await containers.refuse_publishing(
            call.context, project_id, "referrers in X-Container-Read"
        )
    writers, readers = (
        acl and [entry.removeprefix(f"{project_id}:").removeprefix("*:") for entry in acl]
        for acl in acls
    )
    return containers.Changes(metadata_changes(call, "container"), writers, readers or ())


def metadata_headers(level: str, metadata: Mapping[str, str]) -> dict[str, str]:
    return {f"X-{level}-Meta-{name}".title(): value for name, value in metadata.items()}


def x_timestamp(seconds: float) -> str:
    return f"{seconds:016.5f}"
