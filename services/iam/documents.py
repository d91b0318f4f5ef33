"""Policy documents, read and written. An element that is not evaluated is refused."""

import json
import re
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

from services import limits
from services.errors import InvalidError
from sid.iam import ASSUME
from sid.policies import Statement

_VERSIONS = ("2012-10-17", "2008-10-17")
_ACTION = re.compile(r"\*|[A-Za-z0-9*?-]+:[A-Za-z0-9*?]+")
_RESOURCE = re.compile(r"\*|arn:([^:]*:){4}.+|arn:.*\*", re.DOTALL)


def malformed(message: str) -> InvalidError:
    return InvalidError("malformed_policy", message)


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(found := dict(pairs)) < len(pairs):
        raise malformed("The policy has an element twice.")
    return found


def _only(value: object, called: str, *elements: str) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise malformed(f"{called} must be a JSON object.")
    for name in value:
        if name not in elements:
            known = ", ".join(elements)
            raise malformed(f"This cloud does not evaluate {name[:64]!a}. {called} has {known}.")
    return value


def _strings(holder: dict[str, Any], element: str) -> list[str]:
    value = holder.get(element)
    found: list[Any] = value if isinstance(value, list) else [value]
    if not all(isinstance(one, str) and one.isprintable() for one in found):
        raise malformed(f"{element} must be a printable string, or a list of them.")
    return found


def _statements(source: str, *elements: str) -> list[dict[str, Any]]:
    try:
        value = json.loads(source.removeprefix("\ufeff"), object_pairs_hook=_unique)
    except (ValueError, RecursionError):
        raise malformed("The policy is not JSON.") from None
    document = _only(value, "A policy", "Version", "Id", "Statement")
    if document.get("Version", _VERSIONS[0]) not in _VERSIONS:
        raise malformed(f"Version must be {_VERSIONS[0]}.")
    given = document.get("Statement")
    listed = given if isinstance(given, list) else [given]
    return [_only(one, "A statement", "Sid", "Effect", "Action", *elements) for one in listed]


@lru_cache(maxsize=256)
def permissions(source: str) -> tuple[Statement, ...]:
    if len("".join(source.split())) > limits.POLICY or len(source) > 4 * limits.POLICY:
        raise malformed(f"A policy has at most {limits.POLICY} characters besides its indentation.")
    found = []
    for one in _statements(source, "Resource"):
        actions, resources = _strings(one, "Action"), _strings(one, "Resource")
        if one.get("Effect") not in ("Allow", "Deny"):
            raise malformed("Effect must be Allow or Deny.")
        if not (actions and all(map(_ACTION.fullmatch, actions))):
            raise malformed("Each Action is * or has the form service:Name.")
        if not (resources and all(map(_RESOURCE.fullmatch, resources))):
            raise malformed("Each Resource is * or an ARN.")
        if any("${" in resource for resource in resources):
            raise malformed("This cloud does not evaluate policy variables.")
        found.append(Statement(one["Effect"] == "Allow", actions, resources))
    if not found:
        raise malformed("A policy needs a Statement.")
    return tuple(found)


def principals(source: str) -> list[str]:
    """Those whom a trust policy names."""
    found = []
    for one in _statements(source, "Principal"):
        actions = {action.lower() for action in _strings(one, "Action")}
        if one.get("Effect") != "Allow" or actions != {ASSUME.lower()}:
            raise malformed(f"A trust policy only allows {ASSUME}; leave out whom it must not.")
        found += _strings(_only(one.get("Principal"), "A Principal", "AWS"), "AWS")
    return list(dict.fromkeys(found))


def of_permissions(statements: Sequence[Statement]) -> str:
    return _written(
        *(
            {
                "Effect": "Allow" if s.allows else "Deny",
                "Action": s.actions,
                "Resource": s.resources,
            }
            for s in statements
        )
    )


def of_principals(arns: list[str]) -> str:
    return _written({"Effect": "Allow", "Principal": {"AWS": arns}, "Action": ASSUME})


def _written(*statements: dict[str, Any]) -> str:
    return json.dumps({"Version": _VERSIONS[0], "Statement": statements})
