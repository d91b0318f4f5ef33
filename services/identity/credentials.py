"""Application, EC2 and temporary credentials: a user's access to one project, for a program.

They are their owner's alone: nobody else makes, lists or deletes them. `sessions.resolve` says on
each use whether one works. Whatever takes a role away also calls `prune`, so that a credential does
not come back with its user.
"""

import secrets
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from msgspec.structs import replace

from services import limits
from services.audit import signing
from services.audit.trail import subject_of
from services.cloud import Cloud
from services.errors import ForbiddenError, UnauthenticatedError, invalid, missing, name_taken
from services.identity import facts, lookup, sessions
from services.identity.sessions import Session
from services.identity.tokens import Reference
from services.operation import Context, Op, Work, new_id, reads, transact, writes
from sid import identity
from sid.access_rules import Request
from sid.facts import SID_KINDS
from storage.database import Tx
from storage.identity import (
    APPLICATION,
    CREDENTIALS,
    EC2,
    PROJECTS,
    ROLES,
    TEMPORARY,
    USERS,
    Credential,
    Role,
)


@dataclass(frozen=True, slots=True)
class NewApplication:
    name: str
    description: str
    project_id: str | None  # by default the token's
    roles: Sequence[Reference]  # by default all that may be delegated
    secret: str | None
    expires_at: float | None
    access_rules: Sequence[Request] = ()


@dataclass(frozen=True, slots=True)
class View:
    row: Credential
    roles: list[Role]
    secret: str | None  # an application credential's is known only when it is made


async def create_application(context: Context, user_id: str, new: NewApplication) -> View:
    secret = new.secret or secrets.token_hex(32)
    hashed = await context.cloud.passwords.hash(secret, "secret")
    row, roles = await _create_application(context, user_id, new, hashed)
    return View(row, roles, secret)


@writes("credential.create")
def _create_application(
    op: Op, user_id: str, new: NewApplication, hashed: str
) -> tuple[Credential, list[Role]]:
    project_id, offered = _delegable(op, user_id, new.project_id)
    roles = list({role.id: role for role in _chosen(offered, new.roles)}.values()) or offered
    row = Credential(
        new_id(),
        APPLICATION,
        op.actor,
        project_id,
        hashed,
        limits.name(new.name),
        limits.text(new.description),
        [role.id for role in roles],
        limits.future(new.expires_at, op.now),
        _checked(new.access_rules),
        whole=not (new.roles or new.access_rules),
    )
    if CREDENTIALS.first(op.tx, user_id=op.actor, kind=APPLICATION, name=row.name):
        raise name_taken("application credential")
    return _add(op, row), roles


def _checked(rules: Sequence[Request]) -> list[tuple[str, str, str]]:
    if len(rules) > limits.ACCESS_RULES:
        raise invalid(f"A credential has at most {limits.ACCESS_RULES} `access_rules`.")
    for rule in rules:
        path = limits.name(rule.path, field="path")
        if not path.startswith("/") or "**" in path.removesuffix("**"):
            raise invalid("A path in `access_rules` begins with a slash, and has ** only last.")
    return list(dict.fromkeys(rules))


@writes("credential.create")
def create_ec2(op: Op, user_id: str, project_id: str | None) -> View:
    return add_ec2(op, _delegable(op, user_id, project_id)[0])


def add_ec2(op: Op, project_id: str) -> View:
    return _add_key(op, Credential(new_id(), EC2, op.actor, project_id, ""))


def add_temporary(op: Op, project_id: str, role: Role, name: str, expires_at: float) -> View:
    """It ends with the key that the caller has used."""
    row = Credential(new_id(), TEMPORARY, op.actor, project_id, "", name, role_ids=[role.id])
    parent_id = op.session.token.credential_id
    return _add_key(op, replace(row, expires_at=expires_at, parent_id=parent_id))


def _add_key(op: Op, row: Credential) -> View:
    secret = secrets.token_hex(20)
    sealed = op.cloud.keys.seal(row.project_id, secret.encode(), row.id).hex()
    return View(_add(op, replace(row, secret=sealed)), [], secret)


def _delegable(op: Op, user_id: str, project_id: str | None) -> tuple[str, list[Role]]:
    """The project, and the roles there that the caller may hand on."""
    op.require(identity.manage_credentials(op.caller, user_id))
    if op.session.project:
        project_id = project_id or op.session.project.id
    if not project_id:
        raise invalid("A credential is for one project: use a token scoped to it.")
    row, project = lookup.project(op, project_id)
    roles = facts.delegable_roles(op.tx, op.caller.user, project) if row.enabled else []
    op.require(identity.delegate([role.name for role in roles]))
    return project_id, roles


def _chosen(offered: list[Role], asked: Sequence[Reference]) -> Iterable[Role]:
    for one in asked:
        name = (one.name or "").lower()
        found = [r for r in offered if (r.id == one.id if one.id else r.name.lower() == name)]
        if not found:
            names = ", ".join(role.name for role in offered)
            raise invalid(f"`roles` may name only those that you can delegate there: {names}.")
        yield from found


def _add(op: Op, row: Credential) -> Credential:
    temporary = row.kind == TEMPORARY
    most = limits.SESSIONS if temporary else limits.CREDENTIALS
    held = CREDENTIALS.find(op.tx, user_id=op.actor)
    if sum((one.kind == TEMPORARY) == temporary for one in held) >= most:
        called = "temporary credentials" if temporary else "credentials"
        raise ForbiddenError("over_quota", f"A user has at most {most} {called}.")
    op.details |= _details(row) | {
        "role_ids": row.role_ids,
        "expires_at": row.expires_at and signing.timestamp(row.expires_at),
    }
    op.names |= _names(row)
    op.expect(row.expires_at)
    return CREDENTIALS.insert(op.tx, replace(row, created_at=op.now))


def _details(row: Credential) -> dict[str, object]:
    return {"credential_id": row.id, "kind": row.kind, "user_id": row.user_id}


def _names(row: Credential) -> dict[str, str]:
    return {"credential": row.name} if row.name else {}


def _own(op: Op, user_id: str, kind: str, **filters: str | None) -> list[Credential]:
    op.require(identity.manage_credentials(op.caller, user_id))
    found = CREDENTIALS.search(op.tx, user_id=user_id, kind=kind, **filters)
    return [row for row in found if not PROJECTS.one(op.tx, row.project_id).destroying]


def _one(op: Op, user_id: str, kind: str, id: str) -> Credential:
    for row in _own(op, user_id, kind, id=id):
        return row
    raise missing("credential")


def _view(op: Op, row: Credential) -> View:
    roles = [role for id in row.role_ids if (role := ROLES.get(op.tx, id))]
    return View(row, roles, _unsealed(op.cloud, row) if row.kind == EC2 else None)


def _unsealed(cloud: Cloud, row: Credential) -> str:
    return cloud.keys.unseal(row.project_id, bytes.fromhex(row.secret), row.id).decode()


@reads("credential.list")
def search(op: Op, user_id: str, kind: str, name: str | None = None) -> list[View]:
    return [_view(op, row) for row in _own(op, user_id, kind, name=name)]


@reads("credential.show")
def show(op: Op, user_id: str, kind: str, id: str) -> View:
    return _view(op, _one(op, user_id, kind, id))


@writes("credential.delete")
def delete(op: Op, user_id: str, kind: str, id: str) -> None:
    end(op, [_one(op, user_id, kind, id)], op.action)


def end(work: Work, ended: Iterable[Credential], action: str = "credential.revoke") -> None:
    """With their tokens and temporary credentials. Each goes into the trail of its own project."""
    for row in ended:
        end(work, CREDENTIALS.find(work.tx, parent_id=row.id))
        if not CREDENTIALS.delete(work.tx, id=row.id):
            continue  # it has just gone with its key
        project = PROJECTS.one(work.tx, row.project_id)
        if not project.destroying:
            subject = subject_of(facts.project(work.tx, project))
            work.record(subject, action, _names(row), **_details(row))


def prune(work: Work, user_id: str | None = None) -> None:
    """End those of a user, or of everyone, that have no role left."""
    for row in CREDENTIALS.search(work.tx, user_id=user_id):
        project = facts.project(work.tx, PROJECTS.one(work.tx, row.project_id))
        owner = facts.person(work.tx, USERS.one(work.tx, row.user_id))
        if not facts.credential_roles(work.tx, row, owner, project):
            end(work, [row])


def end_in_sids(work: Work, user_id: str) -> None:
    """For a new password: whoever knew the old one, or set this one, keeps no way into a sid.

    An access key is such a way whatever its project, as it can assume roles.
    """
    for row in CREDENTIALS.find(work.tx, user_id=user_id):
        if row.kind == EC2 or PROJECTS.one(work.tx, row.project_id).kind in SID_KINDS:
            end(work, [row])
        elif row.whole:
            CREDENTIALS.put(work.tx, replace(row, whole=False))


async def signer(cloud: Cloud, access: str) -> tuple[str, Session]:
    """An access key's secret, and the session of a request that proves to be signed with it."""

    def look_up(tx: Tx) -> tuple[str, Session]:
        row, now = CREDENTIALS.get(tx, access), cloud.clock()
        if row is None or row.kind == APPLICATION:
            raise UnauthenticatedError("bad_access_key", "The access key is unknown or revoked.")
        token = sessions.token_of(row, sessions.UNSTORED, now, cloud.token_seconds)
        session = sessions.resolve(tx, token, "credential.use")
        return _unsealed(cloud, row), session

    return await transact(cloud, look_up, write=False, brief=True)
