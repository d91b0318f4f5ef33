"""Finds what a request names. What is being destroyed is already gone.

Each lookup tells the operation what it is about, so that a refusal reaches the right trail. The
caller must ask for a decision before it uses or shows what was found.
"""

from services.errors import missing
from services.identity import facts
from services.operation import Op, Work
from sid.facts import Domain, Project
from storage import identity as rows
from storage.identity import DOMAINS, GROUPS, PROJECTS, ROLES, USERS


def live_domain(work: Work, row: rows.Domain | None) -> Domain | None:
    if row is None or row.destroying:
        return None
    domain = facts.domain(work.tx, row.id)
    return None if domain.sid and not facts.sid(work.tx, row.id, work.now) else domain


def domain(op: Op, domain_id: str, called: str = "domain") -> tuple[rows.Domain, Domain]:
    row = DOMAINS.get(op.tx, domain_id)
    if not (row and (fact := live_domain(op, row))):
        raise missing(called)
    op.about(fact)
    return row, fact


def project(op: Op, project_id: str, called: str = "project") -> tuple[rows.Project, Project]:
    row = PROJECTS.get(op.tx, project_id)
    if row is None or row.destroying:
        raise missing(called)
    fact = facts.project(op.tx, row)
    op.about(fact)
    return row, fact


def organization(op: Op, name_or_id: str) -> rows.Domain | None:
    row = DOMAINS.get(op.tx, name_or_id) or DOMAINS.first(op.tx, name=name_or_id)
    fact = live_domain(op, row)
    return row if fact and not fact.sid else None


def user(op: Op, user_id: str) -> rows.User:
    if row := USERS.get(op.tx, user_id):
        return row
    raise missing("user")


def find_user(op: Op, reference: str) -> rows.User | None:
    """By id, or as name@domain. Only for callers who have been allowed to learn who exists."""
    if row := USERS.get(op.tx, reference):
        return row
    name, _, home = reference.rpartition("@")
    found = organization(op, home) if name else None
    return USERS.first(op.tx, domain_id=found.id, name=name) if found else None


def named_user(op: Op, reference: str) -> rows.User:
    if row := find_user(op, reference):
        return row
    raise missing("user")


def group(op: Op, group_id: str) -> rows.Group:
    if row := GROUPS.get(op.tx, group_id):
        return row
    raise missing("group")


def role(op: Op, role_id: str) -> rows.Role:
    if row := ROLES.get(op.tx, role_id):
        return row
    raise missing("role")


def named_role(op: Op, name_or_id: str) -> rows.Role:
    """Only a global role goes by its name, so that no domain's own can stand in for one."""
    return ROLES.first(op.tx, name=name_or_id, domain_id=rows.GLOBAL) or role(op, name_or_id)


def token_domain(op: Op) -> str | None:
    """The domain that a token is scoped to: what a request that names none means."""
    return op.caller.scope.id if isinstance(op.caller.scope, Domain) else None
