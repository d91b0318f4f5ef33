"""Removes the organizations that bear an exercise's mark, and the sids that have only those.

It needs no participant's password and is safe to repeat. A sid that has any other organization is
only left.
"""

import secrets
from collections.abc import Iterator
from contextlib import contextmanager

from miniiaas import passwords, sdk
from miniiaas.exercise.stage import MARKED, login


def remove(operator: sdk.Client, mark: str) -> list[str]:
    """Returns the names of the organizations that it removed."""
    ours = {
        one.name: one for one in operator.organizations.list() if one.description == MARKED + mark
    }
    for sid in operator.sids.list():
        inside = [ours[name] for name in sid.organizations if name in ours]
        if not inside or sid.status != "active":  # a pending one ends with its organization
            continue
        if len(inside) == len(sid.organizations):
            _delete(operator, sid, inside)
            continue
        for organization in inside:
            with _seat(operator, sid, organization) as seat:
                seat.sids.withdraw(sid.id)
    for organization in ours.values():
        operator.organizations.update(organization.id, enabled=False)
        operator.organizations.delete(organization.id)
    return list(ours)


def _delete(operator: sdk.Client, sid: sdk.Sid, members: list[sdk.Organization]) -> None:
    if sid.default:
        operator.sids.update(sid.id, default=False)
    for organization in members:
        try:
            return operator.sids.delete(sid.id)
        except sdk.ConflictError as error:
            if error.reason != "held":
                raise
        with _seat(operator, sid, organization) as seat:
            holds = [hold for hold in seat.holds.list() if hold.sid_id == sid.id]
            for hold in holds:
                if hold.organization in (organization.name, None):
                    seat.holds.lift(hold.project_id)
    return operator.sids.delete(sid.id)


@contextmanager
def _seat(operator: sdk.Client, sid: sdk.Sid, home: sdk.Organization) -> Iterator[sdk.Client]:
    """A new security admin of one of the exercise's own organizations, who takes its seat."""
    name, password = f"teardown-{secrets.token_hex(4)}", passwords.new()
    operator.organizations.update(home.id, enabled=True)
    entry = sdk.RosterEntry(organization=home.id, user=name, password=password, role="admin")
    operator.rosters.add([entry])
    with sdk.Client(login(operator.config, f"{name}@{home.name}", password)) as seat:
        seat.sids.hand_over(sid.id, name)
        yield seat
