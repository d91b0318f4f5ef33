"""Work that the cloud goes on with after it has answered."""

from miniiaas.sdk.errors import JobFailedError
from miniiaas.sdk.session import ANY, Session, polling
from miniiaas.sdk.streams import Progress
from miniiaas.sdk.wire import path

_UNDONE = {"copy_failed": "Nothing was copied. ", "capture_failed": "Nothing was captured. "}


def failure(reason: str, said: str, status: int | None = None) -> JobFailedError:
    """From a job's cause, or from the cloud's message about one that failed before it answered."""
    cause = said.removeprefix(_UNDONE[reason])
    error = JobFailedError(_UNDONE[reason] + cause, reason, status)
    error.cause = cause
    return error


async def finish(session: Session, job_id: str, reason: str, progress: Progress | None) -> None:
    """Wait for as long as it takes. `reason` is that of the error, should the job fail."""
    async for _ in polling():
        job = await session.get(ANY, path("/v3/jobs/{}", job_id), "job")
        if job["status"] == "failed":
            raise failure(reason, job["error"])
        if job["status"] != "running":
            return
        if progress and job["progress"]:
            progress(job["progress"]["done"], job["progress"]["total"])
