"""A project's tags. They change as the rest of a project does, so never in a sid."""

from collections.abc import Callable, Sequence

from msgspec.structs import replace

from services.errors import missing
from services.identity import fields, lookup
from services.operation import Op, writes
from sid import identity
from storage.identity import PROJECTS


def _change(op: Op, project_id: str, change: Callable[[list[str]], Sequence[str]]) -> list[str]:
    row, project = lookup.project(op, project_id)
    op.require(identity.manage_project(op.caller, project))
    return PROJECTS.put(op.tx, replace(row, tags=fields.tags(change(row.tags)))).tags


@writes("project.update")
def set_all(op: Op, project_id: str, tags: Sequence[str]) -> list[str]:
    return _change(op, project_id, lambda _: tags)


@writes("project.update")
def add(op: Op, project_id: str, tag: str) -> None:
    _change(op, project_id, lambda tags: [*tags, tag])


@writes("project.update")
def remove(op: Op, project_id: str, tag: str) -> None:
    def without(tags: list[str]) -> list[str]:
        if tag not in tags:
            raise missing("tag")
        return [other for other in tags if other != tag]

    _change(op, project_id, without)
