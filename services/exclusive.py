"""Creations that refuse a name in use, where OpenStack would update the first or make a second."""

from inspect import unwrap

from services import resources
from services.compute import servers
from services.errors import name_taken
from services.objects import containers, slots
from services.operation import Op, writes
from storage.compute import SERVERS
from storage.objects import CONTAINERS, Container


@writes("container.create")
def create_container(op: Op, project_id: str, name: str, changes: containers.Changes) -> Container:
    project = resources.account(op, project_id)
    if CONTAINERS.first(op.tx, project_id=project_id, name=name):
        raise name_taken("container")
    unwrap(containers.create)(op, project_id, name, changes)
    return slots.container(op, project, name)


@writes("server.create")
def create_server(op: Op, new: servers.NewServer) -> servers.ServerView:
    """Names are compared in any letter case."""
    present = SERVERS.find(op.tx, project_id=resources.own_project(op).id)
    if any(new.name.lower() in (one.name.lower(), one.id) for one in present):
        raise name_taken("server")
    made: servers.ServerView = unwrap(servers.create)(op, new)
    return made
