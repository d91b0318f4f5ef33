"""XML, written and read. Text stays text, and a document may declare nothing."""

import asyncio
import html
import re
from collections.abc import Mapping
from typing import Any
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from aiohttp import web

from miniiaas.api.call import HttpError
from services.errors import unsupported

Tree = dict[str, Any]  # a list repeats its element, and None leaves it out

DEPTH = 8
ELEMENTS = 100_000

_ON_THE_LOOP = 16 * 1024  # bytes that take less time to parse than to hand to a thread
_UNSPEAKABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_QUOTED = str.maketrans({'"': "&quot;", "\n": "&#10;", "\t": "&#9;"})


class Markup(str):
    """Written as it is. Any other value is text."""


def can_carry(text: str) -> bool:
    return not _UNSPEAKABLE.search(text)


def _escaped(text: str) -> str:
    return html.escape(text, quote=False).replace("\r", "&#13;")


def exact(text: str) -> Markup:
    """For a name that must not turn into another, even if some parsers then refuse the answer."""
    return Markup(_UNSPEAKABLE.sub(lambda found: f"&#{ord(found[0])};", _escaped(text)))


def content(value: object) -> Markup:
    """What XML cannot carry is replaced, or one odd value would spoil a listing for everyone."""
    if isinstance(value, Markup):
        return value
    if isinstance(value, dict):
        return Markup(
            "".join(
                element(name, one)
                for name, held in value.items()
                for one in (held if isinstance(held, list) else [held])
                if one is not None
            )
        )
    text = str(value).lower() if isinstance(value, bool) else str(value)
    return Markup(_escaped(_UNSPEAKABLE.sub("\ufffd", text)))


def element(tag: str, value: object, **attributes: str) -> Markup:
    said = (f' {name}="{content(one).translate(_QUOTED)}"' for name, one in attributes.items())
    return Markup(f"<{tag}{''.join(said)}>{content(value)}</{tag}>")


def respond(
    root: str,
    tree: Tree,
    status: int = 200,
    headers: Mapping[str, str] | None = None,
    **attributes: str,
) -> web.Response:
    text = f'<?xml version="1.0" encoding="UTF-8"?>\n{element(root, tree, **attributes)}'
    headers = {**(headers or {}), "Content-Type": "application/xml"}
    return web.Response(body=text.encode(), status=status, headers=headers)


def malformed(message: str) -> HttpError:
    return HttpError(400, "bad_xml", message)


async def parse(body: bytes, root: str) -> Element:
    """Names lose their namespace."""
    if len(body) > _ON_THE_LOOP:
        return await asyncio.to_thread(_parse, body, root)
    return _parse(body, root)


def _parse(body: bytes, root: str) -> Element:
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
    except (expat.ExpatError, LookupError, ValueError) as error:  # the last two for its encoding
        raise malformed(f"The body is not XML: {str(error)[:200]}") from None
    if (found := builder.close()).tag != root:
        raise malformed(f"The body must be a {root} element.")
    return found


def only(parent: Element, *names: str) -> Element:
    for child in parent:
        if child.tag not in names:
            raise unsupported(f"{child.tag[:64]} in {parent.tag}")
    return parent
