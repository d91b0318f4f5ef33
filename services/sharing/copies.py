"""Copies: all or nothing, checked at both ends, and recorded at each end that is in a sid.

Blobs never change, so a copy shares the ciphertext and moves no bytes. Only a server's disk, which
does change, has to be captured first; a job does that.
"""

import uuid
from dataclasses import dataclass, field

from msgspec.structs import replace

from services import labelling, limits, quotas, resources
from services.audit.trail import subject_of
from services.errors import CloudError, ConflictError, TooLargeError, missing, refusal
from services.identity.sessions import Session
from services.images import images
from services.objects import containers, joins, large, naming, slots
from services.operation import Context, Op, new_id, reads, writes
from services.sharing import environments
from services.sharing.environments import Environment
from services.sharing.plans import Ends, Item, Plan, labelled
from sid import copies, visibility
from sid.decision import Refusal, conflict
from sid.facts import Project
from sid.labels import RED, rank
from storage import objects
from storage.compute import IMAGES
from storage.jobs import JOBS, Job
from storage.objects import CONTAINERS, OBJECTS, Object


@dataclass(frozen=True, slots=True)
class Objects:
    """One object if `name` is given; else all in the container whose names start with `prefix`."""

    container: str
    name: str | None
    prefix: str
    new_container: str | None
    new_name: str | None
    max_tlp: str | None = None  # leave out what is stricter


@dataclass(frozen=True, slots=True)
class OneImage:
    id: str
    new_name: str | None


What = Objects | OneImage | Environment


@dataclass(slots=True)
class Copy:
    id: str = field(default_factory=new_id)
    items: list[Item] = field(default_factory=list)
    job: Job | None = None


@reads("copy.create")
def try_out(op: Op, source: Session, what: What) -> Copy:
    """What would go, and what would be refused."""
    ends, plan = _prepare(op, source, what)
    decision = copies.route(op.caller.user, ends.origin, ends.target) and plan.decision
    over_quota = None
    try:
        plan.check_room()
    except CloudError as error:
        over_quota = error
    for item in plan.items:
        item.refusal = over_quota if (own := decision and item.decision) else refusal(own)
    return Copy(items=plan.items)


@joins.hashing
@writes("copy.create")
def create(op: Op, source: Session, what: What) -> Copy:
    ends, plan = _prepare(op, source, what)
    op.require(copies.route(op.caller.user, ends.origin, ends.target))
    op.require(plan.decision)
    for item in sorted(plan.items, key=lambda item: item.decision.refusal is Refusal.CONFLICT):
        op.require(item.decision)
    plan.check_room()
    copy = Copy(items=plan.items, job=plan.carry_out())
    for item in plan.items:
        _record(op, copy, item, "copy.out", ends.origin, ends.target, item.source)
        _record(op, copy, item, "copy.in", ends.target, ends.origin, item.destination)
    op.about(None)
    return copy


def _prepare(op: Op, session: Session, what: What) -> tuple[Ends, Plan]:
    op.touches.append(session.caller.scope)
    op.require(copies.one_user(session.caller, op.caller))
    source = Op(Context(op.cloud, session), op.tx, op.action)
    ends = Ends(source, resources.scope_of(source), op, resources.scope_of(op))
    if isinstance(what, Objects):
        return ends, _plan_objects(ends, what)
    if isinstance(what, OneImage):
        return ends, _plan_image(ends, what)
    return ends, environments.plan(ends, what)


def _record(
    op: Op, copy: Copy, item: Item, action: str, here: Project, there: Project, end: dict[str, str]
) -> None:
    """Each trail names its own end, and the other project if all its readers may know of it."""
    names = {key: value for key, value in end.items() if not key.endswith("id")}
    known, leaving = visibility.named_in_trail(there, here), action == "copy.out"
    op.record(
        subject_of(here),
        action,
        names,
        copy_id=copy.id,
        job_id=copy.job and copy.job.id,
        type=item.type,
        size=item.size,
        sha256=item.sha256,
        other_project_id=there.id if known else None,
        item_id=item.destination.get("id") if known or not leaving else None,
        parent_id=item.source.get("id") if leaving or (known and there.in_sid) else None,
        tlp=item.tlp,
    )


def _plan_objects(ends: Ends, what: Objects) -> Plan:
    op, origin, target = ends.destination, ends.origin, ends.target
    ends.source.require(resources.permission(ends.source, "object.download", origin))
    source = slots.container(ends.source, origin, what.container)
    chosen = _chosen(op, source, what)
    wholes = {one.id: large.whole(ends.source, origin.id, one) for one in chosen if one.is_large}
    chosen = _within(what, [wholes[one.id].object if one.is_large else one for one in chosen])
    name = naming.container_name(source.name if what.new_container is None else what.new_container)
    container = CONTAINERS.first(op.tx, project_id=target.id, name=name)
    new_name = None if what.new_name is None else naming.object_name(what.new_name)
    if container:  # or else a refusal would tell this trail's readers a name from the source
        op.names["container"] = name
    items = [] if chosen else [Item("container", {"container": source.name}, {"container": name})]
    for one in chosen:
        item = Item(
            "object",
            {"container": source.name, "name": one.name, "id": one.id},
            {"container": name, "name": new_name or one.name},
            one.blob.size,
            one.blob.sha256 or None,
        )
        if container and OBJECTS.get(op.tx, container.id, new_name or one.name):
            item.decision = conflict(
                "destination_exists", f"The destination already has {new_name or one.name}."
            )
        items.append(labelled(ends, item, one.labels))

    def carry_out() -> None:
        into, inherit = container, labelling.inheriting(op, target)
        if into is None:
            into = containers.add(op, target, name, {} if what.name else source.metadata)
            op.record(op.subject, "container.create", {"container": name}, container_id=into.id)
        joined = [wholes[one.id] for one in chosen if one.is_large]
        flat = {one.id: one for one in large.flattened(op, origin.id, joined)}
        for whole in joined:
            large.record_reading(ends.source, whole)
        new = []
        for listed, item in zip(chosen, items, strict=False):
            one = flat.get(listed.id, listed)
            item.sha256, item.destination["id"] = one.blob.sha256, new_id()
            new.append(
                replace(
                    one,
                    container_id=into.id,
                    id=item.destination["id"],
                    labels=inherit(one.labels),
                    name=new_name or one.name,
                    owner_id=op.actor,
                    modified_at=op.now,
                    expires_at=None,
                    blob=op.cloud.blobs.share(one.blob, origin.id, target.id),
                )
            )
        objects.change_objects(op.tx, into, add=new)

    def check_room() -> None:
        quotas.check_bytes(op, target.id, size := sum(item.size for item in items))
        if container:
            containers.check_room(container, len(chosen), size)

    return Plan(
        items,
        resources.in_container(op, "object.create", target, container, None)
        if container
        else resources.permission(op, "object.create", target),
        check_room,
        carry_out,
    )


def _chosen(op: Op, container: objects.Container, what: Objects) -> list[Object]:
    if what.name is not None:
        if one := OBJECTS.get(op.tx, container.id, naming.object_name(what.name)):
            return [one]
        raise missing("object")
    listed = objects.with_prefix(op.tx, container, what.prefix, limits.COPY_OBJECTS + 1)
    if len(listed) > limits.COPY_OBJECTS:
        raise TooLargeError(
            "too_large", f"One copy takes at most {limits.COPY_OBJECTS} objects; use `prefix`."
        )
    return listed


def _within(what: Objects, listed: list[Object]) -> list[Object]:
    most = rank(what.max_tlp or RED)
    found = [one for one in listed if rank(labelling.strictest(one.labels)) <= most]
    if not found and (what.prefix or what.max_tlp):
        raise missing("object with that `prefix` and label")
    return found


def _plan_image(ends: Ends, what: OneImage) -> Plan:
    op, target = ends.destination, ends.target
    image, _ = images.find(ends.source, what.id, "image.show")
    if image.project_id != ends.origin.id and image.visibility != "public":
        raise missing("image")
    if not (blob := images.data_of(image)):
        raise ConflictError("no_data", "The image has no data yet.")
    name = image.name if what.new_name is None else limits.name(what.new_name)
    item = Item(
        "image",
        {"id": image.id, "name": image.name or ""},
        {"name": name or ""},
        blob.size,
        blob.sha256,
    )

    def carry_out() -> None:
        new = replace(
            image,
            id=str(uuid.uuid4()),
            project_id=target.id,
            owner_id=op.actor,
            created_at=op.now,
            updated_at=op.now,
            name=name,
            visibility="private",
            protected=False,
            labels=labelling.inheriting(op, target)(image.labels),
            blob=op.cloud.blobs.share(blob, image.project_id, target.id),
        )
        item.destination["id"] = IMAGES.insert(op.tx, new).id

    return Plan(
        [labelled(ends, item, image.labels)],
        resources.permission(op, "image.create", target),
        lambda: quotas.check_bytes(op, target.id, image.virtual_size or 0),
        carry_out,
    )


@reads("job.show")
def show_job(op: Op, job_id: str) -> Job:
    if (job := JOBS.get(op.tx, job_id)) is None:
        raise missing("job")
    op.require(visibility.sees_job(op.caller, job.user_id))
    return job
