"""What a token means right now. Tokens are opaque, stored hashed, and carry no roles.

A session is good for exactly one access epoch. The cache is emptied by the commit that moves the
epoch on, and every transaction checks the epoch again for itself.
"""

import hashlib
import math
from dataclasses import dataclass, replace

from services.audit.trail import Entry, subject_of
from services.errors import UnauthenticatedError
from services.identity import facts, principals
from sid.facts import Caller, Scope, System
from sid.facts import Project as Place
from storage import randomness
from storage.database import Database, Tx
from storage.identity import (
    CREDENTIALS,
    DOMAINS,
    PROJECTS,
    TOKENS,
    USERS,
    Credential,
    Domain,
    Project,
    Role,
    Token,
    User,
)

UNSTORED = ""  # the digest of a token that stands for one signed request, and has no row

_CACHED = 10_000


@dataclass(frozen=True, slots=True, eq=False)
class Session:
    epoch: int
    token: Token
    caller: Caller
    user: User
    home: Domain
    roles: list[Role]
    domain: Domain | None  # the scope, or the domain of the project that is
    project: Project | None
    credential: Credential | None = None  # None for a password's token

    @property
    def label(self) -> str:
        return f"{self.user.name}@{self.home.name}"


def digest_of(secret: str) -> str:
    return hashlib.sha256(secret.encode(errors="surrogatepass")).hexdigest()


def bad_token() -> UnauthenticatedError:
    return UnauthenticatedError("bad_token", "The token is unknown, expired or revoked.")


def no_role() -> UnauthenticatedError:
    return UnauthenticatedError(
        "no_role", "You have no role on that scope, or it is disabled or does not exist."
    )


def token_of(credential: Credential, digest: str, now: float, seconds: float) -> Token:
    """It has the credential's project, and never outlives it."""
    expires_at = min(now + seconds, credential.expires_at or math.inf)
    if expires_at <= now:
        raise bad_token()
    return Token(
        digest=digest,
        parent_digest=None,
        user_id=credential.user_id,
        scope_kind="project",
        scope_id=credential.project_id,
        methods=[f"{credential.kind}_credential"],
        audit_ids=[randomness.digits(11)],
        issued_at=now,
        expires_at=expires_at,
        credential_id=credential.id,
    )


def load(tx: Tx, digest: str, now: float) -> Session:
    token = TOKENS.get(tx, digest)
    if token is None or token.expires_at <= now:
        raise bad_token()
    return resolve(tx, token, "token.use")


def as_of(tx: Tx, session: Session) -> Session:
    """The session as this transaction sees it. A request that began in time does not expire."""
    if session.epoch == tx.access_epoch():
        return session
    if session.token.digest == UNSTORED:
        return resolve(tx, session.token, "credential.use")
    return load(tx, session.token.digest, session.token.issued_at)


def resolve(tx: Tx, token: Token, action: str) -> Session:
    """The one check of validity, for every kind of token and credential."""
    credential = _credential(tx, token)
    user = USERS.one(tx, token.user_id)
    home = DOMAINS.one(tx, user.domain_id)
    if not (user.enabled and home.enabled):
        raise bad_token()
    person = facts.person(tx, user)
    scope: Scope | None = System() if token.scope_kind == "system" else None
    domain = project = None
    if token.scope_kind == "project" and (project := PROJECTS.get(tx, token.scope_id)):
        scope, domain = facts.project(tx, project), DOMAINS.one(tx, project.domain_id)
    elif token.scope_kind == "domain" and (domain := DOMAINS.get(tx, token.scope_id)):
        scope = facts.domain(tx, domain.id)
    usable = all(row.enabled for row in (domain, project) if row)
    if credential and principals.METHOD in token.methods:
        caller, roles = principals.acting(tx, token, credential, person, scope if usable else None)
    elif credential and isinstance(scope, Place):
        roles = facts.credential_roles(tx, credential, person, scope) if usable else []
        caller = Caller.delegate(person, scope, frozenset(role.name for role in roles))
    else:
        roles = facts.roles_on(tx, person, scope) if scope and usable else []
        caller = Caller(person, scope, frozenset(role.name for role in roles))
    if token.scope_kind and not roles:
        error = no_role()
        if subject := subject_of(scope):
            error.denials = [Entry(subject, user.id, action, denial=error.reason)]
        raise error
    return Session(tx.access_epoch(), token, caller, user, home, roles, domain, project, credential)


def _credential(tx: Tx, token: Token) -> Credential | None:
    if token.credential_id is None:
        return None
    if (credential := CREDENTIALS.get(tx, token.credential_id)) is None:
        raise bad_token()
    own = (token.scope_kind, token.scope_id) == ("project", credential.project_id)
    if not own and principals.METHOD not in token.methods:
        raise UnauthenticatedError("delegated", "A credential works only in its own project.")
    return credential


class Sessions:
    """The cache."""

    def __init__(self, db: Database) -> None:
        self._db = db
        self._epoch = db.access_epoch
        self._by_digest: dict[str, Session] = {}
        self._by_scope: dict[tuple[str | None, ...], Session] = {}

    def get(self, digest: str) -> Session | None:
        if self._epoch != self._db.access_epoch:
            self._epoch = self._db.access_epoch
            self._by_digest.clear()
            self._by_scope.clear()
        return self._by_digest.get(digest)

    def put(self, session: Session) -> None:
        if session.epoch == self._epoch:
            if len(self._by_digest) >= _CACHED:
                del self._by_digest[next(iter(self._by_digest))]
            self._by_digest[session.token.digest] = session

    def issued(self, tx: Tx, token: Token) -> Session:
        """A new token's. In one epoch, all password tokens of a user and scope mean the same."""
        key = token.user_id, token.scope_kind, token.scope_id
        known = self._by_scope.get(key)
        if token.credential_id or tx.changed_access:
            return resolve(tx, token, "token.issue")
        if known and known.epoch == tx.access_epoch():
            return replace(known, token=token)
        session = resolve(tx, token, "token.issue")
        tx.after_commit(lambda: self._remember(key, session))
        return session

    def _remember(self, key: tuple[str | None, ...], session: Session) -> None:
        if len(self._by_scope) >= _CACHED:
            self._by_scope.clear()
        self._by_scope[key] = session
