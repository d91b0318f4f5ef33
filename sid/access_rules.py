"""Access rules narrow an application credential to the requests that they list."""

import re
from collections.abc import Sequence
from fnmatch import fnmatchcase
from itertools import takewhile
from typing import NamedTuple

from sid.decision import ALLOW, Decision, forbid

_METHODS = {  # by which an object is asked for itself
    "object.download": ("GET", "COPY"),
    "object.create": ("PUT",),
    "object.update": ("POST",),
    "object.delete": ("DELETE",),
}


class Request(NamedTuple):
    """In a rule's path, `*` or `{name}` is any part of a segment, and a last `**` all the rest."""

    service: str
    method: str
    path: str


def allow(rules: Sequence[Request], request: Request | None) -> Decision:
    if not rules or (request and any(_matches(rule, request) for rule in rules)):
        return ALLOW
    return forbid("access_rules", "The credential's access rules do not list this request.")


def reach(
    rules: Sequence[Request], action: str, project: str, paths: Sequence[str], *, under: bool
) -> Decision:
    """Objects that a request names besides its path need a rule too, and one for all of them.

    `paths` are of the form container/object. With `under`, each stands for all that begin so.
    """
    if not (rules and paths):
        return ALLOW
    if under or len(set(paths)) > 1:
        rules = [rule for rule in rules if rule.path.endswith("**")]
    shared = takewhile(lambda pair: pair[0] == pair[1], zip(min(paths), max(paths), strict=False))
    path = f"/v1/AUTH_{project}/" + "".join(letter for letter, _ in shared)
    asked = [Request("object-store", method, path) for method in _METHODS[action]]
    if any(_matches(rule, request) for rule in rules for request in asked):
        return ALLOW
    return forbid(
        "access_rules",
        f"The credential's access rules list no {asked[0].method} of all that this reaches.",
    )


def _matches(rule: Request, request: Request) -> bool:
    pattern = re.sub(r"\{[^{}/]*\}", "*", re.sub(r"[\[?]", r"[\g<0>]", rule.path))
    wanted, given = pattern.split("/"), request.path.split("/")
    if wanted[-1].endswith("**"):
        given = given[: len(wanted)]
    same_call = (rule.service, rule.method) == (request.service, request.method)
    return same_call and len(given) == len(wanted) and all(map(fnmatchcase, given, wanted))
