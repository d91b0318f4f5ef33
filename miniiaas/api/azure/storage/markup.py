"""XML: the little that Blob storage writes, and the one document that it reads."""

import html
import re
from collections.abc import Mapping
from urllib.parse import quote
from xml.parsers import expat

from aiohttp import web

from miniiaas.api.call import HttpError
from services import limits
from services.errors import unsupported
from services.objects import joins

_UNSPEAKABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def can_carry(text: str) -> bool:
    return not _UNSPEAKABLE.search(text)


def _escaped(text: str) -> str:
    return html.escape(_UNSPEAKABLE.sub("\ufffd", text)).replace("\r", "&#13;")


def element(tag: str, *children: str, **attributes: str) -> str:
    """`children` are markup already."""
    said = "".join(f' {name}="{_escaped(value)}"' for name, value in attributes.items())
    return f"<{tag}{said}>{''.join(children)}</{tag}>"


def fields(values: Mapping[str, object]) -> str:
    """An element of text for each value that is not None."""
    given = ((tag, value) for tag, value in values.items() if value is not None)
    return "".join(f"<{tag}>{_escaped(str(value))}</{tag}>" for tag, value in given)


def name(text: str) -> str:
    """Azure's way with a blob's name that XML cannot carry."""
    if can_carry(text):
        return fields({"Name": text})
    return element("Name", quote(text), Encoded="true")


def respond(root: str, status: int = 200, headers: Mapping[str, str] | None = None) -> web.Response:
    body = f'<?xml version="1.0" encoding="utf-8"?>{root}'.encode()
    return web.Response(body=body, status=status, headers=headers, content_type="application/xml")


def _malformed(why: str) -> HttpError:
    return HttpError(400, "bad_xml", f"The body is not a block list: {why}.")


def block_ids(document: bytes) -> list[str]:
    """Those of a <BlockList>, in order. It has no DTD, and is two elements deep."""
    blocks: list[list[str]] = []
    depth = 0

    def start(tag: str, _: object) -> None:
        nonlocal depth
        depth += 1
        if (depth, tag) == (2, "Committed"):
            raise unsupported("<Committed> blocks: stage each block again")
        if depth == 2 and tag in ("Latest", "Uncommitted"):
            if len(blocks) == limits.SEGMENTS:
                raise joins.too_many()
            blocks.append([])
        elif (depth, tag) != (1, "BlockList"):
            raise _malformed(f"<{tag[:64]}> is out of place")

    def end(_: str) -> None:
        nonlocal depth
        depth -= 1

    def text(piece: str) -> None:
        if depth == 2:
            blocks[-1].append(piece)

    def doctype(*_: object) -> None:
        raise _malformed("it has a DTD")

    parser = expat.ParserCreate()
    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = text, doctype
    try:
        parser.Parse(document, True)
    except (expat.ExpatError, LookupError, ValueError) as error:  # the last two for its encoding
        raise _malformed(str(error)[:200]) from None
    return ["".join(pieces).strip() for pieces in blocks]
