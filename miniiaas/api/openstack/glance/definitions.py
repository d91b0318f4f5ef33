"""Metadata definitions: namespaces, and the four kinds of part that they hold by name."""

from collections.abc import Callable, Iterable
from typing import Any, Literal

from aiohttp import web
from msgspec import Struct, to_builtins
from msgspec.structs import replace

from miniiaas.api.call import Call, convert, empty, respond
from miniiaas.api.openstack import wire
from miniiaas.api.openstack.wire import Json, to_the_second
from miniiaas.api.routes import JSON_BODY, Routes
from services import limits
from services.errors import missing, name_taken
from services.images import definitions
from storage.compute import Namespace

routes = Routes()

ROOT = "/image/v2/metadefs"
NAMESPACE = ROOT + "/namespaces/{namespace}"


class _Strict(Struct, kw_only=True, omit_defaults=True, forbid_unknown_fields=True):
    pass


class Tag(_Strict, kw_only=True):
    name: str


class ResourceType(Tag, kw_only=True):
    prefix: str | None = None
    properties_target: str | None = None


class Property(_Strict, kw_only=True):
    name: str = ""  # where properties are listed, it is the key
    title: str
    type: Literal["array", "boolean", "integer", "number", "object", "string"]
    description: str | None = None
    default: Any = None
    enum: list[Any] | None = None
    operators: list[str] | None = None
    readonly: bool | None = None
    pattern: str | None = None
    minimum: int | float | None = None
    maximum: int | float | None = None
    minLength: int | None = None
    maxLength: int | None = None
    items: Json | None = None
    minItems: int | None = None
    maxItems: int | None = None
    uniqueItems: bool | None = None
    additionalItems: bool | None = None


class Object(Tag, kw_only=True):
    description: str | None = None
    required: list[str] | None = None
    properties: dict[str, Property] | None = None


class Document(_Strict, kw_only=True):
    namespace: str
    display_name: str | None = None
    description: str | None = None
    visibility: Literal["public", "private"] = "private"
    protected: bool = False
    resource_type_associations: list[ResourceType] | None = None
    properties: dict[str, Property] | None = None
    objects: list[Object] | None = None
    tags: list[Tag] | None = None


Parts = dict[str, Json]  # of one kind, by name

_TYPES = "resource_type_associations"
_KINDS = (_TYPES, "properties", "objects", "tags")


def _joined(parts: Parts, more: Iterable[Json]) -> Parts:
    parts = dict(parts)
    for part in more:
        name = limits.name(part.get("name", ""), limits.DEFINITION_NAME)
        if name in parts:
            raise name_taken("definition")
        parts[name] = part | {"name": name}
    return parts


def _without(parts: Parts, name: str) -> Parts:
    if name not in parts:
        raise missing("definition")
    return {other: part for other, part in parts.items() if other != name}


def _listed(namespace: Namespace, kind: str) -> Parts | list[Json]:
    parts = namespace.parts.get(kind, {})
    return parts if kind == "properties" else list(parts.values())


def _described(old: Namespace, given: Document) -> Namespace:
    """Kinds of part that are not given stay as they are."""
    body = to_builtins(given)
    if given.properties:
        body["properties"] = [part | {"name": name} for name, part in body["properties"].items()]
    return replace(
        old,
        name=given.namespace,
        public=given.visibility == "public",
        protected=given.protected,
        display_name=given.display_name or "",
        description=given.description or "",
        parts=old.parts | {kind: _joined({}, body[kind]) for kind in _KINDS if kind in body},
    )


def _view(namespace: Namespace, kinds: Iterable[str] = _KINDS) -> Json:
    return {
        "namespace": namespace.name,
        "display_name": namespace.display_name,
        "description": namespace.description,
        "visibility": "public" if namespace.public else "private",
        "protected": namespace.protected,
        "created_at": to_the_second(namespace.created_at),
        "updated_at": to_the_second(namespace.updated_at),
        "schema": "/v2/schemas/metadefs/namespace",
    } | {kind: _listed(namespace, kind) for kind in kinds if namespace.parts.get(kind)}


async def _document(call: Call) -> Document:
    """A client may send back what it was shown."""
    body = await call.json(Json)
    shown_only = ("created_at", "updated_at", "schema")
    return convert({key: body[key] for key in body if key not in shown_only}, Document)


@routes.add("POST", ROOT + "/namespaces", "namespace.create", body=JSON_BODY)
async def create(call: Call) -> web.Response:
    given = await _document(call)
    made = await definitions.create(call.context, lambda blank: _described(blank, given))
    return respond(_view(made), 201)


@routes.add("GET", ROOT + "/namespaces", "namespace.list")
async def search(call: Call) -> web.Response:
    call.refuse_query(*call.query.keys() - {"visibility", "resource_types", "limit", "marker"})
    types = set(call.query.get("resource_types", "").split(",")) - {""}
    found = [
        _view(one, [_TYPES])
        for one in await definitions.search(call.context)
        if not types or types & one.parts.get(_TYPES, {}).keys()
    ]
    found = [one for one in found if call.query.get("visibility") in (None, one["visibility"])]
    shown, following = wire.page(call, found, lambda one: one["namespace"])
    more = {"next": f"/v2/metadefs/namespaces?{following}"} if following else {}
    return respond({"namespaces": shown, "schema": "/v2/schemas/metadefs/namespaces", **more})


@routes.add("GET", ROOT + "/resource_types", "namespace.list")
async def list_resource_types(call: Call) -> web.Response:
    found = await definitions.search(call.context)
    names = sorted({name for one in found for name in one.parts.get(_TYPES, {})})
    return respond({"resource_types": [{"name": name} for name in names]})


@routes.add("GET", NAMESPACE, "namespace.show")
async def show(call: Call, namespace: str) -> web.Response:
    call.refuse_query("resource_type")
    return respond(_view(await definitions.show(call.context, namespace)))


@routes.add("PUT", NAMESPACE, "namespace.update", body=JSON_BODY)
async def update(call: Call, namespace: str) -> web.Response:
    given = await _document(call)
    changed = await definitions.update(call.context, namespace, lambda old: _described(old, given))
    return respond(_view(changed))


@routes.add("DELETE", NAMESPACE, "namespace.delete")
async def delete(call: Call, namespace: str) -> web.Response:
    await definitions.delete(call.context, namespace)
    return empty()


async def _change(call: Call, namespace: str, kind: str, edit: Callable[[Parts], Parts]) -> None:
    def edited(old: Namespace) -> Namespace:
        return replace(old, parts=old.parts | {kind: edit(old.parts.get(kind, {}))})

    removes = call.request.method == "DELETE"
    await definitions.update(call.context, namespace, edited, removes=removes)


def _declare(segment: str, kind: str, shape: type[Struct]) -> None:
    path = f"{NAMESPACE}/{segment}"

    @routes.add("GET", path, "namespace.show")
    async def search(call: Call, namespace: str) -> web.Response:
        return respond({kind: _listed(await definitions.show(call.context, namespace), kind)})

    @routes.add("GET", path + "/{name}", "namespace.show")
    async def show(call: Call, namespace: str, name: str) -> web.Response:
        parts = (await definitions.show(call.context, namespace)).parts.get(kind, {})
        if name not in parts:
            raise missing("definition")
        return respond(parts[name])

    @routes.add("PUT", path + "/{name}", "namespace.update", body=JSON_BODY)
    async def update(call: Call, namespace: str, name: str) -> web.Response:
        part = {"name": name} | to_builtins(await call.json(shape))
        await _change(call, namespace, kind, lambda old: _joined(_without(old, name), [part]))
        return respond(part)

    @routes.add("DELETE", path, "namespace.update")
    @routes.add("DELETE", path + "/{name}", "namespace.update")
    async def delete(call: Call, namespace: str, name: str = "") -> web.Response:
        await _change(call, namespace, kind, lambda old: _without(old, name) if name else {})
        return empty()

    if shape is not Tag:

        @routes.add("POST", path, "namespace.update", body=JSON_BODY)
        async def add(call: Call, namespace: str) -> web.Response:
            part = to_builtins(await call.json(shape))
            await _change(call, namespace, kind, lambda old: _joined(old, [part]))
            return respond(part, 201)


_declare("resource_types", _TYPES, ResourceType)
_declare("properties", "properties", Property)
_declare("objects", "objects", Object)
_declare("tags", "tags", Tag)


@routes.add("POST", NAMESPACE + "/tags", "namespace.update", body=JSON_BODY)
async def set_tags(call: Call, namespace: str) -> web.Response:
    tags = to_builtins(await call.member("tags", list[Tag]))
    appending = (call.header("X-Openstack-Append") or "").lower() == "true"
    await _change(call, namespace, "tags", lambda old: _joined(old if appending else {}, tags))
    return respond({"tags": tags}, 201)


@routes.add("POST", NAMESPACE + "/tags/{name}", "namespace.update")
async def add_tag(call: Call, namespace: str, name: str) -> web.Response:
    await _change(call, namespace, "tags", lambda old: _joined(old, [{"name": name}]))
    return respond({"name": name}, 201)
