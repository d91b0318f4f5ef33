"""AWS's operations are data too: each declares its IAM action, its resources and what it takes.

The model's own decision is checked afterwards, as for any route.
"""

import re
from collections.abc import Awaitable, Callable, Iterable, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import TypeVar

from aiohttp import web

from miniiaas.api.aws.signatures import Chain, Claim
from miniiaas.api.call import Call, HttpError
from miniiaas.api.xml import Tree
from services.errors import invalid
from services.iam import principals
from services.iam.principals import Principal
from services.operation import Context

T = TypeVar("T")


@dataclass(slots=True, kw_only=True)
class Signed(Context):
    """A request whose signature is good."""

    call: Call
    claim: Claim
    chain: Chain
    payload: str  # the hash of the body that was signed, or the way in which the body is sent
    principal: Principal
    parameters: dict[str, str]
    bucket: str = ""
    key: str = ""
    echoed: dict[str, str] = field(default_factory=dict)  # the checksums that were verified

    def required(self, name: str) -> str:
        if not (value := self.parameters.get(name)):
            raise HttpError(400, "MissingParameter", f"The request must have {name}.")
        return value

    def number(self, name: str, default: int | None = None) -> int:
        if default is not None and not self.parameters.get(name):
            return default
        if not re.fullmatch(r"[0-9]{1,18}", value := self.required(name)):
            raise invalid(f"{name} must be a whole number, zero or more.")
        return int(value)

    def places(self, name: str, most: int = 1000) -> list[str]:
        """Those of a list's items: Name.1, Name.2 and so on."""
        item = re.compile(rf"{re.escape(name)}\.([0-9]{{1,4}})\b")
        numbers = {found[1] for key in self.parameters if (found := item.match(key))}
        if len(numbers) > most:
            raise invalid(f"{name} may have at most {most} items.")
        return [f"{name}.{number}" for number in sorted(numbers, key=int)]

    def listed(self, name: str) -> list[str]:
        return [self.parameters.get(place, "") for place in self.places(name)]

    def page(self, found: Sequence[T], size: str, marker: str) -> tuple[Sequence[T], str | None]:
        """With the marker of the next one, given the names of the two parameters."""
        start = self.number(marker, 0)
        end = start + (self.number(size, 0) or len(found))
        return found[start:end], str(end) if end < len(found) else None

    async def permit(self, action: str, resource: str) -> None:
        await principals.permit(self, self.principal, action, resource)


Answer = Tree | web.StreamResponse
Handler = Callable[[Signed], Awaitable[Answer]]
Resources = Callable[[Signed], Iterable[str]]


@dataclass(frozen=True, slots=True)
class Operation:
    name: str
    permission: str  # what policies call it
    resources: Resources
    actions: tuple[str, ...]  # one of them is decided before any answer but a refusal
    takes: re.Pattern[str]  # its parameters, and for S3 the headers that ask for something
    handler: Handler

    async def perform(self, signed: Signed, given: Iterable[str]) -> Answer:
        for name in given:
            if not self.takes.fullmatch(name):
                raise not_supported(f"{name[:64]} on {self.name}")
        for resource in self.resources(signed):
            await signed.permit(self.permission, resource)
        signed.call.actions = self.actions
        return await self.handler(signed)


def timestamp(seconds: float) -> str:
    return f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%dT%H:%M:%S}.000Z"


def not_supported(feature: str) -> HttpError:
    return HttpError(501, "NotImplemented", f"This cloud does not support {feature}.")


def nothing(signed: Signed) -> list[str]:
    """For an operation that needs no permission, or asks for it further on."""
    return []


class Service(dict[str, Operation]):
    def __init__(self, name: str, namespace: str) -> None:
        self.name, self.namespace = name, namespace

    def add(
        self,
        name: str,
        resources: Resources,
        *actions: str,
        takes: str = "",
        permission: str | None = None,
    ) -> Callable[[Handler], Handler]:
        """`takes` has patterns, separated by spaces, in which # is the number of a list's item."""
        if not actions or name in self:
            raise ValueError(f"{name} must be declared once, with its action")
        pattern = re.compile("|".join(takes.replace("#", "[0-9]{1,4}").split()) or "(?!)")

        def register(handler: Handler) -> Handler:
            called = f"{self.name}:{permission or name}"
            self[name] = Operation(name, called, resources, actions, pattern, handler)
            return handler

        return register
