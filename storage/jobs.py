"""Long work that must be finished whatever happens to the process."""

from typing import Any

from storage.database import Tx
from storage.table import Row, Table

RUNNING, DONE, FAILED = "running", "done", "failed"


class Job(Row, frozen=True):
    id: str
    kind: str
    targets: list[str]  # what it works on, and waits its turn for
    user_id: str | None
    arguments: dict[str, Any]  # no name in clear
    created_at: float
    status: str = RUNNING
    error: str | None = None

    @property
    def target_id(self) -> str:
        return self.targets[0]


JOBS = Table("jobs", Job, order="created_at")


def forget_finished(tx: Tx, created_before: float) -> None:
    tx.execute("DELETE FROM jobs WHERE status <> ? AND created_at < ?", (RUNNING, created_before))
