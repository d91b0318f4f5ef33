"""TLP 2.0 labels: who reads a labelled thing, where its copies go, and who may change its label.

A thing carries all the labels that were put on it, from the loosest to the strictest, and every one
of them applies. So tightening another's label, and then relaxing one's own, gains nothing.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from sid.decision import ALLOW, Decision, forbid
from sid.facts import ADMIN, Caller, Kind, Person, Project

CLEAR, GREEN, AMBER, STRICT, RED = LEVELS = (
    "TLP:CLEAR",
    "TLP:GREEN",
    "TLP:AMBER",
    "TLP:AMBER+STRICT",
    "TLP:RED",
)


@dataclass(frozen=True, slots=True)
class Label:
    tlp: str
    originator: str
    organization: str  # the originator's
    readers: frozenset[str]  # RED: the members at the time. AMBER+STRICT: the experts named.


def rank(tlp: str | None) -> int:
    return -1 if tlp is None else LEVELS.index(tlp)


def read(user: Person, project: Project, labels: Sequence[Label]) -> Decision:
    """Everyone still sees it listed. Outside a sid, a label governs only where copies go."""
    for label in labels if project.in_sid else ():
        if user.id == label.originator or user.id in label.readers:
            continue
        if label.tlp == RED:
            return forbid("label", f"{RED} is read only by those who were members when it was set.")
        if label.tlp == STRICT and user.home not in project.organizations:
            return forbid("label", f"{STRICT} is read by an expert only if its originator says so.")
    return ALLOW


def copy(user: Person, target: Project, labels: Sequence[Label]) -> Decision:
    for label in labels:
        if label.tlp == RED and user.id != label.originator:
            return forbid("label", f"{RED} is copied only by its originator.")
        elsewhere = target.kind is Kind.OPEN if target.in_sid else target.domain != user.home
        if label.tlp in (AMBER, STRICT) and elsewhere:
            return forbid(
                "label", f"{label.tlp} goes only to your own domain, a core project or a sip."
            )
    return ALLOW


def publish(labels: Sequence[Label]) -> Decision:
    if any(rank(label.tlp) > rank(GREEN) for label in labels):
        return forbid("label", f"What is stricter than {GREEN} is never public.")
    return ALLOW


def relax(caller: Caller, project: Project, labels: Sequence[Label]) -> Decision:
    """Take these labels off, or change who reads under them: the originator, or their seat."""
    user = caller.user
    seated = ADMIN in caller.roles if project.in_sid else user.security_admin and bool(user.seats)
    for label in labels:
        if user.id != label.originator and not (seated and user.home == label.organization):
            return forbid(
                "not_originator",
                f"Only its originator, or their organization's seat, may relax {label.tlp}.",
            )
    return ALLOW
