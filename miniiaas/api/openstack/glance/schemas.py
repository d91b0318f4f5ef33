"""Glance's JSON schemas, derived from the types that read and write its documents."""

import msgspec
from aiohttp import web

from miniiaas.api.call import Call, respond
from miniiaas.api.openstack.glance import definitions, document, members
from miniiaas.api.openstack.wire import Json
from miniiaas.api.routes import PUBLIC, Routes
from services.errors import missing

routes = Routes()


def _schemas(path: str, kind: type, plural: str = "", called: str = "") -> dict[str, Json]:
    """That of one document and that of a listing, by their paths."""
    folder, slash, name = path.rpartition("/")
    plural, called = plural or f"{name}s", called or name
    types = msgspec.json.schema(kind)["$defs"]
    one = {**types.pop(kind.__name__), "name": called}
    many: Json = {"type": "array", "items": one}
    if kind is definitions.Property:
        many = {"type": "object", "additionalProperties": one}
    elif kind is document.Whole:
        one["additionalProperties"] = {"type": "string"}
    listed = plural if called == name else f"{called}s"
    return {
        path: one | {"$defs": types},
        folder + slash + plural: {"name": listed, "properties": {listed: many}, "$defs": types},
    }


_SCHEMAS = {
    **_schemas("image", document.Whole),
    **_schemas("member", members.Shown),
    **_schemas("metadefs/namespace", definitions.Document),
    **_schemas("metadefs/object", definitions.Object),
    **_schemas("metadefs/property", definitions.Property, plural="properties"),
    **_schemas("metadefs/tag", definitions.Tag),
    **_schemas(
        "metadefs/resource_type", definitions.ResourceType, called="resource_type_association"
    ),
}


@routes.add("GET", "/image/v2/schemas/{name*}", PUBLIC)
async def show(call: Call, name: str) -> web.Response:
    if name not in _SCHEMAS:
        raise missing("schema")
    return respond(_SCHEMAS[name])
