"""What only a directory's clients need: names for role assignments, and projects by a short id."""

from storage.database import Tx
from storage.identity import PROJECTS, Project
from storage.table import Row, Table


class AssignmentName(Row, frozen=True):
    project_id: str
    actor_id: str
    role: str
    name: str


ASSIGNMENT_NAMES = Table("assignment_names", AssignmentName, ("project_id", "actor_id", "role"))


def project_by_prefix(tx: Tx, prefix: str) -> Project | None:
    """Ids are hexadecimal, so all that start alike sort before the prefix and a g."""
    found = PROJECTS.where(tx, "id >= ? AND id < ? LIMIT 1", prefix, f"{prefix}g")
    return found[0] if found else None
