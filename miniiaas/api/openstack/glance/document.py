"""An image as Glance's flat document, in which any unknown key is a property."""

from typing import Annotated, Any, Literal

from msgspec import UNSET, Meta, Struct, defstruct, field
from msgspec.structs import asdict, fields, replace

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


class _Fixed(Struct, kw_only=True):
    id: str
    status: str
    owner: str
    user_id: str
    tlp: str | None
    size: int | None
    virtual_size: int | None
    checksum: str | None
    os_hash_algo: str | None
    os_hash_value: str | None
    created_at: str
    updated_at: str
    self: str
    file: str
    schema: str


# For its schema: nothing is required of a client, and what is fixed is marked so.
Whole = defstruct(
    "Image",
    [
        (one.name, Annotated[one.type, Meta(extra_json_schema={"readOnly": True})], UNSET)
        for one in fields(_Fixed)
    ],
    bases=(_Settable,),
)

_SETTABLE = dict(zip(_Settable.__struct_encode_fields__, _Settable.__struct_fields__, strict=True))
_NEVER_SHOWN = ("locations", "direct_url")


def _fixed(image: Image) -> Json:
    blob = image.blob
    fixed = _Fixed(
        id=image.id,
        status=image.status,
        owner=image.project_id,
        user_id=image.owner_id,
        tlp=labelling.strictest(image.labels),
        size=blob.size if blob else None,
        virtual_size=image.virtual_size,
        checksum=blob.md5 if blob else None,
        os_hash_algo="sha256" if blob else None,
        os_hash_value=blob.sha256 if blob else None,
        created_at=to_the_second(image.created_at),
        updated_at=to_the_second(image.updated_at),
        self=f"/v2/images/{image.id}",
        file=f"/v2/images/{image.id}/file",
        schema="/v2/schemas/image",
    )
    return asdict(fixed)


def properties(given: dict[str, str]) -> dict[str, str]:
    """These, unless one would pose as an attribute of the image."""
    for key in map(str.strip, given):
        if key in (*Whole.__struct_encode_fields__, *_NEVER_SHOWN) or key.startswith("os_glance"):
            raise ForbiddenError("read_only", f"`{key[:64]}` is reserved, and not a property.")
    return given


def _settable(image: Image) -> Json:
    return image.properties | {key: getattr(image, name) for key, name in _SETTABLE.items()}


def view(image: Image) -> Json:
    return {k: v for k, v in (_settable(image) | _fixed(image)).items() if v or k != "tlp"}


def with_values(image: Image, values: Json) -> Image:
    """The image with exactly these settable values."""
    fixed = _fixed(image) | dict.fromkeys(_NEVER_SHOWN)
    for key in values.keys() & fixed.keys():
        if values.pop(key) != fixed[key]:
            hint = "; change it with PUT /v3/labels" if key == "tlp" else ""
            raise ForbiddenError("read_only", f"`{key}` is read-only{hint}.")
    others = {k: convert(v, str, k) for k, v in values.items() if k not in _SETTABLE}
    return replace(image, **asdict(convert(values, _Settable)), properties=properties(others))


def step(given: Json) -> Step:
    """Also in the older form of a patch, which has {"replace": "/name"}."""
    if "op" not in given and len(named := given.keys() & {"add", "replace", "remove"}) == 1:
        (op,) = named
        given = given | {"op": op, "path": given[op]}
    return convert(given, Step)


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
