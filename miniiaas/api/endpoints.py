"""Routes that describe themselves: a handler's signature is all that it takes from a request.

Requests are decoded by it and `openapi.py` is written from it, so the two cannot differ. The first
line of the docstring is the summary. After the `Call`, a parameter is:

- a segment of the path, if the path names it;
- a header, if it is `Annotated` with a `Header`;
- a parameter of the query, if it is keyword-only; one called `query` is the whole query;
- else the body, optional if it has a default. `sid: NewSid` reads {"sid": {...}}, and one called
  `body` reads the whole of it.
"""

import inspect
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from inspect import Parameter
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin

from aiohttp import web

from miniiaas.api.call import Call, convert
from miniiaas.api.routes import JSON_BODY, NO_BODY, H, Handler, Route, Routes
from services.errors import invalid

# A JSON object's members and their types; or the media types of anything else; or no body.
Answer = Mapping[str, Any] | tuple[str, ...] | None


@dataclass(frozen=True, slots=True)
class Header:
    name: str
    holds: str


class Endpoint:
    def __init__(
        self, path: str, handler: Handler, gives: Mapping[int, Answer], *, paged: bool = False
    ) -> None:
        self.handler, self.gives, self.paged = handler, gives, paged
        self.segments: list[str] = re.findall(r"{(\w+)", path)
        self.headers: dict[str, Header] = {}
        self.query: list[Parameter] = []
        self.body: Parameter | None = None
        for one in list(inspect.signature(handler).parameters.values())[1:]:
            if headers := [x for x in get_args(one.annotation) if isinstance(x, Header)]:
                self.headers[one.name] = headers[0]
            elif one.kind is Parameter.KEYWORD_ONLY:
                self.query.append(one)
            elif one.name not in self.segments:
                if self.body:
                    raise ValueError(f"{path} has two bodies: {self.body.name} and {one.name}")
                self.body = one

    async def __call__(self, call: Call, **given: object) -> web.StreamResponse:
        for name, header in self.headers.items():
            given[name] = call.header(header.name)
            if not given[name]:
                raise invalid(f"Send {header.holds} in {header.name}.")
        for one in self.query:
            if one.name == "query":
                given["query"] = convert(call.query, one.annotation, "query")
            elif (value := _from_query(call, one.name, without_none(one.annotation))) is not None:
                given[one.name] = value
            elif required(one):
                raise invalid(f"The query must have `{one.name}`.")
        if (body := self.body) and (required(body) or call.request.body_exists):
            if body.name == "body":
                given["body"] = await call.json(body.annotation)
            else:
                given[body.name] = await call.member(body.name, body.annotation)
        return await self.handler(call, **given)


class Endpoints(Routes):
    def describe(
        self,
        method: str,
        path: str,
        *actions: str,
        gives: Mapping[int, Answer],
        paged: bool = False,
        body: int = JSON_BODY,
    ) -> Callable[[H], H]:
        """`gives` has each status of success. What is `paged` answers through `wire.page`."""

        def register(handler: H) -> H:
            endpoint = Endpoint(path, handler, gives, paged=paged)
            limit = body if endpoint.body else NO_BODY
            self.append(Route(method, path, actions, limit, endpoint))
            return handler

        return register


def required(parameter: Parameter) -> bool:
    return parameter.default is Parameter.empty


def without_none(kind: Any) -> Any:
    """A query has no null: there `T | None` is a T that may be left out."""
    if get_origin(kind) in (Union, UnionType):
        (kind,) = set(get_args(kind)) - {NoneType}
    return kind


def _from_query(call: Call, name: str, kind: Any) -> object:
    if kind is bool:
        return call.flag(name)
    if kind is int:
        return call.number(name)
    text = call.query.get(name)
    if text is None or get_origin(kind) is not Literal:
        return text
    if text.lower() not in get_args(kind):
        raise invalid(f"`{name}` must be {' or '.join(get_args(kind))}.")
    return text.lower()
