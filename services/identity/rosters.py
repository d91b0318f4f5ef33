"""Rosters: organizations, users, projects and grants by name, all in one transaction.

A roster only adds. Each addition is decided as it is on its own route, and what exists stays as it
is. The whole is rehearsed first, so no password is hashed for a roster that would be refused.
"""

from collections.abc import Mapping, Sequence
from inspect import unwrap
from typing import Literal

from msgspec import Struct

from services import limits
from services.errors import CloudError, NotFoundError, invalid
from services.identity import domains, fields, grants, lookup, projects
from services.identity.fields import DomainFields, ProjectFields, UserFields
from services.operation import Context, Op, RehearsedError, new_id, reads, writes
from sid.facts import ADMIN, MEMBER, READER
from storage.identity import GRANTS, PROJECTS, USERS, Domain, Role, User


class Entry(Struct, frozen=True, forbid_unknown_fields=True):
    """The role is on the project, or else on the organization."""

    organization: str
    user: str
    project: str | None = None
    role: str | None = None  # with a project, member by default
    password: str | None = None
    email: str | None = None
    description: str | None = None
    line: int | None = None  # what a refusal calls it


class Addition(Struct, frozen=True):
    type: Literal["organization", "user", "project", "grant"]
    name: str
    entry: int  # the index of the one that asked for it


async def add(context: Context, entries: Sequence[Entry], *, dry_run: bool) -> list[Addition]:
    """What was added, or would be. Only a dry run may leave a new user without a password."""
    await _admit(context, len(entries))
    try:
        await _rehearse(context, entries)
    except RehearsedError as end:
        planned: list[Addition] = end.outcome
    if dry_run:
        return planned
    hashes = {}
    for one in planned:  # in turn, so that logins get theirs
        if one.type == "user" and (password := entries[one.entry].password):
            hashes[one.entry] = await context.cloud.passwords.hash(password)
    return await _commit(context, entries, hashes)


@reads("roster.import")
def _admit(op: Op, count: int) -> None:
    """Asked before any name is looked up, so that only admins learn what exists."""
    fields.domain_for_new(op, None)
    if not 1 <= count <= limits.ROSTER_ENTRIES:
        raise invalid(f"A roster must have 1 to {limits.ROSTER_ENTRIES} entries.")


@writes("roster.import")
def _rehearse(op: Op, entries: Sequence[Entry]) -> None:
    op.rehearsal = True
    raise RehearsedError(_add_all(op, entries, {}))


@writes("roster.import")
def _commit(op: Op, entries: Sequence[Entry], hashes: Mapping[int, str]) -> list[Addition]:
    return _add_all(op, entries, hashes)


def _add_all(op: Op, entries: Sequence[Entry], hashes: Mapping[int, str]) -> list[Addition]:
    added: list[Addition] = []
    for index, entry in enumerate(entries):
        try:
            added += _add_one(op, index, entry, hashes.get(index))
        except CloudError as error:
            place = f"Entry {index + 1}" if entry.line is None else f"Line {entry.line}"
            error.message = f"{place}: {error.message} Nothing was imported."
            raise
    return added


def _add_one(op: Op, index: int, entry: Entry, password_hash: str | None) -> list[Addition]:
    added = []
    name = limits.name(entry.organization, limits.SHORT_NAME, "organization")
    if (home := lookup.organization(op, name)) is None:
        home = unwrap(domains.create)(op, DomainFields(name=name))
        added.append(Addition("organization", home.name, index))
    fields.domain_for_new(op, home.id)
    if not home.enabled:
        raise invalid(f"The organization {home.name} is disabled.")

    name = limits.name(entry.user, field="user")
    if (user := USERS.first(op.tx, domain_id=home.id, name=name)) is None:
        user = _add_user(op, home, entry, password_hash)
        added.append(Addition("user", f"{user.name}@{home.name}", index))

    kind, target_id, target = "domain", home.id, home.name
    if entry.project is not None:
        name = limits.name(entry.project, limits.SHORT_NAME, "project")
        found = PROJECTS.first(op.tx, domain_id=home.id, name=name, destroying=False)
        project = found or unwrap(projects.create)(op, ProjectFields(name=name, domain_id=home.id))
        kind, target_id, target = "project", project.id, f"{home.name}/{project.name}"
        if found is None:
            added.append(Addition("project", target, index))

    if entry.role is not None or entry.project is not None:
        role = _role(op, MEMBER if entry.role is None else entry.role)
        if not GRANTS.get(op.tx, user.id, target_id, role.id, False):
            place = grants.Place(kind, target_id, "user", user.id, inherited=False)
            unwrap(grants.create)(op, place, role.id)
            granted = f"{role.name} on {target} for {user.name}@{home.name}"
            added.append(Addition("grant", granted, index))
    return added


def _role(op: Op, name: str) -> Role:
    try:
        return lookup.named_role(op, name)
    except NotFoundError as error:
        error.message += f" The usual ones are {ADMIN}, {MEMBER} and {READER}."
        raise


def _add_user(op: Op, home: Domain, entry: Entry, password_hash: str | None) -> User:
    limits.text(entry.password or "", limits.PASSWORD, "password")
    if password_hash is None and not op.rehearsal:
        raise invalid("A new user needs a `password`.")
    given = UserFields(name=entry.user, description=entry.description, extra={"email": entry.email})
    user = fields.changed(User(new_id(), "", home.id, password_hash=password_hash), given)
    return fields.save(op, USERS, user, "user")
