"""Which names and metadata an object store accepts. Any other name is legal, and opaque.

Clients match the refusals against Swift's, so those are worded alike.
"""

from collections.abc import Mapping

from services import limits
from services.errors import invalid


def container_name(name: str) -> str:
    if "/" in name:
        raise invalid("A container name must not contain a slash.")
    return _checked(name, limits.CONTAINER_NAME_BYTES, "Container")


def object_name(name: str) -> str:
    return _checked(name, limits.OBJECT_NAME_BYTES, "Object")


def _checked(name: str, longest: int, called: str) -> str:
    if not name or "\0" in name:
        raise invalid(f"{called} name must not be empty, or contain NUL.")
    if (size := len(name.encode())) > longest:
        raise invalid(f"{called} name length of {size} longer than {longest} bytes of UTF-8.")
    return name


def merged(metadata: Mapping[str, str], changes: Mapping[str, str]) -> dict[str, str]:
    """An empty value removes its key."""
    return checked({key: value for key, value in {**metadata, **changes}.items() if value})


def checked(metadata: Mapping[str, str]) -> dict[str, str]:
    if not (result := dict(metadata)):
        return result
    sizes = [(len(key.encode()), len(value.encode())) for key, value in result.items()]
    if "" in result:
        raise invalid("Metadata name cannot be empty.")
    if any(key > limits.META_NAME_BYTES for key, _ in sizes):
        raise invalid(f"Metadata name too long; max {limits.META_NAME_BYTES} bytes.")
    if any(value > limits.META_VALUE_BYTES for _, value in sizes):
        raise invalid(f"Metadata value longer than {limits.META_VALUE_BYTES} bytes.")
    if len(sizes) > limits.META_COUNT:
        raise invalid(f"Too many metadata items; max {limits.META_COUNT}.")
    if sum(map(sum, sizes)) > limits.META_BYTES:
        raise invalid(f"Total metadata too large; max {limits.META_BYTES} bytes.")
    return result
