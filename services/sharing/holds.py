"""Legal holds. Each organization places and lifts its own; any one keeps the project whole."""

from dataclasses import dataclass

from msgspec.structs import replace

from services import limits
from services.errors import missing
from services.identity import facts
from services.operation import Op, reads, writes
from services.sharing import sips
from sid import identity, membership
from storage.identity import DOMAINS, PROJECTS
from storage.sids import HOLDS, Hold


@dataclass(frozen=True, slots=True)
class HoldView:
    hold: Hold
    sid_id: str
    organization: str | None  # its name; None once the hold has passed to the remaining seats
    placed_by: str


@writes("hold.place")
def place(op: Op, project_id: str, note: str) -> None:
    _, project = sips.find(op, project_id)
    op.require(membership.place_hold(op.caller, project))
    home, op.names["note"] = op.caller.user.home, limits.text(note, field="note")
    standing = HOLDS.get(op.tx, project_id, home)
    HOLDS.put(
        op.tx, Hold(project_id, home, op.actor, standing.placed_at if standing else op.now, note)
    )


@writes("hold.lift")
def lift(op: Op, project_id: str) -> None:
    """The caller's own organization's; or if it has none, one that has passed to the seats."""
    _, project = sips.find(op, project_id)
    op.require(membership.lift_holds(op.caller, project))
    holds = HOLDS.find(op.tx, project_id=project_id)
    if not holds:
        raise missing("hold")
    for hold in sorted(holds, key=lambda hold: hold.organization != op.caller.user.home):
        if decision := membership.lifts(op.caller, hold.organization, project):
            HOLDS.delete(op.tx, project_id=project_id, organization=hold.organization)
            op.expect(op.now)  # its expiry may have passed meanwhile
            return
    op.refuse(decision)


@reads("hold.list")
def search(op: Op, project_id: str | None) -> list[HoldView]:
    op.require(identity.anyone(op.caller))
    found = []
    for hold in HOLDS.search(op.tx, project_id=project_id):
        project = facts.project(op.tx, PROJECTS.one(op.tx, hold.project_id))
        if membership.sees_holds(op.caller, project):
            organization = DOMAINS.get(op.tx, hold.organization)
            shown = hold if project.organizations else replace(hold, note="")  # not theirs to read
            name = organization.name if organization else None
            found.append(HoldView(shown, project.domain, name, facts.label(op.tx, hold.placed_by)))
    return found
