"""Several servers brought to one state by one request, and those that have lately been deleted."""

from collections.abc import Collection

from services import resources
from services.compute import guests, lifecycle, servers
from services.operation import Op, reads, writes
from storage.compute import SERVERS, Server
from storage.jobs import JOBS


def _bring(op: Op, server_ids: list[str], task: str) -> list[tuple[Server, Server]]:
    """All or none, but for those that are there or on their way. Returns each before and after."""
    changes = []
    for server_id in dict.fromkeys(server_ids):
        server, target = servers.find_unlocked(op, server_id), lifecycle.TRANSITIONS[task].target
        if server.task != task and (server.task or server.status != target):
            servers.start_task(op, server, task)
            op.record(op.subject, f"server.{task}", op.names, **op.details)
        changes.append((server, SERVERS.one(op.tx, server_id)))
    op.about(None)
    return changes


change, delete = writes("server.change_state")(_bring), writes("server.delete")(_bring)


@reads("server.list")
def deleted(op: Op, server_ids: Collection[str]) -> set[str]:
    """Those that were deleted from the caller's project, for as long as the job is kept."""
    project = resources.own_project(op)
    return {
        job.target_id
        for job in JOBS.find(op.tx, kind=guests.DELETE)
        if job.target_id in server_ids and job.arguments.get("project_id") == project.id
    }
