"""The dashboard's routes. A POST can be declared only in ways that check its CSRF token first."""

from collections.abc import Callable, Collection
from functools import wraps
from urllib.parse import parse_qsl

from aiohttp import web

from miniiaas.api.call import Call, decode
from miniiaas.api.routes import JSON_BODY, PUBLIC, STREAM, Handler, Route
from miniiaas.web import cookies, wording
from miniiaas.web.links import ROOT
from services.errors import InvalidError, invalid

_FIELDS = 1100  # room for a box ticked for every server of a project
_LONGEST_HOURS = 24 * 3650


class Form:
    """The fields of a form, whether it was posted or is the query. One that is missing is empty."""

    def __init__(self, pairs: list[tuple[str, str]]) -> None:
        self._pairs = pairs

    def __getitem__(self, name: str) -> str:
        return next(iter(self.all(name)), "")

    def all(self, name: str) -> list[str]:
        return [value for key, value in self._pairs if key == name]

    def choice(self, name: str, among: Collection[str]) -> str:
        if self[name] not in among:
            raise invalid(f"`{name}` must be one of: {', '.join(among)}.")
        return self[name]

    def count(self, name: str, most: int) -> int | None:
        if not (text := self[name].strip()):
            return None
        if not (text.isascii() and text.isdigit() and len(text) < 20 and int(text) <= most):
            raise invalid(f"`{name}` must be a whole number from 0 to {most}.")
        return int(text)

    def expiry(self, now: float) -> float | None:
        hours = self.count("hours", _LONGEST_HOURS)
        return None if hours is None else now + hours * 3600

    def confirm(self, name: str) -> None:
        """What cannot be undone is done only for someone who has typed its name."""
        if self["confirm"].strip() not in (name, wording.visible(name)):
            raise InvalidError("unconfirmed", f"To confirm, type the name exactly: {name}")


async def _posted(call: Call) -> Form:
    text = b"".join([piece async for piece in call.pieces()]).decode(errors="surrogateescape")
    try:
        decode(text)
        return Form(
            parse_qsl(text, keep_blank_values=True, max_num_fields=_FIELDS, errors="strict")
        )
    except (InvalidError, ValueError):
        raise invalid(f"A form has at most {_FIELDS} fields, in UTF-8 and without NUL.") from None


class Pages(list[Route]):
    def get(self, path: str, *actions: str) -> Callable[[Handler], None]:
        return lambda handler: self.append(Route("GET", ROOT + path, actions, 0, handler))

    def post(self, path: str, *actions: str) -> Callable[[Handler], None]:
        """The handler is given the form after the call."""
        cookie = cookies.VISIT if PUBLIC in actions else cookies.TOKEN

        def register(handler: Handler) -> None:
            @wraps(handler)
            async def checked(call: Call, **parameters: str) -> web.StreamResponse:
                form = await _posted(call)
                cookies.check_proof(call, cookie, form["csrf"])
                return await handler(call, form, **parameters)

            self.append(Route("POST", ROOT + path, actions, JSON_BODY, checked))

        return register

    def stream(self, path: str, *actions: str) -> Callable[[Handler], None]:
        """The body is a file, so the token comes in a header."""

        def register(handler: Handler) -> None:
            @wraps(handler)
            async def checked(call: Call, **parameters: str) -> web.StreamResponse:
                cookies.check_proof(call, cookies.TOKEN, call.header("X-CSRF-Token") or "")
                return await handler(call, **parameters)

            self.append(Route("POST", ROOT + path, actions, STREAM, checked))

        return register
