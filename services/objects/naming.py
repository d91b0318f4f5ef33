"""Which names and metadata an object store accepts. Any other name is legal, and opaque."""

from collections.abc import Mapping

from services import limits
from services.errors import invalid


def container_name(name: str) -> str:
    if "/" in name:
        raise invalid("A container name must not contain a slash.")
    return _checked(name, limits.CONTAINER_NAME_BYTES, "A container")


def object_name(name: str) -> str:
    return _checked(name, limits.OBJECT_NAME_BYTES, "An object")


def _checked(name: str, longest: int, called: str) -> str:
    if not 1 <= len(name.encode()) <= longest or "\0" in name:
        raise invalid(f"{called} name must have 1 to {longest} bytes of UTF-8, none of them NUL.")
    return name


def merged(metadata: Mapping[str, str], changes: Mapping[str, str]) -> dict[str, str]:
    """An empty value removes its key."""
    result = {key: value for key, value in {**metadata, **changes}.items() if value}
    sizes = [(len(key.encode()), len(value.encode())) for key, value in result.items()]
    if any(not 1 <= key <= limits.META_NAME_BYTES for key, _ in sizes):
        raise invalid(f"A metadata name must have 1 to {limits.META_NAME_BYTES} bytes.")
    if any(value > limits.META_VALUE_BYTES for _, value in sizes):
        raise invalid(f"A metadata value may have at most {limits.META_VALUE_BYTES} bytes.")
    if len(sizes) > limits.META_COUNT or sum(map(sum, sizes)) > limits.META_BYTES:
        raise invalid(
            f"Metadata may have at most {limits.META_COUNT} items and {limits.META_BYTES} bytes."
        )
    return result
