"""A step as it is carried out, and the kinds of step that take more than one line to do."""

from collections.abc import Mapping
from typing import Any

from miniiaas import passwords, sdk
from miniiaas.exercise.fields import CONTENTS, Field
from miniiaas.exercise.plan import HOME, Step, organization_of
from miniiaas.exercise.stage import NeverMadeError, Stage

FLAVOR = "m1.tiny"


class Turn:
    """`turn[key]` is an argument, with an id in place of the name of what has one; or None."""

    def __init__(self, stage: Stage, step: Step, fields: Mapping[str, Field]) -> None:
        self.stage, self.step, self._fields = stage, step, fields
        self.cloud = stage.client(step.who)
        self.name: str = step.arguments[step.kind]
        self.it = self[step.kind]

    def __getitem__(self, key: str) -> Any:
        field, value = self._fields[key], self.step.arguments.get(key)
        if value is None or field.new or not field.types or field.types[0] in CONTENTS:
            return value
        return [*map(self.stage.id, value)] if field.many else self.stage.id(value)

    @property
    def object(self) -> tuple[str, str]:
        container, _, name = self.name.partition("/")
        return container, name

    @property
    def ends(self) -> dict[str, Any]:
        return {"from_project": self["from"], "to_project": self["to"]}

    @property
    def person(self) -> str | None:
        """Whom to add. None for oneself in an open project, which may be self-service."""
        joins = self.name == self.step.who and self.step.arguments["to"].endswith("/open")
        return None if joins else str(self.it)

    @property
    def proposal(self) -> str:
        if self.it not in self.stage.proposals:
            raise NeverMadeError(f"a proposal in {self.name}")
        return self.stage.proposals[self.it][0]


def create_organization(turn: Turn) -> None:
    turn.stage.add_organizations([turn.name], turn.cloud)
    home = turn.cloud.projects.create(HOME, organization=turn.stage.id(turn.name))
    turn.stage.ids[f"{turn.name}/{HOME}"] = home.id


def delete_organization(turn: Turn) -> None:
    """It is disabled only once nothing else stands in the way."""
    try:
        turn.cloud.organizations.delete(turn.it)
    except sdk.ForbiddenError as error:
        if error.reason != "domain_enabled":
            raise
        turn.cloud.organizations.update(turn.it, enabled=False)
        turn.cloud.organizations.delete(turn.it)


def create_person(turn: Turn) -> None:
    name, home, password = turn.name.partition("@")[0], organization_of(turn.name), passwords.new()
    made = turn.cloud.users.create(name, password=password, organization=turn.stage.id(home))
    turn.stage.enrol(turn.name, made.id, password)


def create_group(turn: Turn) -> None:
    name, _, home = turn.name.partition("@")
    turn.stage.ids[turn.name] = turn.cloud.groups.create(name, organization=turn.stage.id(home)).id


def create_project(turn: Turn) -> None:
    domain, _, name = turn.name.partition("/")
    made = turn.cloud.projects.create(
        name, organization=turn.stage.id(domain), parent=turn["under"]
    )
    turn.stage.ids[turn.name] = made.id


def grant(turn: Turn, holder: str) -> dict[str, Any]:
    """The arguments of giving or taking one."""
    named = turn.step.arguments
    return {
        "user" if named[holder] in turn.stage.cast.passwords else "group": turn[holder],
        "project" if "/" in named["in"] else "organization": turn["in"],
        "inherited": bool(turn["inherited"]),
    }


def create_sid(turn: Turn) -> None:
    cast = turn.stage.cast
    made = turn.cloud.sids.create(
        cast.real(turn.name),
        turn["with"],
        admins=[cast.real(seat) for seat in turn.step.arguments.get("seats", [])],
        charter=terms(turn["charter"] or {}),
    )
    turn.stage.note_sid(turn.name, made)


def terms(charter: Mapping[str, Any]) -> dict[str, Any]:
    return {key.replace(" ", "_"): value for key, value in charter.items()}


def create_sip(turn: Turn) -> None:
    sid, _, name = turn.name.partition("/")
    named = None if turn["by default"] else turn.stage.id(sid)
    made = turn.cloud.sips.create(name, sid=named, only=turn["only"], expires=turn["expires"])
    if made.sid_id != turn.stage.id(sid):
        raise sdk.Error(f"The sip went to the default sid, which is {made.sid_name}.")
    turn.stage.ids[turn.name] = made.id


def approve(turn: Turn) -> None:
    voted = turn.cloud.proposals.approve(turn.proposal)
    if voted.action == "sip.create" and voted.status == "done" and voted.project_id:
        turn.stage.ids[turn.stage.proposals[turn.it][1]] = voted.project_id


def write_evidence(turn: Turn) -> None:
    turn.cloud.containers.create(turn.object[0], project=turn["in"])
    content = turn["text"].encode()
    turn.cloud.objects.upload(*turn.object, content, tlp=turn["label"], project=turn["in"])


def create_server(turn: Turn) -> None:
    turn.cloud.servers.create(
        turn.name,
        image=turn["image"],
        flavor=turn["flavor"] or FLAVOR,
        networks=turn["networks"] or [],
        project=turn["in"],
    )
