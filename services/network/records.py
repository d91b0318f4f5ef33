"""What all network records share: finding, naming, counting and listing them."""

import uuid
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, TypeVar

from msgspec import UNSET, Struct, UnsetType
from msgspec.structs import replace

from services import limits, resources
from services.errors import ConflictError, invalid, missing
from services.identity import lookup
from services.network import wiring
from services.operation import Context, Op, Work, reads, writes
from sid import identity, operations
from sid.facts import OUTSIDE_SIDS, Project
from storage import network
from storage.database import Tx
from storage.jobs import Job
from storage.network import Record, Topology
from storage.table import Table

R = TypeVar("R", bound=Record)
F = TypeVar("F", bound="Fields")


class Fields(Struct, kw_only=True, forbid_unknown_fields=True):
    """What a client may set. What is unset stays as it is."""

    name: str | UnsetType | None = UNSET
    description: str | UnsetType | None = UNSET


class Header(NamedTuple):
    """The first fields of every record."""

    id: str
    project_id: str
    owner_id: str
    created_at: float
    name: str = ""
    description: str = ""


@dataclass(frozen=True, slots=True)
class Shown(Generic[R]):
    records: list[R]
    around: dict[str, Topology]  # by project
    job: Job | None = None  # that puts a change into force


def header(work: Work, project_id: str, owner_id: str, name: str = "") -> Header:
    return Header(str(uuid.uuid4()), project_id, owner_id, work.now, name)


def given_or(value: Any, otherwise: Any) -> Any:
    return otherwise if value is UNSET else value


def bounded(values: list[Any], field: str) -> None:
    if len(values) > limits.NETWORK_LIST:
        raise invalid(f"`{field}` may have at most {limits.NETWORK_LIST} entries.")


def in_use(message: str) -> ConflictError:
    return ConflictError("in_use", message)


def project_for_new(op: Op, project_id: str | None) -> Project:
    """The token's project; the cloud admin may name another."""
    if project_id is None or not op.caller.cloud_admin:
        return resources.account(op, project_id or resources.scope_of(op).id)
    _, project = lookup.project(op, project_id)
    op.require(identity.precheck(op.caller, project))
    return project


def check_same_project(project_id: str | None, parent: Record) -> None:
    if project_id not in (None, parent.project_id):
        raise invalid("`project_id` must be that of the network or security group.")


@reads("network.create")
def check_private(op: Op) -> None:
    """Asked of any request for a way out of a project, which in a sid is not just unsupported."""
    if isinstance(op.caller.scope, Project):
        op.require(operations.keep_private(resources.scope_of(op)))
    else:
        op.require(identity.anyone(op.caller))


class Kind(Generic[R]):
    def __init__(self, name: str, table: Table[R]) -> None:
        self.name, self.table = name, table
        self.search = reads(f"{name}.list")(self._search)
        self.show = reads(f"{name}.show")(self._show)

    def creating(
        self, make: Callable[[Op, str | None, F], Shown[R]]
    ) -> Callable[[Context, Sequence[tuple[str | None, F]]], Awaitable[Shown[R]]]:
        """From how to make one in a project, the operation that makes several: all or none."""

        @writes(f"{self.name}.create")
        def create(op: Op, asked: Sequence[tuple[str | None, F]]) -> Shown[R]:
            if not 1 <= len(asked) <= limits.MADE_AT_ONCE:
                raise invalid(f"One request makes 1 to {limits.MADE_AT_ONCE} of kind {self.name}.")
            made: list[R] = []
            for project_id, given in asked:
                if made:  # the operation records its last one itself
                    op.record(op.subject, op.action, op.names, **op.details)
                last = make(op, project_id, given)
                made += last.records
            if len({record.project_id for record in made}) > 1:
                raise invalid("What one request makes must be in one project.")
            return Shown(made, last.around, last.job)

        return create

    def find(self, op: Op, id: str, verb: str) -> R:
        """A record on which the caller may do that."""
        if (record := self.table.get(op.tx, id)) is None:
            raise missing(self.name.replace("_", " "))
        resources.holder(op, record, self.name, f"{self.name}.{verb}")
        return record

    def within(self, tx: Tx, project_id: str, id: str) -> R:
        """A record that another in the same project refers to."""
        record = self.table.get(tx, id)
        if record is None or record.project_id != project_id:
            raise missing(self.name.replace("_", " "))
        return record

    def check_room(self, tx: Tx, project_id: str, more: int = 1) -> None:
        most = limits.NETWORK_RECORDS[self.name]
        if more and len(self.table.find(tx, project_id=project_id)) + more > most:
            raise ConflictError("over_quota", f"A project has at most {most} of kind {self.name}.")

    def add(self, work: Work, record: R) -> R:
        self.check_room(work.tx, record.project_id)
        return self.table.insert(work.tx, record)

    def save(self, op: Op, record: R, given: Fields) -> Shown[R]:
        """Store a new or changed record, under the name given, and put it into force."""
        name = given_or(given.name, record.name) or ""
        description = given_or(given.description, record.description) or ""
        record = replace(
            record,
            name=name and limits.name(name),
            description=limits.text(description, limits.NAME),
        )
        if self.table.get(op.tx, record.id):
            self.table.put(op.tx, record)
        else:
            self.add(op, record)
        op.details[f"{self.name}_id"] = record.id
        op.names[self.name] = record.name
        return _shown(op, [record], wiring.start(op, record.project_id))

    def remove(self, op: Op, record: R) -> Job:
        self.table.delete(op.tx, id=record.id)
        return wiring.start(op, record.project_id)

    def _search(self, op: Op) -> Shown[R]:
        if op.caller.cloud_admin:
            op.require(identity.cloud_admin(op.caller))
            return _shown(op, self.table.in_projects(op.tx, OUTSIDE_SIDS))
        return _shown(op, self.table.find(op.tx, project_id=resources.own_project(op).id))

    def _show(self, op: Op, id: str) -> Shown[R]:
        return _shown(op, [self.find(op, id, "show")])


def _shown(op: Op, records: list[R], job: Job | None = None) -> Shown[R]:
    projects = {record.project_id for record in records}
    return Shown(records, {id: network.topology(op.tx, id) for id in projects}, job)


NETWORK = Kind("network", network.NETWORKS)
SUBNET = Kind("subnet", network.SUBNETS)
PORT = Kind("port", network.PORTS)
ROUTER = Kind("router", network.ROUTERS)
GROUP = Kind("security_group", network.SECURITY_GROUPS)
RULE = Kind("security_group_rule", network.RULES)
