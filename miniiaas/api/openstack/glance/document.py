"""An image as Glance's flat document, in which any unknown key is a property."""

from typing import Any, Literal

from msgspec import Struct, field
from msgspec.structs import asdict, replace

from miniiaas.api.call import convert
from miniiaas.api.openstack.wire import Json, to_the_second
from services import labelling
from services.errors import ConflictError, ForbiddenError, invalid
from storage.compute import Image


class _Settable(Struct):
    name: str | None = None
    visibility: str = "private"
    protected: bool = False
    hidden: bool = field(default=False, name="os_hidden")
    disk_format: str | None = None
    container_format: str | None = None
    min_disk: int = 0
    min_ram: int = 0
    tags: list[str] = []


class Step(Struct):
    """One operation of a JSON patch."""

    op: Literal["add", "replace", "remove"]
    path: str
    value: Any = None


_SETTABLE = dict(zip(_Settable.__struct_encode_fields__, _Settable.__struct_fields__, strict=True))


def _fixed(image: Image) -> Json:
    blob = image.blob
    return {
        "id": image.id,
        "status": image.status,
        "owner": image.project_id,
        "user_id": image.owner_id,
        "tlp": labelling.strictest(image.labels),
        "size": blob and blob.size,
        "virtual_size": image.virtual_size,
        "checksum": blob and blob.md5,
        "os_hash_algo": blob and "sha256",
        "os_hash_value": blob and blob.sha256,
        "created_at": to_the_second(image.created_at),
        "updated_at": to_the_second(image.updated_at),
        "self": f"/v2/images/{image.id}",
        "file": f"/v2/images/{image.id}/file",
        "schema": "/v2/schemas/image",
    }


def _settable(image: Image) -> Json:
    return image.properties | {key: getattr(image, name) for key, name in _SETTABLE.items()}


def view(image: Image) -> Json:
    return {k: v for k, v in (_settable(image) | _fixed(image)).items() if v or k != "tlp"}


def with_values(image: Image, values: Json) -> Image:
    """The image with exactly these settable values."""
    fixed = _fixed(image) | {"locations": None, "direct_url": None}
    for key in values.keys() & fixed.keys():
        if values.pop(key) != fixed[key]:
            hint = "; change it with PUT /v3/labels" if key == "tlp" else ""
            raise ForbiddenError("read_only", f"`{key}` is read-only{hint}.")
    properties = {k: convert(v, str, k) for k, v in values.items() if k not in _SETTABLE}
    return replace(image, **asdict(convert(values, _Settable)), properties=properties)


def patched(image: Image, steps: list[Step]) -> Image:
    values = _settable(image)
    for step in steps:
        if not step.path.startswith("/") or "/" in step.path[1:]:
            raise invalid("A patch's `path` must name one attribute, as in /name.")
        key = step.path[1:].replace("~1", "/").replace("~0", "~")
        if step.op == "remove" and (key in _SETTABLE or key in _fixed(image)):
            raise ForbiddenError("read_only", f"`{key}` cannot be removed.")
        if step.op != "add" and key not in values and key not in _fixed(image):
            raise ConflictError("no_property", f"The image has no property `{key[:64]}`.")
        if step.op == "remove":
            del values[key]
        else:
            values[key] = step.value
    return with_values(image, values)
