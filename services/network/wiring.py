"""The job that makes a project's real networks follow its records."""

from services.cloud import Cloud
from services.errors import UnavailableError
from services.jobs import Plan
from services.operation import Work
from storage import network
from storage.database import Tx
from storage.identity import PROJECTS
from storage.jobs import DONE, Job
from storage.network import Topology

KIND = "wire"

_ANSWER_SECONDS = 60


def start(work: Work, project_id: str) -> Job:
    return work.start_job(KIND, project_id)


async def wire(cloud: Cloud, project_id: str) -> None:
    def read(tx: Tx) -> Topology:
        project = PROJECTS.get(tx, project_id)
        return (
            network.topology(tx, project_id) if project and not project.destroying else Topology()
        )

    await cloud.driver.wire(project_id, lambda: cloud.db.read(read))


async def in_force(cloud: Cloud, job: Job | None) -> None:
    """A rule that has been answered for is a rule that the kernel enforces."""
    if job and (job := await cloud.jobs.wait(job, _ANSWER_SECONDS)).status != DONE:
        cause = job.error or "The host is slow."
        raise UnavailableError("not_in_force", f"The change is saved, but not in force. {cause}")


async def _leave(cloud: Cloud, job: Job, cause: str) -> None:
    """The records stand. The next change, or the next guest to start, tries again."""


PLANS = {KIND: Plan([lambda cloud, job: wire(cloud, job.target_id)], undo=_leave)}
