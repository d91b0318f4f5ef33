"""Each project's share of servers, cores, memory and bytes, checked in the write that takes it."""

from collections.abc import Mapping
from dataclasses import dataclass

from services.errors import CloudError, ForbiddenError, TooLargeError, invalid
from services.identity import lookup
from services.operation import Op, Work, reads, writes
from sid import identity
from storage import compute, objects, uploads
from storage.compute import QUOTAS, SERVERS, Flavor, Quota
from storage.database import Tx
from storage.network import SECURITY_GROUPS

UNLIMITED = -1
RESOURCES = ("servers", "cores", "ram", "bytes")  # ram in MiB; bytes of objects and images


@dataclass(frozen=True, slots=True)
class Share:
    limits: dict[str, int]
    used: dict[str, int]
    security_groups: int  # in use; their limit is fixed


def over_quota(resource: str) -> CloudError:
    kind = TooLargeError if resource == "bytes" else ForbiddenError
    return kind("over_quota", f"Quota exceeded for {resource}; the cloud admin can raise it.")


def limits_of(work: Work, project_id: str) -> dict[str, int]:
    own = {quota.resource: quota.amount for quota in QUOTAS.find(work.tx, project_id=project_id)}
    return {**work.cloud.default_quotas, **own}


def share_of(work: Work, project_id: str) -> Share:
    used = _compute_used(work.tx, project_id) | {"bytes": _bytes_used(work.tx, project_id)}
    groups = SECURITY_GROUPS.find(work.tx, project_id=project_id)
    return Share(limits_of(work, project_id), used, len(groups))


def room(work: Work, project_id: str, freed: int = 0) -> int | None:
    """How many bytes a write that frees so many may store; None if there is no limit."""
    own = QUOTAS.get(work.tx, project_id, "bytes")
    limit = own.amount if own else work.cloud.default_quotas["bytes"]
    return None if limit == UNLIMITED else max(0, limit - _bytes_used(work.tx, project_id)) + freed


def check_servers(work: Work, project_id: str, new: list[Flavor]) -> None:
    limits, used = limits_of(work, project_id), _compute_used(work.tx, project_id)
    for resource, amount in _amounts(new).items():
        if amount and UNLIMITED < limits[resource] < used[resource] + amount:
            raise over_quota(resource)


def fitting(work: Work, project_id: str, flavor: Flavor, least: int, most: int) -> int:
    """How many servers of that size there is room for, up to `most`."""
    check_servers(work, project_id, [flavor] * least)
    limits, used = limits_of(work, project_id), _compute_used(work.tx, project_id)
    sizes = {name: size for name, size in _amounts([flavor]).items() if limits[name] != UNLIMITED}
    return min([most, *((limits[name] - used[name]) // size for name, size in sizes.items())])


def check_bytes(work: Work, project_id: str, size: int) -> None:
    left = room(work, project_id)
    if left is not None and size > left:
        raise over_quota("bytes")


def _compute_used(tx: Tx, project_id: str) -> dict[str, int]:
    return _amounts([server.flavor for server in SERVERS.find(tx, project_id=project_id)])


def _amounts(flavors: list[Flavor]) -> dict[str, int]:
    return {
        "servers": len(flavors),
        "cores": sum(flavor.vcpus for flavor in flavors),
        "ram": sum(flavor.ram for flavor in flavors),
    }


def _bytes_used(tx: Tx, project_id: str) -> int:
    """An image counts with its virtual size, which is what it can grow to in a guest."""
    stored = objects.totals(tx, project_id).bytes + uploads.staged_bytes(tx, project_id)
    return stored + compute.image_bytes(tx, project_id)


@reads("quota.show")
def show(op: Op, project_id: str) -> Share:
    _, project = lookup.project(op, project_id)
    op.require(identity.read_quota(op.caller, project))
    return share_of(op, project_id)


@writes("quota.update")
def update(op: Op, project_id: str, amounts: Mapping[str, int | None]) -> Share:
    """An amount of None goes back to the default."""
    _, project = lookup.project(op, project_id)
    op.require(identity.read_quota(op.caller, project) and identity.cloud_admin(op.caller))
    for resource, amount in amounts.items():
        if resource not in RESOURCES:
            raise invalid(f"`{resource}` has no quota; these have: {', '.join(RESOURCES)}.")
        if amount is None:
            QUOTAS.delete(op.tx, project_id=project_id, resource=resource)
        elif UNLIMITED <= amount < 2**63:
            QUOTAS.put(op.tx, Quota(project_id, resource, amount))
        else:
            raise invalid(f"The quota for `{resource}` must be a count, or -1 for no limit.")
    op.details["limits"] = dict(amounts)
    return share_of(op, project_id)
