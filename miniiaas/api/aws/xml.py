"""AWS's XML, written and read. Text stays text, and a document may declare nothing."""

import re
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from aiohttp import web

from miniiaas.api.call import HttpError

Tree = dict[str, Any]  # a list repeats its element, and None leaves it out

DEPTH = 8
ELEMENTS = 100_000

_SPECIAL = re.compile(r"""[&<>\x00-\x08\x0b-\x1f\ufffe\uffff]""")
_ENTITIES = {"&": "&amp;", "<": "&lt;", ">": "&gt;"}


def _escaped(found: re.Match[str]) -> str:
    return _ENTITIES.get(found[0]) or f"&#x{ord(found[0]):x};"


def _content(value: object) -> str:
    if isinstance(value, dict):
        return "".join(
            f"<{name}>{_content(one)}</{name}>"
            for name, held in value.items()
            for one in (held if isinstance(held, list) else [held])
            if one is not None
        )
    return str(value).lower() if isinstance(value, bool) else _SPECIAL.sub(_escaped, str(value))


def respond(
    root: str,
    namespace: str,
    tree: Tree,
    status: int = 200,
    headers: Mapping[str, str] | None = None,
) -> web.Response:
    opening = f'{root} xmlns="{namespace}"' if namespace else root
    text = f'<?xml version="1.0" encoding="UTF-8"?>\n<{opening}>{_content(tree)}</{root}>'
    headers = {**(headers or {}), "Content-Type": "application/xml"}
    return web.Response(body=text.encode(errors="replace"), status=status, headers=headers)


def timestamp(seconds: float) -> str:
    return f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%dT%H:%M:%S}.000Z"


def malformed(message: str) -> HttpError:
    return HttpError(400, "MalformedXML", message)


def parse(body: bytes, root: str) -> Element:
    """Names lose their namespace."""
    builder, parser, depth, count = TreeBuilder(), expat.ParserCreate(None, " "), 0, 0

    def start(name: str, attributes: dict[str, str]) -> None:
        nonlocal depth, count
        depth, count = depth + 1, count + 1
        if depth > DEPTH or count > ELEMENTS:
            raise malformed(f"XML may have {ELEMENTS} elements, and nest {DEPTH} deep.")
        builder.start(name.rpartition(" ")[2], {})

    def end(name: str) -> None:
        nonlocal depth
        depth -= 1
        builder.end(name.rpartition(" ")[2])

    def declare(*_: object) -> None:
        raise malformed("XML must not have a DTD.")

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = builder.data, declare
    try:
        parser.Parse(body, True)
    except (expat.ExpatError, LookupError, ValueError) as error:
        raise malformed(f"The body is not XML: {error}") from None
    if (found := builder.close()).tag != root:
        raise malformed(f"The body must be a {root} element.")
    return found


def only(element: Element, *names: str) -> Element:
    for child in element:
        if child.tag not in names:
            message = f"This cloud does not support {child.tag[:64]} in {element.tag}."
            raise HttpError(501, "NotImplemented", message)
    return element
