"""Signing in to a directory with OAuth 2 client credentials, and the bearer token that it gives."""

import math
from urllib.parse import parse_qsl, quote

from aiohttp import web

from miniiaas.api.azure import names
from miniiaas.api.call import Call, HttpError, respond
from miniiaas.api.routes import PUBLIC, Face, Routes
from services.errors import UnauthenticatedError, invalid, unsupported
from services.identity import directories
from services.operation import Context

routes = Routes()

_DISCOVERY, _TOKEN = "/v2.0/.well-known/openid-configuration", "/oauth2/v2.0/token"
_FORM_BYTES, _FORM_FIELDS = 64 * 1024, 50

# By our reason: OAuth's error, its status, and the number that Microsoft's clients know it by.
_ERRORS = {
    "wrong_credentials": ("invalid_client", 401, 7000215),
    "bad_token": ("invalid_client", 401, 7000222),
    "not_in_directory": ("unauthorized_client", 400, 700016),
    "confined": ("unauthorized_client", 400, 700016),
    "access_rules": ("unauthorized_client", 400, 700016),
    "bad_grant": ("unsupported_grant_type", 400, 70003),
    "bad_scope": ("invalid_scope", 400, 1002012),
}


async def by_bearer(call: Call) -> Context:
    scheme, _, secret = call.request.headers.get("Authorization", "").partition(" ")
    if scheme.lower() != "bearer" or not secret.strip():
        message = "Send a directory's token as `Authorization: Bearer`. No key or SAS is accepted."
        raise UnauthenticatedError("no_token", message)
    return await directories.signed_in(call.cloud, secret.strip())


def challenge(error: HttpError) -> dict[str, str]:
    """It names no directory: that would tell whose an account or a subscription is."""
    if error.status != 401:
        return {}
    return {"WWW-Authenticate": 'Bearer error="invalid_token"'}


def request_id(call: Call) -> str:
    return call.answer_headers["X-Openstack-Request-Id"].removeprefix("req-")


@routes.add("GET", "/{tenant}" + _DISCOVERY, PUBLIC)
async def discover(call: Call, tenant: str) -> web.Response:
    """Looks nothing up, so it reads the same whether or not there is such a directory."""
    base = f"{call.base_url}/{quote(tenant, safe='')}"
    return respond(
        {
            "issuer": f"{base}/v2.0",
            "token_endpoint": base + _TOKEN,
            "authorization_endpoint": f"{base}/oauth2/v2.0/authorize",  # required, and not served
            "grant_types_supported": ["client_credentials"],
            "token_endpoint_auth_methods_supported": ["client_secret_post"],
            "response_types_supported": [],
        }
    )


async def _form(call: Call) -> dict[str, str]:
    raw = b"".join([piece async for piece in call.pieces()])
    try:
        return dict(parse_qsl(raw.decode(), errors="strict", max_num_fields=_FORM_FIELDS))
    except ValueError:
        raise invalid(
            f"The body must be a form in UTF-8, of {_FORM_FIELDS} fields at most."
        ) from None


@routes.add("POST", "/{tenant}" + _TOKEN, PUBLIC, body=_FORM_BYTES)
async def issue(call: Call, tenant: str) -> web.Response:
    form = await _form(call)
    if form.get("grant_type") != "client_credentials":
        raise HttpError(400, "bad_grant", "`grant_type` must be client_credentials.")
    if "client_assertion" in form:
        raise unsupported("`client_assertion`: sign in with a secret")
    if not form.keys() >= {"client_id", "client_secret"}:
        raise invalid("Send an application credential as `client_id` and `client_secret`.")
    if not form.get("scope", "").endswith("/.default"):
        raise HttpError(400, "bad_scope", "`scope` must end in /.default.")
    directory, credential = names.our_id(tenant), names.our_id(form["client_id"])
    issued = await directories.sign_in(
        call.cloud, directory, credential, form["client_secret"], call.address
    )
    token = issued.session.token
    body = {
        "token_type": "Bearer",
        "access_token": issued.secret,
        "expires_in": math.floor(token.expires_at - token.issued_at),
    }
    return respond(body, headers={"Cache-Control": "no-store"})


def _render_error(call: Call, error: HttpError) -> web.Response:
    passing = error.status == 429 or error.status >= 500
    other = "temporarily_unavailable" if passing else "invalid_request", error.status, 90023
    name, status, number = _ERRORS.get(error.reason, other)
    body = {
        "error": name,
        "error_description": f"AADSTS{number}: {error.message}",
        "error_codes": [number],
        "trace_id": request_id(call),
    }
    headers = {"X-Error-Reason": error.reason} | (challenge(error) if status == 401 else {})
    return respond(body, status, headers)


def _claims(call: Call) -> bool:
    """The tenant is the first segment. An object may have such a name, but not without a key."""
    return (
        call.path.endswith((_DISCOVERY, _TOKEN))
        and call.path.count("/") == 4
        and "Authorization" not in call.request.headers
        and "Signature=" not in call.request.raw_path
    )


FACE = Face((), routes, _render_error, claims=_claims)
