"""Who reaches a container without a role in its project: by its ACL, or by a temporary URL.

Neither exists in a sid project, and a token scoped into a sid is worth nothing outside it.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from sid.decision import ALLOW, Decision
from sid.facts import Caller, Project
from sid.operations import NEEDS_PROJECT

REFERRER, LISTINGS = ".r:", ".rlistings"

_READS = ("object.show", "object.download")
_WRITES = ("object.create", "object.update", "object.delete")


@dataclass(frozen=True, slots=True)
class Visitor:
    names: frozenset[str]  # the ACL entries that would mean this caller
    referrer: str  # the host that they say sent them
    signed_for: Collection[str]  # the actions that a valid temporary URL of theirs allows


def visits(
    caller: Caller,
    visitor: Visitor,
    action: str,
    project: Project,
    readers: Sequence[str],
    writers: Sequence[str],
) -> Decision:
    if project.in_sid or caller.sid:
        allowed = False
    elif action in _WRITES:
        allowed = action in visitor.signed_for or not visitor.names.isdisjoint(writers)
    elif action in _READS or action == "container.show":
        referred = (action in _READS or LISTINGS in readers) and _refers(readers, visitor.referrer)
        allowed = referred or action in visitor.signed_for or not visitor.names.isdisjoint(readers)
    else:
        allowed = False
    return ALLOW if allowed else NEEDS_PROJECT


def _refers(readers: Sequence[str], host: str) -> bool:
    """The last entry that matches counts: `.r:*`, `.r:host`, `.r:.domain`, or `.r:-` and one."""
    allowed = False
    for rule in (entry.removeprefix(REFERRER) for entry in readers if entry.startswith(REFERRER)):
        pattern = rule.removeprefix("-")
        if pattern in ("*", host) or (pattern.startswith(".") and host.endswith(pattern)):
            allowed = not rule.startswith("-")
    return allowed
