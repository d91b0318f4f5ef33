"""One object, image or server: its label, and its chain of custody as the trail tells it."""

from collections.abc import Collection
from dataclasses import dataclass

from msgspec.structs import replace

from services import labelling, resources
from services.audit import reading
from services.audit.signing import Document
from services.compute import servers
from services.errors import missing
from services.identity import facts
from services.images import images
from services.objects import objects, slots
from services.operation import Op, reads, writes
from sid.decision import Decision
from sid.facts import Project
from storage.compute import IMAGES, SERVERS, Image, Server
from storage.events import EVENTS, Event
from storage.objects import CONTAINERS, Object

Thing = Object | Image | Server


@dataclass(frozen=True, slots=True)
class Reference:
    """In the project of the caller's token."""

    type: str  # object, image or server
    key: str  # an object's name, or else an id
    container: str = ""


def find(op: Op, reference: Reference) -> tuple[Thing, Project, Decision]:
    """With whether the caller acts as its owner."""
    project = resources.own_project(op, "custody.show")
    thing: Thing
    if reference.type == "object":
        address = objects.Address(project.id, reference.container, reference.key)
        place, thing = slots.find(op, address, "object.show")
        owning = resources.in_container(op, "label.set", project, place.container, thing.owner_id)
        return thing, project, owning
    find = images.find if reference.type == "image" else servers.find
    thing, holder = find(op, reference.key, f"{reference.type}.show")
    if holder.id != project.id:
        raise missing(reference.type)
    return thing, project, resources.permission(op, "label.set", project, thing.owner_id)


@writes("label.set")
def set_label(op: Op, reference: Reference, label: labelling.Wanted) -> Document:
    thing, project, owning = find(op, reference)
    op.require(resources.permission(op, op.action, project))
    if isinstance(thing, Object):
        place = slots.Place(project, CONTAINERS.one(op.tx, thing.container_id))
        thing = objects.relabel(op, place, thing, label, owning)
    elif isinstance(thing, Server):
        labels = labelling.changed(op, project, thing.labels, label, owning)
        thing = SERVERS.put(op.tx, replace(thing, labels=labels))
    else:
        labels = labelling.changed(op, project, thing.labels, label, owning)
        if thing.visibility == "public":
            op.require(labelling.publishable(labels))
        thing = IMAGES.put(op.tx, replace(thing, labels=labels))
    return summary(op, thing, project, reference.container)


@reads("custody.show")
def show(op: Op, reference: Reference) -> Document:
    thing, project, _ = find(op, reference)
    return record(op, thing, project, reference.container, set(reading.visible_chains(op)))


def summary(op: Op, thing: Thing, project: Project, container: str) -> Document:
    return {
        "type": type(thing).__name__.lower(),
        "id": thing.id,
        "project_id": project.id,
        "container": container or None,
        "name": thing.name,
        "owner": facts.label(op.tx, thing.owner_id),
        "sha256": thing.blob and thing.blob.sha256,  # of a server, the disk that it began with
        "size": thing.blob and thing.blob.size,
        "tlp": labelling.strictest(thing.labels),
        "labels": [
            {
                "tlp": label.tlp,
                "originator": facts.label(op.tx, label.originator),
                "readers": [facts.label(op.tx, id) for id in label.readers],
            }
            for label in thing.labels
        ],
    }


def record(
    op: Op, thing: Thing, project: Project, container: str, chains: Collection[str]
) -> Document:
    """How it and its ancestors came to be, and all that happened to it and to what was made of it.

    Only events in these chains are shown, or followed.
    """

    def about(**which: str) -> list[Event]:
        return [event for event in EVENTS.find(op.tx, **which) if event.chain_id in chains]

    found: dict[int, Event] = {}
    family, seen = [thing.id], {thing.id}
    for id in family:
        found |= {event.position: event for event in about(item_id=id) + about(parent_id=id)}
        children = {event.item_id for event in about(parent_id=id) if event.item_id} - seen
        family += children
        seen |= children
    own = [event for event in about(item_id=thing.id) if not event.denial]
    making = own
    while parent := next(
        (e.parent_id for e in making if e.parent_id and e.parent_id not in seen), None
    ):
        seen.add(parent)
        making = [e for e in about(item_id=parent) if e.action in _MAKING and not e.denial]
        found |= {event.position: event for event in making}
    arrival = next((e for e in own if e.action in _MAKING and e.chain_id == project.id), None)
    return summary(op, thing, project, container) | {
        "arrival": reading.described(op, [arrival])[0] if arrival else None,
        "events": reading.described(op, [found[position] for position in sorted(found)]),
    }


_MAKING = (
    *("object.create", "image.create", "image.upload", "image.capture"),
    *("server.create", "server.snapshot", "copy.in"),
)
