"""The names that Azure's clients choose for role assignments."""

from storage.table import Row, Table


class AssignmentName(Row, frozen=True):
    project_id: str
    actor_id: str
    role: str
    name: str


ASSIGNMENT_NAMES = Table("assignment_names", AssignmentName, ("project_id", "actor_id", "role"))
