"""Tells each sid what is done to the accounts that it depends on.

The cloud admin can reset a member's password or mint an admin. We cannot stop that, but it shows.
"""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from services.audit.trail import Subject
from services.identity import facts
from services.operation import Op, Work
from sid.facts import ADMIN
from storage import sids
from storage.identity import GRANTS, GROUP_MEMBERS, ROLES, USERS, User
from storage.sids import EXPERTS, MEMBERS


def sids_of(work: Work, organization: str) -> list[Subject]:
    return [
        Subject(sid.id)
        for status in (sids.PENDING, sids.ACTIVE)
        for sid in sids.sids_of(work.tx, organization, status)
    ]


def advised_by(work: Work, organization: str) -> list[Subject]:
    """The sids that have one of its users on their expert list."""
    users = USERS.find(work.tx, domain_id=organization)
    return list(
        {Subject(e.sid_id) for user in users for e in EXPERTS.find(work.tx, user_id=user.id)}
    )


def record_change(work: Work, user: User, action: str) -> None:
    """In the trails that already know of this user, and in no other."""
    person = facts.person(work.tx, user)
    subjects = [Subject(sid) for sid in person.expert_in]
    if person.seats or user.id in _admins(work, user.domain_id):
        subjects += sids_of(work, user.domain_id)
    subjects += [Subject(m.sid_id, m.project_id) for m in MEMBERS.find(work.tx, user_id=user.id)]
    for subject in subjects:
        work.record(subject, action, user_id=user.id)


@contextmanager
def watching_admins(op: Op, organization: str) -> Iterator[None]:
    """Record whoever gains or loses admin on an organization within the block, by any route."""
    subjects = sids_of(op, organization)
    before = _admins(op, organization) if subjects else set()
    yield
    after = _admins(op, organization) if subjects else set()
    for user_id in sorted(before ^ after):
        action = "account.admin_granted" if user_id in after else "account.admin_revoked"
        for subject in subjects:
            op.record(subject, action, user_id=user_id, organization=organization)


@contextmanager
def watching_group(op: Op, group_id: str) -> Iterator[None]:
    """The same for each organization on which a group has a role, its own or another."""
    grants = GRANTS.find(op.tx, actor_id=group_id, target_kind="domain")
    with ExitStack() as watching:
        for organization in sorted({grant.target_id for grant in grants}):
            watching.enter_context(watching_admins(op, organization))
        yield


def _admins(work: Work, organization: str) -> set[str]:
    (admin,) = ROLES.find(work.tx, name=ADMIN)
    users = set()
    for grant in GRANTS.find(work.tx, target_id=organization, role_id=admin.id, inherited=False):
        if grant.actor_kind == "user":
            users.add(grant.actor_id)
        else:
            users |= {m.user_id for m in GROUP_MEMBERS.find(work.tx, group_id=grant.actor_id)}
    return users
