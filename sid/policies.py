"""IAM policies. They are asked besides the model's rules, so they narrow and never widen."""

from collections.abc import Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase

from sid.decision import ALLOW, Decision, forbid


@dataclass(frozen=True, slots=True)
class Statement:
    allows: bool
    actions: Sequence[str]
    resources: Sequence[str] = ("*",)

    def covers(self, action: str, resource: str) -> bool:
        """Actions match in any letter case, and resources exactly."""
        return any(matches(one.lower(), action.lower()) for one in self.actions) and any(
            matches(one, resource) for one in self.resources
        )


def matches(pattern: str, text: str) -> bool:
    """`*` is any run of characters and `?` is any one. Nothing else is special."""
    return fnmatchcase(text, pattern.replace("[", "[[]"))


def of_user(attached: Sequence[Statement]) -> list[Statement]:
    """STS always takes an Allow. The rest is open until an Allow names something besides STS."""
    allowed = (action for one in attached if one.allows for action in one.actions)
    listed = any(not action.lower().startswith("sts:") for action in allowed)
    return [*attached] if listed else [*attached, Statement(True, ["s3:*", "ec2:*", "iam:*"])]


def evaluate(statements: Sequence[Statement], action: str, resource: str) -> Decision:
    """An explicit deny beats any allow, and what nothing allows is denied."""
    effects = {one.allows for one in statements if one.covers(action, resource)}
    if False in effects:
        return forbid("policy_denies", f"A policy explicitly denies {action} on {resource}.")
    return ALLOW if effects else forbid("no_policy", f"No policy allows {action} on {resource}.")
