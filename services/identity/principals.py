"""What a directory's token means: the part of `sessions.resolve` that follows `sid.principals`.

The stored token has no scope, and its `scope_id` is the directory. Each request derives an unstored
child for the project or domain that it touches, which works only while that row is there.
"""

from services.audit.trail import Entry, subject_of
from services.errors import UnauthenticatedError
from services.identity import facts
from sid import principals
from sid.facts import Caller, Person, Scope
from storage.database import Tx
from storage.identity import DOMAINS, PROJECTS, TOKENS, Credential, Role, Token
from storage.sids import MEMBERS

METHOD = "client_credentials"  # of such a token and its children, and of no other


def fact_of(tx: Tx, row: Credential, owner: Person) -> principals.Credential:
    project = facts.project(tx, PROJECTS.one(tx, row.project_id))
    return principals.Credential(owner, project, row.whole, bool(row.access_rules))


def acting(
    tx: Tx, token: Token, row: Credential, owner: Person, scope: Scope | None
) -> tuple[Caller, list[Role]]:
    credential = fact_of(tx, row, owner)
    stored = TOKENS.get(tx, token.parent_digest) if token.parent_digest else token
    own_roles = facts.credential_roles(tx, row, owner, credential.project)
    if not (stored and own_roles and PROJECTS.one(tx, row.project_id).enabled):
        raise UnauthenticatedError("bad_token", "The token or its credential no longer works.")
    directory = _directory(tx, credential, stored)
    if scope and not principals.reaches(credential, directory, scope):
        scope = None
    if not credential.is_principal:
        names = frozenset(role.name for role in own_roles)
        return Caller.delegate(owner, credential.project, names), own_roles if scope else []
    held = facts.roles_on(tx, owner, scope) if scope else []
    roles = [role for role in held if principals.carries(role.name)]
    joined = {one.project_id for one in MEMBERS.find(tx, user_id=owner.id, sid_id=directory)}
    names = frozenset(role.name for role in roles)
    return principals.caller(owner, directory, joined, scope, names), roles


def _directory(tx: Tx, credential: principals.Credential, token: Token) -> str:
    """A sid's trail hears of whom it turns away."""
    row = DOMAINS.get(tx, token.scope_id)
    domain = facts.domain(tx, row.id) if row and row.enabled else None
    live = domain.id if domain and (domain.sid is None or domain.sid.active) else None
    decision = principals.sign_in(credential, live)
    if decision and live:
        return live
    error = UnauthenticatedError(decision.reason, decision.message)
    if subject := subject_of(domain):
        error.denials = [Entry(subject, token.user_id, "directory.enter", denial=error.reason)]
    raise error
