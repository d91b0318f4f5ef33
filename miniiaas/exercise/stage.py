"""An exercise's place on one cloud: a client for each person, and the id of all that it made.

Requests go by those ids, so that the cloud refuses them and not a lookup by name, and so that none
reaches what the exercise did not make.
"""

import secrets
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Self

from miniiaas import passwords, sdk
from miniiaas.exercise.plan import OPERATOR, Exercise

MARKED = "Made by the exercise "  # and its mark: an organization's description


class NeverMadeError(Exception):
    """An earlier step should have made it."""


@dataclass(frozen=True, slots=True)
class Cast:
    """What is chosen before anything is made, and is all that is needed to find it again."""

    mark: str
    prefix: str  # of each organization and sid
    passwords: dict[str, str] = field(repr=False)

    @classmethod
    def of(cls, exercise: Exercise, prefix: str) -> Self:
        chosen = {person.name: passwords.new() for person in exercise.people}
        return cls(secrets.token_hex(6), prefix, chosen)

    def real(self, name: str) -> str:
        """What the cloud calls a person, a group, a domain or a project."""
        own, at, domain = name.rpartition("@")
        return f"{own}{at}{self.prefix}{domain}"


class Stage:
    """`config` is the cloud admin's."""

    def __init__(self, config: sdk.Config, cast: Cast) -> None:
        self.config, self.cast = config, cast
        self.ids: dict[str, str] = {}
        self.proposals: dict[str, tuple[str, str]] = {}  # by sid id: the latest, and its subject
        self._clients: dict[str, sdk.Client] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for client in self._clients.values():
            client.close()

    @property
    def operator(self) -> sdk.Client:
        return self.client(OPERATOR)

    def client(self, who: str) -> sdk.Client:
        if who not in self._clients:
            if who != OPERATOR and who not in self.cast.passwords:
                raise NeverMadeError(who)
            config = self.config
            if who != OPERATOR:
                config = login(config, self.cast.real(who), self.cast.passwords[who])
            self._clients[who] = sdk.Client(config)
        return self._clients[who]

    def id(self, name: str) -> str:
        if name not in self.ids:
            raise NeverMadeError(name)
        return self.ids[name]

    def enrol(self, person: str, id: str, password: str) -> None:
        self.ids[person], self.cast.passwords[person] = id, password
        if former := self._clients.pop(person, None):
            former.close()

    def note_sid(self, name: str, sid: sdk.Sid) -> None:
        self.ids[name] = sid.id
        if sid.core_project_id and sid.open_project_id:
            self.ids |= {f"{name}/core": sid.core_project_id, f"{name}/open": sid.open_project_id}

    def add_organizations(self, names: Iterable[str], by: sdk.Client) -> None:
        for name in names:
            made = by.organizations.create(
                self.cast.real(name), description=MARKED + self.cast.mark
            )
            self.ids[name] = made.id


def login(like: sdk.Config, person: str, password: str) -> sdk.Config:
    """On the same cloud, and with no scope, so that losing one project costs them no other."""
    name, _, organization = person.rpartition("@")
    own = sdk.Config(
        auth_url=like.auth_url, username=name, user_domain_name=organization, password=password
    )
    return replace(own, cacert=like.cacert, verify=like.verify, api_timeout=like.api_timeout)
