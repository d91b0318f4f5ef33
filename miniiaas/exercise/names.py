"""What exists at each point of a file, so that a typo is a mistake and never a refusal."""

import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

from miniiaas.exercise import fields
from miniiaas.exercise.document import Document, Node
from miniiaas.exercise.fields import CONTENTS, Field
from miniiaas.exercise.plan import HOME, OPERATOR
from miniiaas.inputs import quoted, suggestion

_FORMS = {
    "person": "NAME@ORGANIZATION",
    "group": "NAME@ORGANIZATION",
    "project": "DOMAIN/NAME",
    "evidence": "CONTAINER/NAME",
}
_MADE_WITH = {"organization": (HOME,), "sid": ("core", "open")}


class Names:
    def __init__(self, document: Document) -> None:
        self.document, self._mistakes = document, document.mistakes
        self._things = {OPERATOR: (OPERATOR, OPERATOR)}  # type and name, by folded name
        self._contents: dict[str, dict[tuple[str, str], str]] = defaultdict(dict)  # by project

    def declare(self, type: str, name: str, project: str = "") -> None:
        """With the projects that come with it, and evidence with its container."""
        if type in CONTENTS:
            self._contents[project][type, name.casefold()] = name
        else:
            self._things[name.casefold()] = type, name
            self._contents.pop(name, None)
        if type == "evidence":
            self.declare("container", name.partition("/")[0], project)
        for part in _MADE_WITH.get(type, ()):
            self.declare("project", f"{name}/{part}")

    def forget(self, type: str, name: str, project: str) -> None:
        self._contents[project].pop((type, name.casefold()), None)

    def inside(self, project: str) -> list[tuple[str, str]]:
        return [(type, name) for (type, _), name in self._contents[project].items()]

    def exists(self, type: str, name: str, project: str = "") -> bool:
        if type in CONTENTS:
            return (type, name.casefold()) in self._contents[project]
        return name.casefold() in self._things

    def values(
        self, nodes: Mapping[str, Node], wanted: Mapping[str, Field], project: str | None = None
    ) -> dict[str, Any]:
        """Those that are given and sound."""
        found = {k: self.value(k, nodes[k], wanted[k], project) for k in nodes if k in wanted}
        return {key: value for key, value in found.items() if value is not None}

    def record(self, node: Node, called: str, wanted: Mapping[str, Field]) -> dict[str, Any]:
        needed = [key for key, field in wanted.items() if field.needed]
        return self.values(self.document.record(node, called, wanted, needed), wanted)

    def value(self, key: str, node: Node, field: Field, project: str | None = None) -> Any:
        """None after a mistake. A project's contents are looked for in `project`, or anywhere."""
        if field.terms is not None:
            return self.record(node, f"`{key}`", field.terms)
        if not field.many:
            return self._single(key, node, field, project)
        nodes = node.value if isinstance(node.value, list) and node.value else [node]
        if isinstance(node.value, str):  # no name has a comma, so the brackets may be left out
            nodes = [Node(node.line, part) for part in node.value.split(",")]
        found = [self._single(key, one, field, project) for one in nodes]
        return None if None in found else [*dict.fromkeys(found)]

    def _single(self, key: str, node: Node, field: Field, project: str | None) -> Any:
        try:
            if not node.value:
                cure = "Give one; put text that starts with `#` in quotes."
                raise ValueError(f"`{key}` has no value. {cure}")
            if not isinstance(node.value, str):
                cure = "Put text that starts with a bracket or holds `: ` in quotes."
                raise ValueError(f"`{key}` takes one value, not a list or keys. {cure}")
            if field.parse is str:
                return node.value
            typed = unicodedata.normalize("NFC", node.value.strip())
            if field.parse:
                return field.parse(typed)
            if field.new:
                return self._new(field.types[0], typed, project)
            return self._known(field.types, typed, project)
        except ValueError as error:
            self._mistakes.add(node.line, str(error))
            return None

    def _among(self, types: Iterable[str], project: str | None) -> dict[str, str]:
        found = {key: name for key, (type, name) in self._things.items() if type in types}
        for contents in self._contents.values() if project is None else [self._contents[project]]:
            found |= {key: name for (type, key), name in contents.items() if type in types}
        return found

    def _known(self, types: tuple[str, ...], typed: str, project: str | None) -> str:
        known = self._among(types, project)
        if found := known.get(typed.casefold()):
            return found
        place, cure = "", "Declare it, or make it in an earlier step."
        if types[0] in CONTENTS and project:
            place = f" in {project}"
            if typed.casefold() in self._among(types, None):
                known, cure = {}, "Copy it there first, or name the project that has it."
        elif types[0] in _FORMS:
            cure = f"Write {_FORMS[types[0]]}, of one that is declared or made earlier."
        cause = f"There is no {types[0]} {quoted(typed)}{place} at this point."
        raise ValueError(f"{cause} {suggestion(typed, known.values(), cure)}")

    def _new(self, type: str, typed: str, project: str | None) -> str:
        """As it is spelled already, if it is."""
        if type in ("person", "group") and "@" in typed:
            name, _, domain = typed.rpartition("@")
            typed = f"{fields.name(name)}@{self._known(fields.DOMAIN.types, domain, None)}"
        elif type == "project" and "/" in typed:
            domain, _, name = typed.partition("/")
            typed = f"{self._known(fields.DOMAIN.types, domain, None)}/{fields.name(name)}"
        elif type == "evidence" and "/" in typed:
            container, *rest = map(fields.name, typed.split("/", 3))
            container = self._among(["container"], None).get(container.casefold(), container)
            typed = "/".join([container, *rest])
        elif type in _FORMS:
            raise ValueError(f"{quoted(typed)} lacks a part. Write {_FORMS[type]}.")
        else:
            fields.name(typed)
        return self._among([type], project).get(typed.casefold(), typed)
