"""What Resource Manager's routes have in common: scopes, lists, polling and errors."""

from collections.abc import Callable, Collection, Iterable
from typing import Any
from urllib.parse import quote

from aiohttp import web
from msgspec import Struct

from miniiaas.api.azure import names
from miniiaas.api.azure.signin import challenge, request_id
from miniiaas.api.call import Call, HttpError, respond
from miniiaas.api.routes import NO_BODY, H, Routes
from services.errors import missing, unsupported
from services.identity import directories
from services.operation import Context
from storage.identity import Project

Json = dict[str, Any]

SUBSCRIPTION = "/subscriptions/{subscription}"
GROUP = SUBSCRIPTION + "/resourceGroups/{group}"

_BY_MESSAGE = {
    missing(thing).message: code
    for thing, code in {
        "subscription": "SubscriptionNotFound",
        directories.PROJECT: "ResourceGroupNotFound",
        "user": "PrincipalNotFound",
        "group": "PrincipalNotFound",
        "role definition": "RoleDefinitionDoesNotExist",
        "role assignment": "RoleAssignmentNotFound",
    }.items()
}
_BY_REASON = {
    "no_token": "AuthenticationFailed",
    "no_route": "InvalidResourceType",
    "unsupported": "OperationNotSupported",
    "held": "ScopeLocked",
    "over_quota": "QuotaExceeded",
    "assignment_exists": "RoleAssignmentExists",
    "assignment_fixed": "RoleAssignmentUpdateNotPermitted",
    "approval_needed": "ApprovalPending",
    "server_state": "OperationNotAllowed",
}
_BY_STATUS = {
    400: "InvalidRequestContent",
    401: "InvalidAuthenticationToken",
    403: "AuthorizationFailed",
    404: "ResourceNotFound",
    405: "MethodNotAllowed",
    408: "RequestTimeout",
    409: "Conflict",
    413: "RequestEntityTooLarge",
    429: "TooManyRequests",
    503: "ServiceUnavailable",
}


class Body(Struct, rename="camel", forbid_unknown_fields=True):
    """A property that it does not name is refused by name."""


class Operations(Routes):
    """Routes that answer only for the token's own subscription, and the parameters they name."""

    def add(
        self,
        methods: str,
        path: str,
        *actions: str,
        body: int = NO_BODY,
        query: Collection[str] = (),
    ) -> Callable[[H], H]:
        declare = super().add(methods, path, *actions, body=body)

        def register(handler: H) -> H:
            async def checked(call: Call, **named: str) -> web.StreamResponse:
                own = directory(call)
                if names.our_id(named.pop("subscription", own)) != own:
                    raise missing("subscription")
                call.refuse_query(*sorted(call.query.keys() - {"api-version", *query}))
                if call.request.method not in ("GET", "HEAD"):
                    _refuse_conditions(call)
                call.answer_headers["x-ms-request-id"] = request_id(call)
                return await handler(call, **named)

            declare(checked)
            return handler

        return register


def _refuse_conditions(call: Call) -> None:
    for name in ("If-Match", "If-None-Match"):
        if name in call.request.headers:
            raise unsupported(f"{name} on a {call.request.method}")


def directory(call: Call) -> str:
    return directories.directory_of(call.context.session)


def in_sid(call: Call) -> bool:
    return directory(call) != call.context.session.home.id


async def enter(call: Call, group: str, *, from_above: bool = False) -> tuple[Context, Project]:
    which = names.which_group(group, in_sid=in_sid(call))
    context, project = await directories.enter(call.context, which, from_above=from_above)
    if which.name and names.group_name(project).lower() != group.lower():
        raise missing(directories.PROJECT)
    return context, project


def listing(items: Iterable[Json]) -> web.Response:
    return respond({"value": list(items)})


def polling(call: Call, header: str, path: str) -> dict[str, str]:
    """Without Retry-After the SDKs wait half a minute between two polls."""
    version = quote(call.query.get("api-version", ""), safe="")
    return {header: f"{call.base_url}{quote(path)}?api-version={version}", "Retry-After": "1"}


def render_error(call: Call, error: HttpError) -> web.Response:
    code = (
        _BY_MESSAGE.get(error.message)
        or _BY_REASON.get(error.reason)
        or _BY_STATUS.get(error.status, "InternalServerError")
    )
    headers = {"X-Error-Reason": error.reason, "x-ms-request-id": request_id(call)}
    body = {"error": {"code": code, "message": error.message}}
    return respond(body, error.status, headers | challenge(error))
