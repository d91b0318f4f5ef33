"""Descriptions changed in the light of what they are now, and listings that have them whole."""

from collections.abc import Callable, Mapping
from inspect import unwrap

from services.objects import containers, objects, slots
from services.objects.objects import Address, Description
from services.operation import Op, reads, writes
from storage.objects import OBJECTS, Container, Entry, Object, Window


@writes("object.update")
def amend_object(op: Op, address: Address, edit: Callable[[Object], Description]) -> Object:
    _, old = slots.find(op, address)
    unwrap(objects.update)(op, address, edit(old))
    return OBJECTS.one(op.tx, old.container_id, old.name)


@writes("container.update")
def amend_container(
    op: Op, project_id: str, name: str, edit: Callable[[Container], Mapping[str, str]]
) -> Container:
    """`edit` gives the changes to its metadata, where an empty value removes its key."""
    old = slots.reach(op, project_id, name, op.action).container
    unwrap(containers.update)(op, project_id, name, containers.Changes(edit(old)))
    return old


@reads("container.show")
def listing(
    op: Op, project_id: str, name: str, window: Window
) -> tuple[containers.ContainerView, dict[str, Object]]:
    """With each object that it lists, by name."""
    view: containers.ContainerView = unwrap(containers.show)(op, project_id, name, window)
    names = [one.name for one in view.listing if isinstance(one, Entry)]
    return view, {name: OBJECTS.one(op.tx, view.container.id, name) for name in names}
