"""What a monitor may know of the cloud: totals, and nothing of any project."""

from services.cloud import Cloud
from services.operation import Op, reads
from sid import identity
from storage.jobs import JOBS, RUNNING


@reads("metrics.read")
def admit(op: Op) -> None:
    op.require(identity.cloud_admin(op.caller))


async def oldest_job_seconds(cloud: Cloud) -> float:
    """It grows without end when a job, a destruction say, keeps failing."""
    jobs = await cloud.db.read(lambda tx: JOBS.find(tx, status=RUNNING))
    return cloud.clock() - jobs[0].created_at if jobs else 0
