"""Regaining the cloud admin's account. Its authority is the data directory itself, not a token."""

from msgspec.structs import replace

from services import bootstrap
from services.bootstrap import Account
from services.cloud import Cloud
from services.identity import accounts, credentials, projects
from services.identity.facts import SYSTEM_ID
from services.identity.fields import DEFAULT_DOMAIN
from services.operation import Work, new_id, work
from sid.facts import ADMIN, Kind
from storage import identity
from storage.errors import UnusableError
from storage.identity import (
    CREDENTIALS,
    DOMAINS,
    GRANTS,
    PROJECTS,
    ROLES,
    USERS,
    Grant,
    Project,
    User,
)


async def reset_admin(cloud: Cloud, password: str) -> Account:
    """The user `admin` of the default domain is cloud admin afterwards, whatever became of it."""
    if await bootstrap.is_new(cloud):
        raise UnusableError("this cloud has no accounts yet; `miniiaas serve` makes them")
    usual = bootstrap.operator_account(password)
    password_hash = await cloud.passwords.hash(password)

    def reset(work: Work) -> Account:
        tx = work.tx
        domain = DOMAINS.one(tx, DEFAULT_DOMAIN)
        user = USERS.first(tx, domain_id=domain.id, name=usual.user)
        user = user or User(new_id(), usual.user, domain.id)
        USERS.put(tx, replace(user, enabled=True, password_hash=password_hash))
        identity.revoke_tokens_of(tx, user.id)
        credentials.end(work, CREDENTIALS.find(tx, user_id=user.id))
        accounts.record_change(work, user, "account.password_reset")
        project = PROJECTS.first(tx, kind=Kind.OPERATOR) or _new_project(work, usual.project)
        (role,) = ROLES.find(tx, name=ADMIN)
        for target in (("system", SYSTEM_ID), ("project", project.id)):
            GRANTS.put(tx, Grant("user", user.id, *target, role.id))
        return Account(domain.name, user.name, project.name, ADMIN, password)

    return await work(cloud, reset)


def _new_project(work: Work, name: str) -> Project:
    id = new_id()
    if PROJECTS.first(work.tx, domain_id=DEFAULT_DOMAIN, name=name):
        name = f"{name}-{id}"
    project = Project(id, name, DEFAULT_DOMAIN, DEFAULT_DOMAIN, Kind.OPERATOR)
    projects.furnish(work, PROJECTS.insert(work.tx, project).id)
    return project
