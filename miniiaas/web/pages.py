"""The answers that a browser gets: a page, a refusal, a file, or where to go next.

Only our own pages may run our scripts. All else keeps the sandbox that every answer starts with.
"""

import asyncio
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Generic, TypeVar
from urllib.parse import quote

from aiohttp import web

from miniiaas.api.call import Call, HttpError, respond
from miniiaas.web import cookies, links, templating, wording
from services import overview

T = TypeVar("T")

ROWS = 50  # on one page of any list

_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
    "form-action 'self'; base-uri 'none'; frame-ancestors 'none'; "
    "require-trusted-types-for 'script'"
)


def prepare(call: Call) -> None:
    """What a project holds must not outlive it in a browser's cache, or leave in a Referer."""
    call.answer_headers |= {
        "Cache-Control": "no-store",
        "Referrer-Policy": "no-referrer",
        "Cross-Origin-Opener-Policy": "same-origin",
        "Cross-Origin-Resource-Policy": "same-origin",
    }


def html(call: Call, text: str, status: int = 200) -> web.Response:
    call.answer_headers["Content-Security-Policy"] = _POLICY
    return web.Response(text=text, status=status, content_type="text/html")


async def show(call: Call, template: str, **values: Any) -> web.Response:
    """A page, within the frame that all pages of a signed-in user share."""
    standing = await overview.standing(call.context)
    session = call.context.session
    organizations = [seat.organization.name for sid in standing.sids for seat in sid.seats]
    values |= {
        "me": session.user,
        "home": session.home,
        "standing": standing,
        "hues": list(dict.fromkeys([session.home.name, *organizations])),
        "csrf": cookies.proof(cookies.read(call, cookies.TOKEN)),
        "notice": cookies.notice(call),
        "path": call.path.rstrip("/"),
        "query": call.query,
        "here": partial(links.here, call),
    }
    response = html(call, await asyncio.to_thread(templating.render, template, values))
    cookies.clear_notice(call, response)
    return response


def _scripted(call: Call) -> bool:
    """Our script sends a form itself, so that a refusal leaves it as it was filled in."""
    return call.request.headers.get("Accept") == "application/json"


def go(call: Call, target: str, notice: str = "") -> web.Response:
    if _scripted(call):
        response = respond({"location": target})
    else:
        response = web.Response(status=303, headers={"Location": target})
    if notice:
        cookies.leave_notice(call, response, notice)
    return response


def render_error(call: Call, error: HttpError) -> web.Response:
    prepare(call)
    call.answer_headers["X-Error-Reason"] = error.reason
    if error.reason in wording.SIGNED_OUT and call.request.method == "GET":
        wanted = links.ours(call.request.raw_path)
        return go(call, links.url("login", next=None if wanted == links.ROOT else wanted))
    if error.reason in wording.SIGNED_OUT and call.path == links.url("logout"):
        return go(call, links.url("login"))
    message = wording.refusal(error.reason, error.message)
    if _scripted(call):
        return respond({"error": {"reason": error.reason, "message": message}}, error.status)
    values = {"status": error.status, "message": message}
    return html(call, templating.render("refusal.html", values), error.status)


def attachment(name: str) -> dict[str, str]:
    """The headers of a file that is saved, and never shown, whatever it says that it is."""
    name = re.sub(r"[/\\]", "_", wording.visible(name.rstrip("/").rpartition("/")[2], keep=""))
    return {
        "Content-Type": "application/octet-stream",
        "Content-Disposition": f"attachment; filename*=UTF-8''{quote(name or 'file', safe='')}",
    }


@dataclass(frozen=True, slots=True)
class Slice(Generic[T]):
    rows: Sequence[T]
    earlier: str | None  # links
    later: str | None
    counted: bool = True  # or else `earlier` leads to the very first page


def paged(call: Call, rows: Sequence[T], parameter: str = "page") -> Slice[T]:
    """The part of a list that the query asks for. Past its end, that is the last."""
    last = max(1, -(-len(rows) // ROWS))
    number = min(call.number(parameter) or 1, last)
    return Slice(
        rows[(number - 1) * ROWS : number * ROWS],
        links.here(call, **{parameter: number - 1}) if number > 1 else None,
        links.here(call, **{parameter: number + 1}) if number < last else None,
    )


def marked(call: Call, rows: Sequence[T], key: Callable[[T], str], marker: str) -> Slice[T]:
    """The same for a list too long to count, of which one row more than a page was read."""
    return Slice(
        rows[:ROWS],
        links.here(call, **{marker: None}) if call.query.get(marker) else None,
        links.here(call, **{marker: key(rows[ROWS - 1])}) if len(rows) > ROWS else None,
        counted=False,
    )
