"""TLP labels. An object keeps a stack of them, the strictest last, and all of them apply."""

from typing import NamedTuple

from tests.model.state import No, User

LEVELS = (None, "CLEAR", "GREEN", "AMBER", "AMBER+STRICT", "RED")
rank = LEVELS.index


class Label(NamedTuple):
    tlp: str
    originator: User
    readers: frozenset  # for RED, the members of that moment; for AMBER+STRICT, the named experts


def strictest(labels):
    return labels[-1].tlp if labels else None


def reading(cloud, user, project, labels):
    for label in labels:
        restricted = label.tlp == "RED" or (
            label.tlp == "AMBER+STRICT" and cloud.is_expert(user, project)
        )
        if project.in_sid and restricted and user not in {label.originator, *label.readers}:
            yield No.LABEL_HIDES


def copying(user, target, labels):
    for label in labels:
        if label.tlp == "RED":
            if user != label.originator:
                yield No.RED_STAYS
        elif rank(label.tlp) >= rank("AMBER"):
            abroad = not target.in_sid and target.domain != user.organization
            if abroad or target.kind == "open":
                yield No.AMBER_STAYS


def inherited(labels, members):
    return tuple(
        label._replace(readers=frozenset(members)) if label.tlp == "RED" else label
        for label in labels
    )


def removed(labels, tlp):
    return [label for label in labels if rank(label.tlp) > rank(tlp)]


def changed(labels, wanted):
    gone = removed(labels, wanted.tlp)
    kept = labels[: len(labels) - len(gone)]
    if strictest(kept) == wanted.tlp:
        return kept
    return (*kept, wanted._replace(originator=gone[0].originator) if gone else wanted)
