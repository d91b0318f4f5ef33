"""Account numbers, and organizations' policies with the users and groups that they apply to."""

import secrets

from storage.database import Tx
from storage.table import Row, Table


class Number(Row, frozen=True):
    holder_id: str  # a domain or a project
    number: str


class Policy(Row, frozen=True):
    id: str
    domain_id: str
    name: str
    description: str
    source: str
    created_at: float


class Attachment(Row, frozen=True):
    holder_id: str
    policy_id: str


NUMBERS = Table("account_numbers", Number, ("holder_id",))
POLICIES = Table("policies", Policy, order="name", caseless=True)
USER_POLICIES = Table("user_policies", Attachment, ("holder_id", "policy_id"))
GROUP_POLICIES = Table("group_policies", Attachment, ("holder_id", "policy_id"))


def give_number(tx: Tx, holder_id: str) -> None:
    """Twelve random digits, which say nothing of what else exists or of when it was made."""
    while NUMBERS.get(tx, holder_id) is None:
        number = str(10**11 + secrets.randbelow(9 * 10**11))
        if NUMBERS.first(tx, number=number) is None:
            NUMBERS.insert(tx, Number(holder_id, number))


def number_of(tx: Tx, holder_id: str) -> str:
    return NUMBERS.one(tx, holder_id).number


def holder_of(tx: Tx, number: str) -> str:
    """Empty if nothing ever had that number."""
    found = NUMBERS.first(tx, number=number)
    return found.holder_id if found else ""


def policies_of(tx: Tx, user_id: str) -> list[Policy]:
    """The user's own, and those of the user's groups."""
    attached = """id IN (
        SELECT policy_id FROM user_policies WHERE holder_id = ?
        UNION SELECT policy_id FROM group_policies JOIN group_members ON group_id = holder_id
        WHERE user_id = ?
    )"""
    return POLICIES.where(tx, attached, user_id, user_id)
