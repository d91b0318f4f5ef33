"""Who could reach what, and when: the cloud's own answers, after each step that may change them."""

from collections import defaultdict
from dataclasses import dataclass

from miniiaas import sdk
from miniiaas.exercise.fields import HOLDER, PERSON
from miniiaas.exercise.kinds import KINDS
from miniiaas.exercise.plan import OPERATOR, Exercise, Step, home_of
from miniiaas.exercise.stage import Stage

PROJECT = ""  # in place of a piece of evidence: having any role in the project


@dataclass(slots=True)
class Span:
    """From the end of one step to that of another. Step 0 is the scene."""

    start: int
    end: int | None = None


class Reach:
    def __init__(self, stage: Stage, exercise: Exercise) -> None:
        self._stage = stage
        self._gone: set[str] = set()
        self.people = [person.name for person in exercise.people] + [OPERATOR]
        self.evidence: dict[str, list[str]] = defaultdict(list)  # by project
        self.spans: dict[tuple[str, str, str], list[Span]] = {}  # by project, evidence and person
        for piece in exercise.evidence:
            self.evidence[home_of(piece.owner)].append(piece.name)

    def after(self, step: Step) -> None:
        kind = KINDS[step.kind]
        if step.kind == "create person" and step.arguments[step.kind] not in self.people:
            self.people.insert(-1, step.arguments[step.kind])
        for project, name in step.brings:
            if name not in self.evidence[project]:
                self.evidence[project].append(name)
        if not kind.opens:
            return
        named = {  # of a copy's two ends, `to` comes last
            field.called: step.arguments.get(key)
            for key, field in kind.fields.items()
            if key != "under" and not field.many
        }
        affected = named.get("PERSON" if kind.subject is PERSON else HOLDER.called)
        self.survey(
            step.number,
            named.get("PROJECT") or named.get("SID"),
            named.get("EVIDENCE"),
            [affected] if affected in self.people else self.people,
        )

    def survey(
        self,
        number: int,
        within: str | None = None,
        only: str | None = None,
        people: list[str] | None = None,
    ) -> None:
        """Of a project or a sid, a piece of evidence and some people; by default, of all."""
        for project in [name for name in self._stage.ids if "/" in name]:
            if within in (None, project, project.partition("/")[0]):
                for person in [one for one in people or self.people if one not in self._gone]:
                    try:
                        self._ask(number, project, person, only)
                    except sdk.UnauthenticatedError:  # their organization was deleted
                        self._leave(number, person)

    def _ask(self, number: int, project: str, person: str, only: str | None) -> None:
        cloud, id = self._stage.client(person), self._stage.id(project)
        if only is None:
            answer = cloud.why("container.create", project=id, container="any")
            self._note(number, (project, PROJECT, person), answer.reason != "no_role")
        inside = self._is_open((project, PROJECT, person))
        for piece in [only] if only else self.evidence[project]:
            container, _, name = piece.partition("/")
            readable = (
                inside
                and cloud.why("object.download", project=id, container=container, name=name).allowed
            )
            self._note(number, (project, piece, person), readable)

    def _leave(self, number: int, person: str) -> None:
        self._gone.add(person)
        for key in [key for key in self.spans if key[2] == person]:
            self._note(number, key, False)

    def _is_open(self, key: tuple[str, str, str]) -> bool:
        return key in self.spans and self.spans[key][-1].end is None

    def _note(self, number: int, key: tuple[str, str, str], reachable: bool) -> None:
        if reachable and not self._is_open(key):
            self.spans.setdefault(key, []).append(Span(number))
        elif not reachable and self._is_open(key):
            self.spans[key][-1].end = number
