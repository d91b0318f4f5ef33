"""ACLs and temporary URLs as they are typed, stored and checked. The rule is in `sid.visitors`."""

import hmac
import re
from collections.abc import Mapping, Sequence

import msgspec

from services import limits
from services.errors import invalid
from services.identity import facts, lookup
from services.objects import naming
from services.operation import Op
from sid import operations, visitors
from sid.decision import Decision
from sid.facts import Project
from sid.visitors import LISTINGS, REFERRER, Visitor
from storage.objects import ACCOUNTS, Account, Container

URL_KEYS = ("temp-url-key", "temp-url-key-2")  # they come and go as metadata does

_REFERRER = re.compile(r"\.(?:r|ref|referer|referrer)\s*:\s*(-?)\s*(\*|\*?[\w.-]+)", re.IGNORECASE)


def permits(op: Op, action: str, project: Project, container: Container) -> Decision:
    link, signed = op.context.visit.link, False
    if link and (op.now < link.expires_at or op.context.decided):  # or it began in time
        holders: list[Account | Container] = [container]
        holders += ACCOUNTS.find(op.tx, project_id=project.id)
        signed = any(
            hmac.compare_digest(hmac.digest(key.encode(), message, link.digest), link.signature)
            for holder in holders
            for key in url_keys(op, holder).values()
            for message in link.messages
        )
    visitor = Visitor(
        _names(op, project), op.context.visit.referrer, link.actions if link and signed else ()
    )
    return visitors.visits(
        op.caller, visitor, action, project, container.readers, container.writers
    )


def _names(op: Op, project: Project) -> frozenset[str]:
    """`project:user`, by id or `*`. A bare name counts only within the container's own domain."""
    session, own = op.session, op.session.project
    if own is None:
        return frozenset()
    projects = ["*", own.id, *[own.name] * (own.domain_id == project.domain)]
    users = ["*", session.user.id, session.label]
    if session.home.id == project.domain and "@" not in session.user.name:
        users.append(session.user.name)
    roles = op.caller.roles if own.id == project.id else frozenset()
    return roles.union(f"{where}:{who}" for where in projects for who in users)


def acl(op: Op, project: Project, entries: Sequence[str], *, reading: bool) -> list[str]:
    """The entries as they are stored."""
    if any(entry.startswith(".") for entry in entries):
        op.require(operations.keep_private(project))
    if project.in_sid:
        return _members(op, project, entries)
    return [_entry(limits.name(entry, field="an ACL entry"), reading) for entry in entries]


def _entry(entry: str, reading: bool) -> str:
    if not entry.startswith(".") or (reading and entry == LISTINGS):
        return entry
    if reading and (found := _REFERRER.fullmatch(entry)):
        return REFERRER + found[1] + (found[2].lower().removeprefix("*") or "*")
    raise invalid(f"The only ACL entries with a dot first are {REFERRER} and {LISTINGS}, to read.")


def _members(op: Op, project: Project, entries: Sequence[str]) -> list[str]:
    """Each is a member, or `*`; either may follow this project's id or `*`, and a colon."""
    named = {entry.removeprefix(f"{project.id}:").removeprefix("*:") for entry in entries}
    ids = named & {operations.EVERYONE}
    for reference in named - ids:
        user = lookup.find_user(op, reference)
        op.require(operations.may_share_with(facts.person(op.tx, user) if user else None, project))
        ids |= {user.id} if user else set()
    return sorted(ids)


def url_keys(op: Op, holder: Account | Container) -> dict[str, str]:
    if holder.sealed_url_keys is None:
        return {}
    opened = op.cloud.keys.unseal(holder.project_id, holder.sealed_url_keys, URL_KEYS[0])
    return msgspec.json.decode(opened, type=dict[str, str])


def sealed_url_keys(
    op: Op, project: Project, holder: Account | Container, changes: Mapping[str, str]
) -> bytes | None:
    """The holder's keys after these changes to its metadata."""
    own = {name: key for name, key in changes.items() if name in URL_KEYS}
    if not (keys := naming.merged(url_keys(op, holder), own)):
        return None
    op.require(operations.keep_private(project))
    return op.cloud.keys.seal(project.id, msgspec.json.encode(keys), URL_KEYS[0])
