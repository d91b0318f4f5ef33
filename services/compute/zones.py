"""Availability zones. There is one, and its name is where any client shows if servers are real."""

from services.cloud import Cloud
from services.compute.servers import HOST
from services.operation import Op, reads
from sid import identity


def name(cloud: Cloud) -> str:
    return "simulated" if cloud.driver.simulated else "nova"


@reads("zone.list")
def search(op: Op, *, with_hosts: bool) -> dict[str, list[str]]:
    op.require(identity.cloud_admin(op.caller) if with_hosts else identity.anyone(op.caller))
    return {name(op.cloud): [HOST] if with_hosts else []}
