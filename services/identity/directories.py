"""Signing in to a directory, an organization or a sid, and moving about in it with the one token.

The token is stored under a key that is no bare hash, so no other face can find it by its secret.
"""

import dataclasses
from dataclasses import dataclass
from functools import partial

from msgspec.structs import replace

from services.cloud import Cloud
from services.errors import missing
from services.identity import facts, lookup, principals, scopes, sessions, tokens
from services.identity.sessions import Session
from services.identity.tokens import Issued
from services.operation import Context, Op, reads, transact
from sid import identity
from sid.decision import ALLOW, hide
from sid.facts import Kind
from sid.principals import sign_in as may_sign_in
from storage.database import Tx
from storage.identity import (
    CREDENTIALS,
    DOMAINS,
    PROJECTS,
    Domain,
    Project,
    Token,
    project_by_prefix,
)

PROJECT = "resource group"  # as a refusal calls one


@dataclass(frozen=True, slots=True)
class Which:
    """A project of the directory, by one of these."""

    name: str | None = None
    kind: Kind | None = None
    id_prefix: str | None = None


def _key(digest: str) -> str:
    return f"directory/{digest}"


def directory_of(session: Session) -> str:
    """Of the session that `signed_in` gives."""
    return session.token.scope_id or ""


async def sign_in(
    cloud: Cloud, directory: str, credential_id: str, secret: str, address: str
) -> Issued:
    """`directory` is an id or a name. Wrong secrets count with those of the OpenStack face."""

    def for_directory(tx: Tx, token: Token) -> Token:
        row = DOMAINS.get(tx, directory) or DOMAINS.first(tx, name=directory)
        return replace(
            token,
            digest=_key(token.digest),
            scope_kind=None,
            scope_id=row.id if row else None,
            methods=[principals.METHOD],
        )

    which = tokens.OfUser(id=credential_id)
    return await tokens.issue_to_application(cloud, which, secret, address, for_directory)


async def signed_in(cloud: Cloud, secret: str) -> Context:
    key, now = _key(sessions.digest_of(secret)), cloud.clock()
    session = cloud.sessions.get(key)
    if session is None or session.token.expires_at <= now:
        loading = partial(sessions.load, digest=key, now=now)
        cloud.sessions.put(session := await transact(cloud, loading, write=False, brief=True))
    return Context(cloud, session)


def _child(op: Op, kind: str, id: str) -> Session | None:
    """None if the caller has no role there."""
    return scopes.resolved(op.tx, op.session.token, scopes.Target(kind, id), keyed=False)


def _above(op: Op) -> Session | None:
    return _child(op, "domain", directory_of(op.session))


def _as(op: Op, session: Session) -> Context:
    """The same request: what is decided for one is decided for the other."""
    return dataclasses.replace(op.context, session=session)


@reads("directory.enter", brief=True)
def above(op: Op) -> Context:
    """On the directory itself. Whoever has no role there goes on without, to the real refusal."""
    op.require(identity.anyone(op.caller))
    return _as(op, _above(op) or op.session)


@reads("project.enter", brief=True)
def enter(op: Op, which: Which, *, from_above: bool = False) -> tuple[Context, Project]:
    """In the project, or else on the directory; `from_above` prefers the directory."""
    directory = directory_of(op.session)
    if which.id_prefix:
        found = project_by_prefix(op.tx, which.id_prefix)
    elif which.kind:
        found = PROJECTS.first(op.tx, domain_id=directory, kind=which.kind)
    else:
        found = PROJECTS.first(op.tx, domain_id=directory, name=which.name)
    if found is None:
        raise missing(PROJECT)
    row, project = lookup.project(op, found.id, PROJECT)
    ways = [partial(_child, op, "project", row.id), partial(_above, op)]
    open_ways = (way() for way in (reversed(ways) if from_above else ways))
    seeing = (one for one in open_ways if one and identity.read_project(one.caller, project))
    session = next(seeing, None) if row.domain_id == directory else None
    op.require(ALLOW if session else hide(PROJECT))
    return _as(op, session or op.session), row


@reads("project.list")
def projects(op: Op) -> list[Project]:
    """Those that `enter` finds."""
    op.require(identity.anyone(op.caller))
    caller = (_above(op) or op.session).caller

    def seen(row: Project) -> bool:
        project = facts.project(op.tx, row)
        if identity.read_project(caller, project):
            return True
        return bool(facts.roles_on(op.tx, caller.user, project) and _child(op, "project", row.id))

    inside = PROJECTS.find(op.tx, domain_id=directory_of(op.session), destroying=False)
    return [row for row in inside if seen(row)]


@reads("directory.list")
def search(op: Op) -> list[Domain]:
    """Where the caller's credential can sign in, the user's own organization first."""
    op.require(identity.anyone(op.caller))
    user = facts.person(op.tx, op.session.user)
    row = CREDENTIALS.one(op.tx, op.session.token.credential_id)
    credential = principals.fact_of(op.tx, row, user)
    sids = [facts.sid(op.tx, id, op.now) for id in sorted(user.seats | user.joined)]
    ids = [user.home, *(sid.id for sid in sids if sid and sid.active)]
    return [DOMAINS.one(op.tx, id) for id in ids if may_sign_in(credential, id)]
