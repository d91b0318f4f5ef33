"""Users. A new password, or being disabled, ends all of a user's tokens."""

import re

from msgspec import UNSET
from msgspec.structs import replace

from services import limits
from services.cloud import Cloud
from services.identity import accounts, credentials, facts, fields, lookup, tokens
from services.identity.fields import UserFields
from services.operation import Context, Op, Work, new_id, reads, work, writes
from sid import identity
from sid.facts import Domain
from storage import identity as rows
from storage.identity import FORMER_USERS, GRANTS, USERS, FormerUser, User


async def _hash_of(context: Context, given: UserFields) -> str | None:
    if isinstance(given.password, str):
        return await context.cloud.passwords.hash(given.password)
    return None


def _changed(user: User, given: UserFields, password_hash: str | None) -> User:
    if given.password is not UNSET:
        user = replace(user, password_hash=password_hash)
    if given.default_project_id is not UNSET:
        project_id = limits.text(given.default_project_id or "", 64, "default_project_id")
        user = replace(user, default_project_id=project_id or None)
    return fields.changed(user, given)


def _managed(op: Op, user_id: str) -> User:
    user = lookup.user(op, user_id)
    operators = facts.is_operator(op.tx, user.id)
    op.require(identity.manage_in(op.caller, Domain(user.domain_id), operators=operators))
    return user


async def create(context: Context, given: UserFields) -> User:
    return await _create(context, given, await _hash_of(context, given))


@writes("user.create")
def _create(op: Op, given: UserFields, password_hash: str | None) -> User:
    domain = fields.domain_for_new(op, given.domain_id)
    user = _changed(User(new_id(), "", domain.id), given, password_hash)
    return fields.save(op, USERS, user, "user")


@reads("user.list")
def search(op: Op, domain_id: str | None, name: str | None, enabled: bool | None) -> list[User]:
    """An admin who grants roles may look up one exact name in any domain, and learn only its id."""
    if name and _is_reference(name) and not identity.oversees(op.caller) and not domain_id:
        own = USERS.first(op.tx, domain_id=lookup.token_domain(op), name=name)
        if own is None:  # clients take this refusal as a cue to use the text itself in a grant
            op.require(identity.read_in(op.caller, None))
    domain_id = domain_id or lookup.token_domain(op)
    found = USERS.search(op.tx, domain_id=domain_id, name=name, enabled=enabled)
    if not (readable := identity.read_in(op.caller, domain_id)) and name and domain_id:
        op.require(identity.finds_by_name(op.caller))
        return [User(user.id, user.name, user.domain_id, enabled=user.enabled) for user in found]
    op.require(readable)
    return found


def _is_reference(name: str) -> bool:
    return "@" in name or bool(re.fullmatch(r"[0-9a-f]{32}", name))


@reads("user.show")
def show(op: Op, user_id: str) -> User:
    user = lookup.user(op, user_id)
    op.require(identity.read_user(op.caller, user.id, user.domain_id))
    return user


async def update(context: Context, user_id: str, given: UserFields) -> User:
    return await _update(context, user_id, given, await _hash_of(context, given))


@writes("user.update")
def _update(op: Op, user_id: str, given: UserFields, password_hash: str | None) -> User:
    old = _managed(op, user_id)
    fields.check_stays(op, old.domain_id, given.domain_id)
    new = _changed(old, given, password_hash)
    if new.password_hash != old.password_hash:
        accounts.record_change(op, old, "account.password_reset")
        credentials.end_in_sids(op, user_id)
    if new.enabled != old.enabled:
        accounts.record_change(op, old, "account.enabled" if new.enabled else "account.disabled")
    if new.name != old.name:
        accounts.record_change(op, old, "account.renamed")
    if new.password_hash != old.password_hash or not new.enabled:
        rows.revoke_tokens_of(op.tx, user_id)
    return fields.save(op, USERS, new, "user")


async def change_password(cloud: Cloud, user_id: str, old: str, new: str, address: str) -> None:
    """The old password is the authority, so this needs no token."""
    checked = await tokens.check_password(cloud, tokens.InDomain(id=user_id), old, address)
    password_hash = await cloud.passwords.hash(new)

    def change(work: Work) -> None:
        tx = work.tx
        USERS.put(tx, replace(tokens.still_standing(tx, checked), password_hash=password_hash))
        rows.revoke_tokens_of(tx, user_id)
        credentials.end_in_sids(work, user_id)

    await work(cloud, change)


@writes("user.delete")
def delete(op: Op, user_id: str) -> None:
    remove(op, _managed(op, user_id))


def remove(op: Op, user: User) -> None:
    """What the user owns stays, and any seat of theirs falls vacant."""
    accounts.record_change(op, user, "account.deleted")
    FORMER_USERS.insert(op.tx, FormerUser(user.id, user.domain_id, facts.label(op.tx, user.id)))
    GRANTS.delete(op.tx, actor_id=user.id)
    USERS.delete(op.tx, id=user.id)
