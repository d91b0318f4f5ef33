"""An OpenAPI 3.1 document, written from routes and what `endpoints.py` knows of them."""

import inspect
from collections.abc import Iterable, Iterator, Mapping
from http import HTTPStatus
from typing import Any

import msgspec

from miniiaas.api.endpoints import Answer, Endpoint, required, without_none
from miniiaas.api.routes import Route

Json = dict[str, Any]

_ERRORS = {
    "400": "Malformed, or a feature that is not supported.",
    "401": "No token, or one that is expired, revoked or left without a role.",
    "403": "You may see the thing but not do this.",
    "404": "It does not exist, or you may not know that it does.",
    "408": "The body stopped arriving.",
    "409": "The name is taken, a hold stands, or the state does not allow it.",
    "413": "Over a limit on size, or the quota of bytes.",
    "5XX": "The disk is full, the host cannot do it now, or the cloud is at fault.",
}
_PAGING = {"marker": str, "limit": int}
_TOKEN = {
    "type": "apiKey",
    "in": "header",
    "name": "X-Auth-Token",
    "description": "The X-Subject-Token that POST /v3/auth/tokens answers with.",
}


def document(info: Json, routes: Iterable[Route], error: Mapping[str, Any]) -> Json:
    """`error` has the members of every refusal."""
    writer = _Writer()
    paths: dict[str, Json] = {}
    for route in routes:
        paths.setdefault(route.path, {})[route.method.lower()] = writer.operation(route)
    refusals = {
        status: {"description": text, **writer.content(error)} for status, text in _ERRORS.items()
    }
    return {
        "openapi": "3.1.0",
        "info": info,
        "security": [{"token": []}],
        "paths": paths,
        "components": {
            "securitySchemes": {"token": _TOKEN},
            "responses": refusals,
            "schemas": dict(sorted(writer.schemas.items())),
        },
    }


def _errors(route: Route) -> list[str]:
    statuses = ["5XX"] if route.public else ["400", "401", "403", "404", "5XX"]
    statuses += [] if route.method == "GET" else ["409"]
    statuses += ["408", "413"] if route.body_limit else []
    return sorted(statuses)


class _Writer:
    """Gathers the named schemas that operations refer to."""

    def __init__(self) -> None:
        self.schemas: Json = {}

    def operation(self, route: Route) -> Json:
        endpoint = route.handler
        if not isinstance(endpoint, Endpoint):  # then only its path says anything
            endpoint = Endpoint(route.path, endpoint, {})
        handler = endpoint.handler
        summary, _, more = (inspect.getdoc(handler) or handler.__name__).partition("\n")
        answers = {
            str(status): {"description": HTTPStatus(status).phrase, **self.content(answer)}
            for status, answer in endpoint.gives.items()
        }
        errors = {status: {"$ref": f"#/components/responses/{status}"} for status in _errors(route)}
        parts = {
            "operationId": handler.__name__,
            "tags": [handler.__module__.rpartition(".")[2]],
            "summary": summary,
            "description": more.strip(),
            "parameters": list(self._parameters(endpoint)),
            "requestBody": self._body(endpoint),
            "responses": (answers or {"2XX": {"description": "Success"}}) | errors,
        }
        operation = {key: value for key, value in parts.items() if value}
        return operation | ({"security": []} if route.public else {})

    def content(self, answer: Answer) -> Json:
        if answer is None:
            return {}
        if isinstance(answer, tuple):
            return {"content": {media_type: {} for media_type in answer}}
        return {"content": {"application/json": {"schema": self._object(answer)}}}

    def _parameters(self, endpoint: Endpoint) -> Iterator[Json]:
        text = {"required": True, "schema": {"type": "string", "minLength": 1}}
        for name in endpoint.segments:
            yield {"name": name, "in": "path", **text}
        for header in endpoint.headers.values():
            yield {"name": header.name, "in": "header", "description": header.holds, **text}
        for one in endpoint.query:
            if one.name == "query":
                for field in msgspec.structs.fields(one.annotation):
                    yield self._in_query(field.encode_name, field.type, field.required)
            else:
                yield self._in_query(one.name, one.annotation, required(one))
        if endpoint.paged:
            yield from (self._in_query(name, kind, False) for name, kind in _PAGING.items())

    def _in_query(self, name: str, kind: Any, needed: bool) -> Json:
        kind = without_none(kind)
        schema = self._schema(kind) | ({"minimum": 0, "maximum": 10**18 - 1} if kind is int else {})
        return {"name": name, "in": "query", "required": needed, "schema": schema}

    def _body(self, endpoint: Endpoint) -> Json | None:
        if not (body := endpoint.body):
            return None
        if body.name == "body":
            schema = self._schema(body.annotation)
        else:
            schema = self._object({body.name: body.annotation}) | {"additionalProperties": False}
        return {"required": required(body), "content": {"application/json": {"schema": schema}}}

    def _object(self, members: Mapping[str, Any]) -> Json:
        properties = {name: self._schema(kind) for name, kind in members.items()}
        return {"type": "object", "properties": properties, "required": list(members)}

    def _schema(self, kind: Any) -> Json:
        (schema,), named = msgspec.json.schema_components(
            [kind], ref_template="#/components/schemas/{name}"
        )
        for name, one in named.items():
            if self.schemas.setdefault(name, one) != one:
                raise ValueError(f"two types are called {name}")
        return schema
