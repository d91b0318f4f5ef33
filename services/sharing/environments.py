"""Copies of servers, with the networks, routers and security groups that they use.

The disks are captured together while the originals run on. The copies arrive shut off, and each
disk is also kept as a protected image.
"""

import uuid
from dataclasses import dataclass

from services import labelling, limits, quotas, resources
from services.compute import captures, lifecycle, servers
from services.errors import ConflictError, invalid, missing
from services.network import networks, replicas
from services.operation import Op
from services.sharing.plans import Ends, Item, Plan, labelled
from sid.facts import Project
from storage import network
from storage.compute import SERVERS, Server
from storage.jobs import Job


@dataclass(frozen=True, slots=True)
class Environment:
    server_ids: list[str] | None  # None is the whole project
    new_name: str | None = None  # for a single server


def plan(ends: Ends, what: Environment) -> Plan:
    op, target = ends.destination, ends.target
    chosen = _chosen(ends, what.server_ids)
    select = replicas.all_of if what.server_ids is None else replicas.used_by
    part = select(network.topology(op.tx, ends.origin.id), {server.id for server in chosen})
    new_name = None if what.new_name is None else limits.name(what.new_name)
    items = []
    for one in chosen:
        source, destination = {"id": one.id, "name": one.name}, {"name": new_name or one.name}
        items.append(labelled(ends, Item("server", source, destination, one.disk_size), one.labels))
    items += [
        Item(kind.name, {"id": record.id, "name": record.name}, {"name": replicas.name_of(record)})
        for kind, records in replicas.by_kind(part)
        for record in records
    ]

    def check_room() -> None:
        quotas.check_servers(op, target.id, [server.flavor for server in chosen])
        quotas.check_bytes(op, target.id, sum(item.size for item in items))
        for kind, records in replicas.by_kind(part):
            kind.check_room(op.tx, target.id, len(records))
        if part.networks:
            networks.check_possible(op)

    def carry_out() -> Job | None:
        disks = [_add_server(op, target, *pair) for pair in zip(chosen, items, strict=False)]
        made = replicas.replicate(
            op, part, target.id, {d.server_id: d.copy_id or "" for d in disks}
        )
        for item in items[len(disks) :]:
            item.destination["id"] = made[item.source["id"]]
        return (
            captures.start(op, ends.origin, target, disks, list(made.values())) if disks else None
        )

    return Plan(items, resources.permission(op, "server.create", target), check_room, carry_out)


def _chosen(ends: Ends, ids: list[str] | None) -> list[Server]:
    source = ends.source
    source.require(resources.permission(source, "server.copy", ends.origin))
    if ids is None:
        found = SERVERS.find(source.tx, project_id=ends.origin.id)
        ids = [server.id for server in found if server.task != "delete"]
    elif not ids:
        raise invalid("`servers` must name a server, or be left out for the whole project.")
    chosen = [servers.find(source, id, "server.show")[0] for id in dict.fromkeys(ids)]
    for server in chosen:
        if server.project_id != ends.origin.id:
            raise missing("server")
        if server.blob is None or server.task == "delete":
            raise ConflictError("no_disk", f"{server.name} is still arriving, or is being deleted.")
    return chosen


def _add_server(op: Op, target: Project, original: Server, item: Item) -> captures.Disk:
    id, name = str(uuid.uuid4()), item.destination["name"]
    properties = {"image_type": "capture", "instance_uuid": id}
    disk = f"{name[: limits.NAME - 5]}-disk"
    labels = labelling.inheriting(op, target)(original.labels)
    image = captures.add_image(
        op, target, original, disk, None, protected=True, properties=properties, labels=labels
    )
    # The owner's key, password and user data stay behind: they are secrets, and not on the disk.
    copy = Server(
        id,
        target.id,
        op.actor,
        name,
        servers.HOST,
        original.flavor,
        image.id,
        image.disk_format or "",
        original.disk_size,
        lifecycle.BUILD,
        "arrive",
        op.now,
        op.now,
        description=original.description,
        tags=original.tags,
        metadata=original.metadata,
        labels=labels,
    )
    SERVERS.insert(op.tx, copy)
    item.destination |= {"id": id, "image_id": image.id}
    return captures.Disk(original.id, image.id, id)
