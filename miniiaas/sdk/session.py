"""Tokens: one login, and from it a token for each scope as it is needed.

A derived token ends with its login, so all are kept and dropped together.
"""

import asyncio
import math
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from itertools import count
from typing import Any, NamedTuple, TypeVar

from miniiaas.sdk.config import Config
from miniiaas.sdk.errors import NotFoundError, UnauthenticatedError
from miniiaas.sdk.streams import Upload
from miniiaas.sdk.wire import Json, Response, Wire, path

T = TypeVar("T")

TOKENS = "/v3/auth/tokens"
_RENEWED_AT = 0.9  # of a login's life


class Scope(NamedTuple):
    kind: str
    id: str = ""


ANY = Scope("any")  # the login's own token, for what follows the user and not the scope
CONFIGURED = Scope("configured")


@dataclass(frozen=True, slots=True)
class Token:
    secret: str = field(repr=False)
    claims: Json


@dataclass(frozen=True, slots=True)
class _Login:
    tokens: dict[Scope, Token]
    renew_at: float


class Session:
    def __init__(self, config: Config) -> None:
        self.wire = Wire(config)
        self._config = config
        self._login: _Login | None = None
        self._issuing = asyncio.Lock()

    async def claims(self, scope: Scope) -> Json:
        """What the cloud said when it issued the token for that scope."""
        return (await self._retrying(lambda login: self._token(login, scope))).claims

    async def send(
        self,
        scope: Scope,
        method: str,
        target: str,
        body: Json | list[Json] | Upload | None = None,
        headers: Mapping[str, str | Scope] | None = None,
    ) -> Response:
        """A header that is given a scope carries that scope's token."""
        upload = body if isinstance(body, Upload) else None
        wanted = {"X-Auth-Token": scope, **(headers or {}), **(upload.headers if upload else {})}

        async def attempt(login: _Login) -> Response:
            sent = {
                name: value if isinstance(value, str) else (await self._token(login, value)).secret
                for name, value in wanted.items()
            }
            return await self.wire.send(method, target, sent, upload.body() if upload else body)

        return await self._retrying(attempt, upload)

    async def call(
        self,
        scope: Scope,
        method: str,
        target: str,
        body: Json | list[Json] | None = None,
        headers: Mapping[str, str | Scope] | None = None,
    ) -> Any:
        return await self.wire.read(await self.send(scope, method, target, body, headers))

    async def get(self, scope: Scope, target: str, key: str) -> Any:
        return (await self.call(scope, "GET", target))[key]

    async def paged(
        self, scope: Scope, target: str, key: str, headers: Mapping[str, str] | None = None
    ) -> list[Json]:
        """A whole listing of Nova, Neutron or Glance, by its markers and never by its links."""
        found: list[Json] = []
        after = ""
        while True:
            page = await self.call(scope, "GET", target + after, None, headers)
            found += page[key]
            if f"{key}_links" not in page and "next" not in page:
                return found
            after = ("&" if "?" in target else "?") + path("marker={}", found[-1]["id"])

    async def _retrying(
        self, attempt: Callable[[_Login], Awaitable[T]], upload: Upload | None = None
    ) -> T:
        """Once more after a 401, with a fresh login, unless a stream has begun to be used up."""
        login = await self._logged_in()
        try:
            return await attempt(login)
        except UnauthenticatedError:
            if self._login is login:
                self._login = None
            if upload and upload.started:
                raise
        return await attempt(await self._logged_in())

    async def _logged_in(self) -> _Login:
        async with self._issuing:
            if self._login is None or time.time() >= self._login.renew_at:
                self._login = await self._log_in()
            return self._login

    async def _log_in(self) -> _Login:
        config = self._config
        if config.token:
            headers = dict.fromkeys(("X-Auth-Token", "X-Subject-Token"), config.token)
            token = await self._read(await self.wire.send("GET", TOKENS, headers))
            return _Login({ANY: token}, math.inf)
        user = _reference(config.user_id, config.username, domain=_user_domain(config))
        if application := _reference(
            config.application_credential_id, config.application_credential_name, user=user
        ):
            proof = application | {"secret": config.application_credential_secret}
            token = await self._issue("application_credential", proof, None)
        else:
            proof = {"user": user | {"password": config.password}}
            token = await self._issue("password", proof, None)
        start, end = (datetime.fromisoformat(token.claims[k]) for k in ("issued_at", "expires_at"))
        life = (end - start).total_seconds()  # the cloud's clock may not be ours
        return _Login({ANY: token}, time.time() + life * _RENEWED_AT)

    async def _token(self, login: _Login, scope: Scope) -> Token:
        if scope not in login.tokens:
            async with self._issuing:
                if scope not in login.tokens:
                    token = login.tokens[scope] = await self._rescope(login.tokens[ANY], scope)
                    if project := token.claims.get("project"):
                        login.tokens[Scope("project", project["id"])] = token
        return login.tokens[scope]

    async def _rescope(self, own: Token, scope: Scope) -> Token:
        wanted: Json = {scope.kind: {"id": scope.id}}
        if scope == CONFIGURED and not (wanted := _configured(self._config, own.claims)):
            return own
        if "application_credential" in own.claims and _matches(wanted, own.claims):
            return own  # its token cannot be traded, not even for the same scope
        try:
            return await self._issue("token", {"id": own.secret}, wanted)
        except UnauthenticatedError as error:
            if error.reason != "no_role":
                raise
            ((kind, named),) = wanted.items()
            called = named.get("id") or named.get("name") or "scope"
            message = f"You have no role on the {kind} {called}, or it does not exist."
            raise NotFoundError(message, error.reason, error.status) from None

    async def _issue(self, method: str, proof: Json, scope: Json | None) -> Token:
        body = {"auth": {"identity": {"methods": [method], method: proof}, "scope": scope}}
        return await self._read(await self.wire.send("POST", f"{TOKENS}?nocatalog", {}, body))

    async def _read(self, response: Response) -> Token:
        body = await self.wire.read(response)
        if "X-Subject-Token" not in response.headers:
            raise self.wire.stranger(response)
        return Token(response.headers["X-Subject-Token"], body["token"])


def _reference(id: str | None, name: str | None, **rest: Json) -> Json:
    if id:
        return {"id": id}
    return {"name": name, **rest} if name else {}


def _matches(wanted: Json, claims: Json) -> bool:
    """Whether a token's claims say all that a reference says. Names match in any letter case."""
    return all(
        _matches(value, claims.get(key, {}))
        if isinstance(value, dict)
        else str(value).lower() == str(claims.get(key)).lower()
        for key, value in wanted.items()
    )


def _user_domain(config: Config) -> Json:
    return (
        _reference(config.user_domain_id, config.user_domain_name)
        or _reference(config.domain_id, config.domain_name)
        or _reference(config.project_domain_id, config.project_domain_name)
        or {"id": "default"}
    )


def _configured(config: Config, claims: Json) -> Json:
    domain = _reference(config.domain_id, config.domain_name)
    within = _reference(config.project_domain_id, config.project_domain_name) or domain
    within = within or {"id": claims["user"]["domain"]["id"]}
    if project := _reference(config.project_id, config.project_name, domain=within):
        return {"project": project}
    if config.system_scope:
        return {"system": {"all": True}}
    return {"domain": domain} if domain else {}


class Area:
    """One kind of thing in the cloud, and what can be done with it."""

    def __init__(self, session: Session) -> None:
        self._session = session


async def polling() -> AsyncIterator[None]:
    """Turns for asking whether something is done: at once, then less and less often."""
    for turn in count(1):
        yield
        await asyncio.sleep(min(turn * turn / 100, 0.5))
