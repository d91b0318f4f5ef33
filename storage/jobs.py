"""Long work that must be finished whatever happens to the process."""

from storage.database import Tx
from storage.table import Row, Table

RUNNING, DONE, FAILED = "running", "done", "failed"


class Job(Row, frozen=True):
    id: str
    kind: str
    target_id: str
    user_id: str | None
    arguments: dict[str, str]  # ids alone
    created_at: float
    status: str = RUNNING
    error: str | None = None


JOBS = Table("jobs", Job, order="created_at")


def forget_finished(tx: Tx, created_before: float) -> None:
    tx.execute("DELETE FROM jobs WHERE status <> ? AND created_at < ?", (RUNNING, created_before))
