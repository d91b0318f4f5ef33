"""Issuing, checking and revoking tokens. A derived token never outlives its parent."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

from msgspec import Struct
from msgspec.structs import replace

from services.cloud import Cloud
from services.errors import UnauthenticatedError, invalid, missing, refusal
from services.identity import facts, sessions
from services.identity.passwords import wrong_credentials
from services.identity.sessions import Session
from services.operation import Context, Op, authenticate, reads, session_of, transact, writes
from sid import identity
from sid.facts import System
from storage import identity as rows
from storage import randomness
from storage.database import Tx
from storage.identity import (
    APPLICATION,
    CREDENTIALS,
    DOMAINS,
    PROJECTS,
    TOKENS,
    USERS,
    Credential,
    Token,
    User,
)
from storage.table import Table

Named = TypeVar("Named", User, rows.Project)


class Reference(Struct, frozen=True, kw_only=True):
    id: str | None = None
    name: str | None = None


class InDomain(Reference, frozen=True, kw_only=True):
    """A user or project: by id, or by name within a domain."""

    domain: Reference | None = None


class OfUser(Reference, frozen=True, kw_only=True):
    """An application credential: by id, or by name among a user's."""

    user: InDomain | None = None


@dataclass(frozen=True, slots=True)
class Wanted:
    """The scope asked for. A kind of None is unscoped."""

    kind: str | None
    target: Reference | None = None


@dataclass(frozen=True, slots=True)
class Issued:
    secret: str
    session: Session


async def check_password(cloud: Cloud, who: InDomain, password: str, address: str) -> User:
    """The user as of before the check: whoever acts on this must see that the hash still stands."""
    user = await cloud.db.read(lambda tx: _in_domain(tx, USERS, who, "user"))
    stored = user.password_hash if user and user.enabled else None
    await cloud.passwords.verify(password, stored, (address, hash(_claimed(who))))
    if user is None:
        raise wrong_credentials()
    return user


def _claimed(who: InDomain) -> str:
    domain = who.domain or Reference()
    return who.id or f"{who.name}@{domain.id or domain.name}".lower()


def still_standing(tx: Tx, checked: User) -> User:
    user = USERS.get(tx, checked.id)
    if not (user and user.enabled and user.password_hash == checked.password_hash):
        raise wrong_credentials()
    if not DOMAINS.one(tx, user.domain_id).enabled:
        raise wrong_credentials()
    return user


async def log_in(
    cloud: Cloud, who: InDomain, password: str, address: str, wanted: Wanted | None
) -> Issued:
    checked = await check_password(cloud, who, password, address)
    return await transact(
        cloud, lambda tx: _issue(cloud, tx, still_standing(tx, checked), None, wanted), write=True
    )


async def log_in_application(
    cloud: Cloud, which: OfUser, secret: str, address: str, wanted: Wanted | None = None
) -> Issued:
    def scoped(tx: Tx, token: Token) -> Token:
        if wanted is None:
            return token
        return replace(token, scope_kind=wanted.kind, scope_id=_scope_id(tx, wanted))

    return await issue_to_application(cloud, which, secret, address, scoped)


async def issue_to_application(
    cloud: Cloud, which: OfUser, secret: str, address: str, shape: Callable[[Tx, Token], Token]
) -> Issued:
    """`shape` is given a token for the credential's project, and returns the one to store.

    As with a password, a wrong name and a wrong secret get one answer at one cost.
    """
    wrong = UnauthenticatedError(
        "wrong_credentials", "The application credential is unknown or ended, or its secret wrong."
    )
    checked = await cloud.db.read(lambda tx: _application(tx, which))
    claimed = which.id or (which.name, which.user and _claimed(which.user))
    attempt = (address, APPLICATION, hash(claimed))
    try:
        await cloud.passwords.verify(secret, checked.secret if checked else None, attempt)
    except UnauthenticatedError:
        raise wrong from None

    def issue(tx: Tx) -> Issued:
        if not (checked and CREDENTIALS.get(tx, checked.id)):
            raise wrong
        issued = randomness.digits(32)
        digest = sessions.digest_of(issued)
        token = sessions.token_of(checked, digest, cloud.clock(), cloud.token_seconds)
        return _store(cloud, tx, issued, shape(tx, token))

    return await transact(cloud, issue, write=True)


def _application(tx: Tx, which: OfUser) -> Credential | None:
    if which.id:
        return CREDENTIALS.first(tx, id=which.id, kind=APPLICATION)
    if not (which.name and which.user):
        raise invalid("An `application_credential` needs an `id`, or a `name` and a `user`.")
    user = _in_domain(tx, USERS, which.user, "user")
    return CREDENTIALS.first(tx, user_id=user.id if user else "", kind=APPLICATION, name=which.name)


async def rescope(cloud: Cloud, secret: str, wanted: Wanted | None) -> Issued:
    parent = await authenticate(cloud, secret)
    if not (allowed := identity.in_person(parent.caller)):
        raise refusal(allowed)

    def derive(tx: Tx) -> Issued:
        return _issue(cloud, tx, sessions.as_of(tx, parent).user, parent.token, wanted)

    return await transact(cloud, derive, write=True)


def _issue(cloud: Cloud, tx: Tx, user: User, parent: Token | None, wanted: Wanted | None) -> Issued:
    if wanted is None:  # the user's default project if that works, else no scope
        if user.default_project_id:
            try:
                default = Wanted("project", InDomain(id=user.default_project_id))
                return _issue(cloud, tx, user, parent, default)
            except UnauthenticatedError:
                pass
        wanted = Wanted(None)
    secret, now = randomness.digits(32), cloud.clock()
    token = Token(
        digest=sessions.digest_of(secret),
        parent_digest=None,
        user_id=user.id,
        scope_kind=wanted.kind,
        scope_id=_scope_id(tx, wanted),
        methods=["password"],
        audit_ids=[randomness.digits(11)],
        issued_at=now,
        expires_at=now + cloud.token_seconds,
    )
    if parent:
        token = replace(
            token,
            parent_digest=parent.digest,
            methods=["token", "password"],
            audit_ids=[*token.audit_ids, parent.audit_ids[-1]],
            expires_at=parent.expires_at,
        )
    return _store(cloud, tx, secret, token)


def _store(cloud: Cloud, tx: Tx, secret: str, token: Token) -> Issued:
    session = cloud.sessions.issued(tx, token)
    TOKENS.insert(tx, token)
    return Issued(secret, session)


def _scope_id(tx: Tx, wanted: Wanted) -> str | None:
    """None also for what does not exist, which then fails as any scope without a role does."""
    found: rows.Project | rows.Domain | None = None
    if isinstance(wanted.target, InDomain):
        found = _in_domain(tx, PROJECTS, wanted.target, "project")
    elif wanted.target:
        found = _domain(tx, wanted.target)
    return found.id if found else None


def _domain(tx: Tx, reference: Reference) -> rows.Domain | None:
    if reference.id:
        return DOMAINS.get(tx, reference.id)
    if not reference.name:
        raise invalid("A `domain` needs an `id` or a `name`.")
    return DOMAINS.first(tx, name=reference.name)


def _in_domain(tx: Tx, table: Table[Named], reference: InDomain, called: str) -> Named | None:
    if reference.id:
        return table.get(tx, reference.id)
    if not (reference.name and reference.domain):
        raise invalid(f"A `{called}` needs an `id`, or a `name` and a `domain`.")
    domain = _domain(tx, reference.domain)
    return table.first(tx, domain_id=domain.id if domain else "", name=reference.name)


async def _subject(cloud: Cloud, secret: str) -> Session:
    try:
        return await session_of(cloud, secret)
    except UnauthenticatedError:
        raise missing("token") from None


async def validate(context: Context, secret: str) -> Session:
    """The hottest path. Both sessions are of the present epoch, so it needs no transaction."""
    subject = await _subject(context.cloud, secret)
    if not identity.inspect_token(context.session.caller, subject.user.id):
        await _refuse_inspection(context, subject)
    context.decided.add("token.validate")
    return subject


@reads("token.validate")
def _refuse_inspection(op: Op, subject: Session) -> None:
    op.require(identity.inspect_token(op.caller, subject.user.id))


@writes("token.revoke")
def revoke(op: Op, secret: str) -> None:
    """Also a token that has no role just now, and would work again if its user got one back."""
    token = TOKENS.get(op.tx, sessions.digest_of(secret))
    if token is None or token.expires_at <= op.now:
        raise missing("token")
    op.require(identity.revoke_token(op.caller, token.user_id))
    rows.revoke_token(op.tx, token.digest)


@dataclass(frozen=True, slots=True)
class Own:
    session: Session
    on_system: bool  # the user could get a system token


@reads("token.describe")
def describe(op: Op) -> Own:
    op.require(identity.anyone(op.caller))
    on_system = identity.in_person(op.caller) and facts.roles_on(op.tx, op.caller.user, System())
    return Own(op.session, bool(on_system))
