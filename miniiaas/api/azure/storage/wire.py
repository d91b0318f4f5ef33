"""What Blob storage's operations have in common: how one is picked, metadata, and errors."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

from aiohttp import web

from miniiaas.api import object_headers, xml
from miniiaas.api.azure import names
from miniiaas.api.azure.signin import challenge, request_id
from miniiaas.api.call import Call, HttpError
from miniiaas.api.routes import NO_BODY, STREAM, H, Handler, Route
from services.errors import invalid, missing, unsupported
from services.identity import directories
from services.operation import Context

VERSION = "2025-01-05"  # that answers name; a request may name any

ACCOUNT = "/{account}"
CONTAINER = ACCOUNT + "/{container}"
BLOB = CONTAINER + "/{name*}"

META = "x-ms-meta-"
CONDITIONS = ("if-match", "if-none-match", "if-modified-since", "if-unmodified-since")
IDENTIFIER = re.compile(r"[A-Za-z_][A-Za-z0-9_]*")

_ANY_QUERY = ("restype", "comp", "timeout")
_ANY_HEADER = ("x-ms-version", "x-ms-date", "x-ms-client-request-id", "x-ms-useragent")

_BY_MESSAGE = {
    missing("container").message: "ContainerNotFound",
    missing("object").message: "BlobNotFound",
}
_BY_REASON = {  # with Azure's status, where it is not ours
    "no_token": ("NoAuthenticationInformation", 401),
    "unsupported": ("FeatureNotSupported", 400),
    "bad_header": ("UnsupportedHeader", 400),
    "bad_parameter": ("UnsupportedQueryParameter", 400),
    "bad_xml": ("InvalidXmlDocument", 400),
    "bad_block_list": ("InvalidBlockList", 400),
    "bad_block_id": ("InvalidBlockId", 400),
    "checksum": ("Md5Mismatch", 400),
    "name_taken": ("ContainerAlreadyExists", 409),
    "not_empty": ("ContainerNotEmpty", 409),
    "exists": ("BlobAlreadyExists", 409),
    "held": ("BlobImmutableDueToLegalHold", 409),
}
_BY_STATUS = {
    400: "InvalidInput",
    401: "InvalidAuthenticationInfo",
    403: "AuthorizationPermissionMismatch",
    404: "ResourceNotFound",
    405: "UnsupportedHttpVerb",
    408: "OperationTimedOut",
    409: "InvalidOperation",
    412: "ConditionNotMet",
    413: "RequestBodyTooLarge",
    416: "InvalidRange",
    429: "ServerBusy",
    503: "ServerBusy",
}


@dataclass(frozen=True, slots=True)
class Operation:
    """A route that is picked by `comp` as well, with the parameters and headers that it heeds."""

    route: Route  # its handler takes a Call, the account's Context, its project's id, and names
    comp: str
    query: tuple[str, ...]
    headers: tuple[str, ...]  # in lower case; META stands for all that start so


class Operations(list[Operation]):
    def add(
        self,
        methods: str,
        path: str,
        action: str,
        *,
        comp: str = "",
        body: int = NO_BODY,
        query: tuple[str, ...] = (),
        headers: tuple[str, ...] = (),
    ) -> Callable[[H], H]:
        def register(handler: H) -> H:
            for method in methods.split():
                route = Route(method, path, (action,), body, handler)
                self.append(Operation(route, comp, query, headers))
            return handler

        return register


def routes_of(operations: Iterable[Operation]) -> list[Route]:
    alike: dict[tuple[str, str], dict[str, Operation]] = defaultdict(dict)
    for one in operations:
        alike[one.route.method, one.route.path][one.comp] = one
    routes = []
    for (method, path), choices in alike.items():
        actions = tuple(action for one in choices.values() for action in one.route.actions)
        routes.append(Route(method, path, actions, STREAM, _picking(choices)))
    return routes


def _picking(choices: Mapping[str, Operation]) -> Handler:
    async def handle(call: Call, account: str, **named: str) -> web.StreamResponse:
        call.answer_headers |= _common(call)
        comp = call.query.get("comp", "")
        if (operation := choices.get(comp)) is None:
            raise unsupported(f"{call.request.method} with `comp={comp[:64]}` on this resource")
        _refuse_unheeded(call, operation)
        call.actions, call.body_limit = operation.route.actions, operation.route.body_limit
        call.check_body_size(call.request.content_length or 0)
        return await operation.route.handler(call, *await _enter(call, account), **named)

    return handle


def _refuse_unheeded(call: Call, operation: Operation) -> None:
    """Leases, snapshots, tiers, tags, copies and the like all come as one of these."""
    kind = "container" if operation.route.path == CONTAINER else ""
    if call.query.get("restype", "") != kind:
        raise invalid(f"For this path `restype` must be {kind or 'left out'}.")
    for name in call.query:
        if name not in _ANY_QUERY and name not in operation.query:
            message = f"This cloud does not support the parameter `{name[:64]}` here."
            raise HttpError(400, "bad_parameter", message)
    for name in map(str.lower, call.request.headers):
        if name.startswith(("x-ms-", "x-object-")) or name in (*CONDITIONS, "content-range"):
            listed = META if name.startswith(META) else name
            if listed not in _ANY_HEADER and listed not in operation.headers:
                message = f"This cloud does not support the header {name[:64]} here."
                raise HttpError(400, "bad_header", message)


async def _enter(call: Call, account: str) -> tuple[Context, str]:
    if (which := names.which_account(account)) is None:
        raise missing(directories.PROJECT)
    context, project = await directories.enter(call.context, which)
    return context, project.id


def metadata(call: Call) -> dict[str, str]:
    found = object_headers.prefixed(call, META)
    if not all(map(IDENTIFIER.fullmatch, found)):
        raise invalid("A metadata name has letters, digits and _, and no digit first.")
    return found


def metadata_headers(values: Mapping[str, str]) -> dict[str, str]:
    return {META + name: value for name, value in values.items()}


def _common(call: Call) -> dict[str, str]:
    return {"x-ms-request-id": request_id(call), "x-ms-version": VERSION}


def render_error(call: Call, error: HttpError) -> web.Response:
    general = _BY_MESSAGE.get(error.message) or _BY_STATUS.get(error.status, "InternalError")
    code, status = _BY_REASON.get(error.reason, (general, error.status))
    headers = {"x-ms-error-code": code, "X-Error-Reason": error.reason}
    said = {"Code": code, "Message": error.message}
    return xml.respond("Error", said, status, headers | _common(call) | challenge(error))
