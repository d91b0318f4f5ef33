"""What a browser holds: its token, and the proof that a form came from one of our pages.

The proof is derived from a cookie that no other site can read, so the server remembers nothing.
"""

import hmac
from urllib.parse import quote, unquote

from aiohttp import web

from miniiaas.api.call import Call
from miniiaas.web.links import ROOT
from services.errors import ForbiddenError, UnauthenticatedError
from services.identity import scopes
from services.operation import Context

TOKEN = "miniiaas"
VISIT = "miniiaas-visit"  # a random value, which stands in for the token on the sign-in form
_NOTICE = "miniiaas-notice"  # what the next page says was done


def _secure(call: Call) -> bool:
    return call.base_url.startswith("https:")


def _name(call: Call, cookie: str) -> str:
    """Under TLS the prefix keeps neighbouring hosts from planting one."""
    return f"__Host-{cookie}" if _secure(call) else cookie


def read(call: Call, cookie: str) -> str:
    return call.request.cookies.get(_name(call, cookie), "")


def write(call: Call, response: web.StreamResponse, cookie: str, value: str) -> None:
    """It lasts until the browser closes. An empty value removes it."""
    response.set_cookie(
        _name(call, cookie),
        value,
        max_age=None if value else 0,
        path="/" if _secure(call) else ROOT,
        secure=_secure(call),
        httponly=True,
        samesite="Strict",
    )


async def authenticate(call: Call) -> Context:
    if not (secret := read(call, TOKEN)):
        raise UnauthenticatedError("no_token", "Sign in first.")
    return await scopes.signed_in(call.cloud, secret)


def _bytes(text: str) -> bytes:
    return text.encode(errors="surrogatepass")


def _mac(secret: str, message: str) -> str:
    return hmac.new(_bytes(secret), _bytes(message), "sha256").hexdigest()


def proof(secret: str) -> str:
    return _mac(secret, "csrf")


def check_proof(call: Call, cookie: str, given: str) -> None:
    secret, site = read(call, cookie), call.request.headers.get("Sec-Fetch-Site", "same-origin")
    proven = secret and hmac.compare_digest(_bytes(proof(secret)), _bytes(given))
    if not proven or site != "same-origin":
        raise ForbiddenError(
            "csrf", "This form is out of date, or came from another site. Reload and try again."
        )


def leave_notice(call: Call, response: web.StreamResponse, text: str) -> None:
    write(call, response, _NOTICE, f"{_mac(read(call, TOKEN), f'notice {text}')}.{quote(text)}")


def notice(call: Call) -> str:
    """Only one that we left for this sign-in."""
    mac, _, quoted = read(call, _NOTICE).partition(".")
    text = unquote(quoted)
    expected = _mac(read(call, TOKEN), f"notice {text}")
    return text if hmac.compare_digest(_bytes(expected), _bytes(mac)) else ""


def clear_notice(call: Call, response: web.StreamResponse) -> None:
    if read(call, _NOTICE):
        write(call, response, _NOTICE, "")
