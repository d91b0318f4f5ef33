"""One sign-in that moves between scopes, as a person does between pages.

Each scope that it enters gets one stored child token. So revocation, leases, console tickets and
jobs treat it like any other. A child's key is no hash, so there is no secret that presents it.
"""

import dataclasses
from typing import NamedTuple

from msgspec.structs import replace

from services.cloud import Cloud
from services.errors import UnauthenticatedError
from services.identity import sessions
from services.identity.sessions import Session
from services.operation import Context, authenticate
from storage.database import Tx
from storage.identity import TOKENS, Token


class Target(NamedTuple):
    kind: str  # system, domain or project
    id: str | None = None


async def signed_in(cloud: Cloud, secret: str) -> Context:
    session = await authenticate(cloud, secret)
    _check_sign_in(session.token)
    return Context(cloud, session)


def _check_sign_in(token: Token) -> None:
    """Only the unscoped token that a password bought moves freely: never a credential's."""
    if token.methods != ["password"] or token.credential_id or token.scope_kind:
        raise UnauthenticatedError("not_a_sign_in", "Sign in with your password.")


async def within(context: Context, *targets: Target) -> Context:
    """The same request, in the first of these scopes where the user has a role.

    If there is none it stays unscoped, and whatever it then asks is refused by the real rule.
    """
    _check_sign_in(context.session.token)
    for target in targets:
        if session := await _child(context.cloud, context.session, target):
            return dataclasses.replace(context, session=session)
    return context


def resolved(tx: Tx, parent: Token, target: Target, *, keyed: bool = True) -> Session | None:
    """What the child token would mean, stored or not. None if its user has no role there.

    One that is not `keyed` is never stored, and serves one request.
    """
    token = replace(
        parent,
        digest=_key(parent, target) if keyed else sessions.UNSTORED,
        parent_digest=parent.digest,
        scope_kind=target.kind,
        scope_id=target.id,
        methods=["token", *parent.methods],
    )
    try:
        return sessions.resolve(tx, token, "token.issue")
    except UnauthenticatedError:
        return None


def _key(parent: Token, target: Target) -> str:
    return f"{parent.digest}/{target.kind}/{target.id or ''}"


async def _child(cloud: Cloud, parent: Session, target: Target) -> Session | None:
    key = _key(parent.token, target)

    def look(tx: Tx) -> tuple[Session | None, bool]:
        return resolved(tx, parent.token, target), TOKENS.get(tx, key) is not None

    def store(tx: Tx) -> Session | None:
        if session := resolved(tx, sessions.as_of(tx, parent).token, target):
            TOKENS.put(tx, session.token)
        return session

    if cached := cloud.sessions.get(key):
        return cached
    session, stored = await cloud.db.read(look)
    if session and not stored:
        session = await cloud.db.write(store)
    if session:
        cloud.sessions.put(session)
    return session
