"""Labels as they are typed, stored and inherited. The rules are in `sid.labels`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache

from msgspec.structs import replace

from services import limits
from services.errors import invalid
from services.identity import facts, lookup
from services.operation import Op
from sid import labels as rules
from sid.decision import ALLOW, Decision
from sid.facts import Project
from sid.labels import LEVELS, RED, STRICT, rank
from storage.labels import Label


@dataclass(frozen=True, slots=True)
class Wanted:
    tlp: str | None  # None takes the label off
    readers: Sequence[str] | None = None  # the experts who may read AMBER+STRICT


def level(text: str) -> str | None:
    """In any letter case, with or without TLP:, and WHITE for CLEAR. `none` is no label."""
    word = "".join(text.upper().split()).removeprefix("TLP:").replace("WHITE", "CLEAR")
    if word != "NONE" and f"TLP:{word}" not in LEVELS:
        raise invalid(f"A label is one of {', '.join(LEVELS)}, or none.")
    return None if word == "NONE" else f"TLP:{word}"


def wanted(text: str | None, readers: Sequence[str] | None) -> Wanted | None:
    tlp = None if text is None else level(text)
    if readers and (tlp != STRICT or len(readers) > limits.NAMED_USERS):
        raise invalid(f"Readers, at most {limits.NAMED_USERS}, are named only along with {STRICT}.")
    return None if text is None else Wanted(tlp, readers)


def strictest(labels: Sequence[Label]) -> str | None:
    return labels[-1].tlp if labels else None


def _facts(labels: Sequence[Label]) -> list[rules.Label]:
    return [rules.Label(x.tlp, x.originator, x.organization, frozenset(x.readers)) for x in labels]


def readable(op: Op, project: Project, labels: Sequence[Label]) -> Decision:
    return rules.read(op.caller.user, project, _facts(labels))


def copyable(op: Op, target: Project, labels: Sequence[Label]) -> Decision:
    return rules.copy(op.caller.user, target, _facts(labels))


def publishable(labels: Sequence[Label]) -> Decision:
    return rules.publish(_facts(labels))


def changed(
    op: Op, project: Project, old: list[Label], new: Wanted | None, owning: Decision = ALLOW
) -> list[Label]:
    """A thing's labels after this request. `owning` says whether the caller acts as its owner."""
    if new is None:
        return old
    kept = [label for label in old if rank(label.tlp) <= rank(new.tlp)]
    relaxed = old[len(kept) :]
    op.require(rules.relax(op.caller, project, _facts(relaxed)))
    if new.tlp and new.tlp == strictest(kept) and new.readers is not None:
        op.require(rules.relax(op.caller, project, _facts(kept[-1:])))
        kept[-1] = replace(kept[-1], readers=_readers(op, project, new))
    elif not relaxed:
        op.require(owning)
    if new.tlp and new.tlp != strictest(kept):
        user = op.caller.user
        who = (relaxed[0].originator, relaxed[0].organization) if relaxed else (user.id, user.home)
        kept.append(Label(new.tlp, *who, _readers(op, project, new)))
    op.details["tlp"] = new.tlp
    return kept


def _readers(op: Op, project: Project, new: Wanted) -> list[str]:
    members = facts.roles_in(op.tx, project) if project.in_sid else {}
    if new.tlp == RED:
        return sorted(members)
    found = [lookup.find_user(op, reference) for reference in new.readers or ()]
    if not all(user and user.id in members for user in found):
        raise invalid("A label's readers must be members of this sid project.")
    return sorted({user.id for user in found if user})


def inheriting(op: Op, target: Project) -> Callable[[list[Label]], list[Label]]:
    """What copies into this project carry. A label names only readers who are members there.

    RED is shared with all who are there now: only its originator can have brought it.
    """
    members = cache(lambda: _readers(op, target, Wanted(RED)))

    def readers(label: Label) -> list[str]:
        return members() if label.tlp == RED else [id for id in label.readers if id in members()]

    return lambda labels: [replace(label, readers=readers(label)) for label in labels]
