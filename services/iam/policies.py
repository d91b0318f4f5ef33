"""An organization's policies, and whom they are attached to. A role's own policy is fixed."""

import re
from dataclasses import dataclass
from typing import Literal

from services import limits, resources
from services.errors import ConflictError, ForbiddenError, invalid, missing, name_taken
from services.iam import accounts, directory, documents, roles
from services.operation import Op, new_id, reads, writes
from storage.iam import GROUP_POLICIES, POLICIES, USER_POLICIES, Attachment, Policy, number_of
from storage.identity import GROUPS, USERS

Holder = Literal["user", "group"]

_ATTACHMENTS = {"user": USER_POLICIES, "group": GROUP_POLICIES}


@dataclass(frozen=True, slots=True)
class PolicyView:
    policy: Policy
    attachments: int


def _view(op: Op, policy: Policy) -> PolicyView:
    counts = (len(table.find(op.tx, policy_id=policy.id)) for table in _ATTACHMENTS.values())
    return PolicyView(policy, sum(counts))


def _of_roles(op: Op) -> list[PolicyView]:
    return [
        PolicyView(Policy(f"P{role.id}", "", role.name, "", role.policy, 0), 1)
        for role in roles.views(op)
    ]


def _own(op: Op, arn: str) -> Policy:
    number, name = accounts.parse(arn, "policy")
    if number != number_of(op.tx, directory.administering(op)):
        raise missing("policy")
    return directory.named(op, POLICIES, name, "policy")


@writes("policy.create")
def create(op: Op, name: str, description: str, source: str) -> PolicyView:
    home = directory.administering(op)
    if not re.fullmatch(r"[A-Za-z0-9_+=,.@-]{1,128}", name):
        raise invalid("PolicyName has 1 to 128 letters, digits and characters of _+=,.@-")
    documents.permissions(source)
    if POLICIES.first(op.tx, domain_id=home, name=name):
        raise name_taken("policy")
    if len(POLICIES.find(op.tx, domain_id=home)) >= limits.POLICIES:
        raise ForbiddenError("over_quota", f"An account has at most {limits.POLICIES} policies.")
    policy = Policy(new_id(), home, name, limits.text(description), source, op.now)
    return PolicyView(POLICIES.insert(op.tx, policy), 0)


@reads("policy.list")
def search(op: Op) -> list[PolicyView]:
    if op.caller.sid:
        return _of_roles(op)
    return [_view(op, one) for one in POLICIES.find(op.tx, domain_id=directory.administering(op))]


@reads("policy.show")
def show(op: Op, arn: str) -> PolicyView:
    if not op.caller.sid:
        return _view(op, _own(op, arn))
    number = number_of(op.tx, resources.scope_of(op).id)
    for view in _of_roles(op):
        if accounts.arn(number, "policy", view.policy.name) == arn:
            return view
    raise missing("policy")


@writes("policy.delete")
def delete(op: Op, arn: str) -> None:
    policy = _own(op, arn)
    if _view(op, policy).attachments:
        raise ConflictError("attached", "The policy is attached; detach it first.")
    POLICIES.delete(op.tx, id=policy.id)


def _holder_id(op: Op, kind: Holder, name: str) -> str:
    if kind == "user":
        return directory.named(op, USERS, name, kind).id
    return directory.named(op, GROUPS, name, kind).id


@writes("policy.attach")
def attach(op: Op, kind: Holder, name: str, arn: str) -> None:
    policy, table = _own(op, arn), _ATTACHMENTS[kind]
    holder_id = _holder_id(op, kind, name)
    table.put(op.tx, Attachment(holder_id, policy.id))
    if len(table.find(op.tx, holder_id=holder_id)) > limits.ATTACHED_POLICIES:
        message = f"A {kind} has at most {limits.ATTACHED_POLICIES} policies."
        raise ForbiddenError("over_quota", message)


@writes("policy.detach")
def detach(op: Op, kind: Holder, name: str, arn: str) -> None:
    policy = _own(op, arn)
    holder_id = _holder_id(op, kind, name)
    if not _ATTACHMENTS[kind].delete(op.tx, holder_id=holder_id, policy_id=policy.id):
        raise missing("attachment")


@reads("policy.list")
def attached(op: Op, kind: Holder, name: str) -> list[str]:
    """Their names."""
    if kind == "user":
        directory.readable_user(op, name)
    else:
        directory.administering(op)
    found = _ATTACHMENTS[kind].find(op.tx, holder_id=_holder_id(op, kind, name))
    return sorted(POLICIES.one(op.tx, one.policy_id).name for one in found)
