"""The cloud's records in a person's words."""

import re
from collections.abc import Iterable
from datetime import UTC, datetime
from itertools import groupby
from typing import NamedTuple

from services.audit.signing import Document
from services.sharing.proposals import ProposalView

SIGNED_OUT = ("no_token", "bad_token", "not_a_sign_in")

# These tell a program which token to use. The dashboard has tried the right one already.
_REFUSALS = {
    **dict.fromkeys(SIGNED_OUT, "You are signed out. Sign in again."),
    **dict.fromkeys(
        ("wrong_scope", "no_role", "not_domain_reader"),
        "You have no role there. One of its admins can give you one.",
    ),
    "not_cloud_admin": "Only the cloud admin may do this.",
    "not_domain_admin": "Only an admin of that organization may do this.",
    "no_route": "There is no such page.",
    "exists": "This container already has a file of that name. Nothing was replaced.",
}
_FIELDS = {
    "`sid_members`": "The list of organizations",
    "`sip_members`": "The list of organizations",
    "`user_id`": "The successor",
    "`imageRef`": "The image",
    "`flavorRef`": "The size",
    "`name`": "The name",
    "`password`": "The password",
}

KINDS = {
    "sip": "Sip",
    "core": "Core project",
    "open": "Open project",
    "ordinary": "Project",
    "operator": "Operator's project",
}
PURPOSES = {
    "core": "The standing security committee.",
    "open": "The forum for the whole community.",
}
APPROVALS = {"one": "Any one seat", "majority": "A majority of seats", "all": "Every seat"}
CHARTER: dict[str, tuple[str, dict[str, str]]] = {  # each term, and the words for its values
    "create_sip": ("Opening a sip", APPROVALS),
    "delete_sip": ("Destroying a sip", APPROVALS),
    "add_expert": ("Listing an expert", APPROVALS),
    "delete_sid": ("Destroying the sid", APPROVALS),
    "open_project": ("Open project", {"admin": "Seats add people", "self-service": "Anyone joins"}),
    "expert_export": ("Experts copy home", {"False": "No", "True": "Yes"}),
}
STATES = {  # of a server: its word and its tone
    "ACTIVE": ("Running", "good"),
    "SHUTOFF": ("Shut off", "plain"),
    "PAUSED": ("Paused", "warn"),
    "BUILD": ("Building", "warn"),
    "ERROR": ("Error", "bad"),
}
POWER = {
    "start": "Start",
    "unpause": "Resume",
    "reboot": "Reboot",
    "pause": "Pause",
    "stop": "Stop",
    "reset": "Reset",
}
CAUSES = {
    "sip.delete": "Destroyed by its admins",
    "sip.expire": "Its expiry time came",
    "sid.delete": "Destroyed with its sid",
    "sid.withdraw": "Its last organization withdrew",
}

_MOTIONS = {
    "sip.create": "Open the sip",
    "sip.delete": "Destroy the sip",
    "sip.set_expiry": "Set an expiry on",
    "sid.delete": "Destroy the sid",
    "sid.change_charter": "Change the charter of",
    "sid.admit": "Admit",
    "expert.add": "List the expert",
}
# An action that is not here reads as its verb and then its noun: "create container".
_DEEDS = {
    "object.create": "upload",
    "object.download": "download",
    "object.delete": "delete",
    "object.show": "view",
    "copy.in": "copy in",
    "copy.out": "copy out",
    "copy.create": "copy",
    "copy.failed": "fail to copy",
    "member.add": "add",
    "member.remove": "remove",
    "member.expire": "end the time of",
    "image.capture": "capture a disk",
    "router.add_interface": "add an interface to router",
    "router.remove_interface": "remove an interface from router",
    "label.set": "label",
    "hold.place": "place a legal hold",
    "hold.lift": "lift a legal hold",
    "bundle.export": "export the evidence",
    "project.show": "open the project",
    "project.destroyed": "finish the destruction",
    "token.issue": "enter",
    "token.use": "enter",
    "sip.create": "open sip",
    "sip.delete": "destroy the sip",
    "sip.set_expiry": "change the expiry",
    "sid.create": "propose sid",
    "sid.accept": "accept the sid",
    "sid.admit": "admit an organization",
    "sid.withdraw": "withdraw their organization",
    "sid.change_charter": "change the charter",
    "seat.hand_over": "hand the seat to",
    "proposal.create": "propose",
    "proposal.approve": "approve",
    "proposal.reject": "reject",
    "proposal.expired": "close an expired proposal",
    "proposal.void": "close a moot proposal",
    "server.console": "open the console of",
    "server.console_ticket": "request the console of",
    "server.console_log": "read the log of",
    "server.change_state": "change the state of",
    "server.snapshot": "capture the disk of",
    "server.capture_memory": "capture the memory of",
    "account.password_reset": "reset the password of",
    "account.enabled": "enable",
    "account.disabled": "disable",
    "account.renamed": "rename",
    "account.deleted": "delete the account of",
    "account.admin_granted": "grant admin to",
    "account.admin_revoked": "revoke admin from",
}
_IRREGULAR = {
    "copy": "copied",
    "label": "labelled",
    "read": "read",
    "reset": "reset",
    "stop": "stopped",
    "admit": "admitted",
    "withdraw": "withdrew",
}
_NAMED_FIRST = ("object", "name", "server", "image")
_UNSEEN = re.compile(
    r"[\x00-\x1f\x7f-\x9f\u061c\u200b\u200e\u200f\u2028-\u202e\u2060-\u2069\ufeff\ud800-\udfff]"
)


def visible(text: str, keep: str = "\n\r\t") -> str:
    """With an escape in place of whatever would hide, or reorder the text around it."""
    return _UNSEEN.sub(lambda c: c[0] if c[0] in keep else ascii(c[0])[1:-1], text)


def refusal(reason: str, message: str) -> str:
    field, _, rest = message.partition(" ")
    return _REFUSALS.get(reason) or visible(f"{_FIELDS.get(field, field)} {rest}")


def size(count: float) -> str:
    for unit in ("B", "KiB", "MiB", "GiB", "TiB"):
        if count < 1024 or unit == "TiB":
            break
        count /= 1024
    return f"{count:,.{1 if count < 100 else 0}f}".removesuffix(".0") + f" {unit}"


def quota(resource: str, limit: int) -> str:
    """Exactly, and as it would be typed."""
    if limit < 0:
        return "none"
    for power, unit in ((40, "TiB"), (30, "GiB"), (20, "MiB"), (10, "KiB")):
        if resource == "bytes" and limit and not limit % 2**power:
            return f"{limit >> power} {unit}"
    return str(limit)


def counted(count: int, one: str, many: str = "") -> str:
    return f"{count:,} {one if count == 1 else many or one + 's'}"


def moment(time: float | str) -> datetime:
    if isinstance(time, str):
        return datetime.fromisoformat(time)
    return datetime.fromtimestamp(time, UTC)


class Deed(NamedTuple):
    verb: str
    thing: str  # its name, while the project lives


def deed(event: Document) -> Deed:
    noun, _, verb = event["action"].replace("_", " ").partition(".")
    verb, _, rest = _DEEDS.get(event["action"], f"{verb} {noun}").partition(" ")
    if event["outcome"] == "denied":
        verb = f"tried to {verb}"
    else:
        verb = _IRREGULAR.get(verb) or f"{verb.removesuffix('e')}ed"
    if noun == "proposal" and not rest and (motion := event["details"].get("motion")):
        rest = f"“{_DEEDS.get(motion, _MOTIONS.get(motion, motion).lower())}”"
    if noun == "copy" and (kind := event["details"].get("type", "object")) != "object":
        rest += f" {kind.replace('_', ' ')}"
    names = event["names"]
    thing = next((names[key] for key in (*_NAMED_FIRST, *names) if names.get(key)), "")
    if noun == "object" and not (rest or thing):
        rest = "a file"
    return Deed(f"{verb} {rest}".strip(), thing)


def runs(events: Iterable[Document]) -> list[tuple[Document, int]]:
    """Neighbours that would read just the same, as the first of them and how many there are."""

    def reading(event: Document) -> object:
        shown = [event["details"].get(key) for key in ("sha256", "tlp", "role")]
        shown += [event[key] for key in ("actor", "user", "project_id", "reason")]
        return event["time"][:19], deed(event), shown

    return [(run[0], len(run)) for run in ([*group] for _, group in groupby(events, reading))]


def motion(view: ProposalView) -> Deed:
    proposal, asked = view.proposal, view.proposal.arguments
    id = asked.get("user_id") or asked.get("newcomer") or proposal.project_id or proposal.sid_id
    return Deed(_MOTIONS[proposal.action], asked.get("name") or view.names.get(id, id))


def destroys(view: ProposalView) -> bool:
    return view.proposal.action in ("sip.delete", "sid.delete")
