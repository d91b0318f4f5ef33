"""Access rules narrow an application credential to the requests that they list."""

import re
from collections.abc import Sequence
from fnmatch import fnmatchcase
from typing import NamedTuple

from sid.decision import ALLOW, Decision, forbid


class Request(NamedTuple):
    """In a rule's path, `*` or `{name}` is any part of a segment, and a last `**` all the rest."""

    service: str
    method: str
    path: str


def allow(rules: Sequence[Request], request: Request | None) -> Decision:
    if not rules or (request and any(_matches(rule, request) for rule in rules)):
        return ALLOW
    return forbid("access_rules", "The credential's access rules do not list this request.")


def _matches(rule: Request, request: Request) -> bool:
    pattern = re.sub(r"\{[^{}/]*\}", "*", re.sub(r"[\[?]", r"[\g<0>]", rule.path))
    wanted, given = pattern.split("/"), request.path.split("/")
    if wanted[-1].endswith("**"):
        given = given[: len(wanted)]
    same_call = (rule.service, rule.method) == (request.service, request.method)
    return same_call and len(given) == len(wanted) and all(map(fnmatchcase, given, wanted))
