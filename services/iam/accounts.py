"""Accounts, and the ARNs of what is in them. An organization is one, and so is each sid project."""

import re
from dataclasses import dataclass

from sid import iam
from sid.facts import Project
from sid.iam import Role
from storage.database import Tx
from storage.iam import holder_of, number_of
from storage.identity import DOMAINS, USERS, User

_ARN = re.compile(r"arn:aws:iam::([0-9]{12}):(user|group|role|policy)/(.+)")


@dataclass(frozen=True, slots=True)
class Account:
    """A sid project's."""

    number: str
    roles: dict[Role, str]  # with their ARNs

    def role(self, name: str) -> Role | None:
        return next((role for role in self.roles if role.name == name), None)


def of_project(tx: Tx, project: Project) -> Account:
    number = number_of(tx, project.id)
    names = {id: DOMAINS.one(tx, id).name for id in project.organizations}
    return Account(number, {r: arn(number, "role", r.name) for r in iam.roles(project, names)})


def arn(number: str, kind: str, name: str) -> str:
    return f"arn:aws:iam::{number}:{kind}/{name}"


def parse(text: str, kind: str) -> tuple[str, str]:
    """The account's number and the name; both are empty if it is no ARN of that kind."""
    found = _ARN.fullmatch(text)
    return (found[1], found[3]) if found and found[2] == kind else ("", "")


def user_arn(tx: Tx, user: User) -> str:
    return arn(number_of(tx, user.domain_id), "user", user.name)


def user_at(tx: Tx, text: str) -> User | None:
    number, name = parse(text, "user")
    return USERS.first(tx, domain_id=holder_of(tx, number), name=name)
