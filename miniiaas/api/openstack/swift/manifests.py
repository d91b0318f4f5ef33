"""The manifests of large objects, as Swift's clients write and read them."""

from collections.abc import Sequence

from msgspec import Struct

from miniiaas.api.call import Call, convert, decode
from miniiaas.api.openstack.wire import Json, refuse_set
from services import limits
from services.errors import TooLargeError, invalid
from services.objects import naming
from services.objects.large import Claim
from storage.objects import Segment


class _Entry(Struct, forbid_unknown_fields=True):
    path: str
    etag: str | None = None
    size_bytes: int | str | None = None
    range: None = None


def claims(listed: Sequence[Json]) -> list[Claim]:
    if len(listed) > limits.SEGMENTS:
        raise TooLargeError("too_large", f"A manifest lists at most {limits.SEGMENTS} segments.")
    found = []
    for number, given in enumerate(listed):
        refuse_set(given, "range", "data")
        entry = convert(given, _Entry, f"[{number}]")
        container, _, name = entry.path.removeprefix("/").partition("/")
        if not (container and name):
            raise invalid(f"`[{number}].path` must be of the form container/object.")
        size = entry.size_bytes
        if isinstance(size, str):
            if not (size.isascii() and size.isdigit() and len(size) < 19):
                raise invalid(f"`[{number}].size_bytes` must be a whole number.")
            size = int(size)
        found.append(
            Claim(naming.container_name(container), naming.object_name(name), size, entry.etag)
        )
    return found


def document(segments: Sequence[Segment], *, raw: bool) -> list[Json]:
    """`raw` is the form that a PUT takes."""
    keys = ("path", "etag", "size_bytes") if raw else ("name", "hash", "bytes")
    return [
        dict(zip(keys, (f"/{one.container}/{one.name}", one.md5, one.size), strict=True))
        for one in segments
    ]


def prefix(call: Call) -> str | None:
    if (given := call.header("X-Object-Manifest")) is None:
        return None
    container, _, start = decode(given).removeprefix("/").partition("/")
    if not (container and start):
        raise invalid("X-Object-Manifest must be of the form container/prefix.")
    return f"{naming.container_name(container)}/{naming.object_name(start)}"
