"""What a new cloud starts with, made in one transaction: all of it, or the start is repeated."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from services.cloud import Cloud
from services.identity import projects
from services.identity.facts import SYSTEM_ID
from services.identity.fields import DEFAULT_DOMAIN
from services.identity.roles import BUILT_IN
from services.operation import Work, new_id, work
from sid.facts import ADMIN, Kind
from storage.compute import FLAVORS, Flavor
from storage.iam import give_number
from storage.identity import (
    DOMAINS,
    GRANTS,
    IMPLICATIONS,
    PROJECTS,
    ROLES,
    USERS,
    Domain,
    Grant,
    Implication,
    Project,
    Role,
    User,
)

_FLAVORS = [
    Flavor("1", "m1.tiny", 1, 512, 1),
    Flavor("2", "m1.small", 1, 2048, 20),
    Flavor("3", "m1.medium", 2, 4096, 40),
    Flavor("4", "m1.large", 4, 8192, 80),
]


@dataclass(frozen=True, slots=True)
class Account:
    """A user with a role on one project. An admin is also admin of the domain."""

    domain: str
    user: str
    project: str
    role: str
    password: str


def operator_account(password: str) -> Account:
    return Account("Default", "admin", "admin", ADMIN, password)


async def is_new(cloud: Cloud) -> bool:
    return await cloud.db.read(lambda tx: DOMAINS.get(tx, DEFAULT_DOMAIN)) is None


async def found(cloud: Cloud, operator: Account, others: Sequence[Account]) -> None:
    hashes = {one: await cloud.passwords.hash(one.password) for one in (operator, *others)}

    def create(work: Work) -> None:
        tx = work.tx
        roles = {name: ROLES.insert(tx, Role(new_id(), name)).id for name in BUILT_IN}
        IMPLICATIONS.insert_all(tx, [Implication(*pair) for pair in pairwise(roles.values())])
        FLAVORS.insert_all(tx, _FLAVORS)
        DOMAINS.insert(tx, Domain(DEFAULT_DOMAIN, operator.domain))
        for account, password_hash in hashes.items():
            domain = DOMAINS.first(tx, name=account.domain)
            domain = domain or DOMAINS.insert(tx, Domain(new_id(), account.domain))
            give_number(tx, domain.id)
            project = PROJECTS.first(tx, domain_id=domain.id, name=account.project)
            if project is None:
                kind = Kind.OPERATOR if account is operator else Kind.ORDINARY
                project = Project(new_id(), account.project, domain.id, domain.id, kind)
                projects.furnish(work, PROJECTS.insert(tx, project).id)
            user = User(new_id(), account.user, domain.id, password_hash=password_hash)
            USERS.insert(tx, user)
            targets = {"project": project.id}
            if account is operator:
                targets["system"] = SYSTEM_ID
            elif account.role == ADMIN:
                targets["domain"] = domain.id
            for target in targets.items():
                GRANTS.insert(tx, Grant("user", user.id, *target, roles[account.role]))

    await work(cloud, create)
