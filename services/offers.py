"""What a page may offer: the decisions that the operations would ask for, asked ahead of time.

Nothing here decides, and a refusal that is only foreseen enters no trail. Unlike `why`, it does not
take the writer, so it can answer for every row of a table.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial

from services import labelling, resources
from services.audit import custody
from services.compute import consoles, lifecycle, servers
from services.errors import CloudError, ConflictError
from services.identity import facts, lookup
from services.images import images
from services.objects import slots
from services.operation import Op, reads
from services.sharing import sids, sips
from sid import administration, charter, copies, identity, membership, operations, visibility
from sid.decision import ALLOW, Decision, conflict, forbid
from sid.facts import ADMIN, MEMBER, Caller, Domain, Project
from sid.labels import LEVELS
from storage.compute import Image, Server
from storage.identity import PROJECTS, USERS
from storage.labels import Label
from storage.sids import HOLDS, PENDING, PROPOSALS

Offers = dict[str, Decision]

POWER = ("start", "unpause", "reboot", "pause", "stop", "reset")


def _tried(op: Op, action: str, look_up: Callable[[Op], object]) -> Decision:
    """How an authorizing lookup would end for that action."""
    try:
        look_up(Op(op.context, op.tx, action))
    except CloudError as error:
        refuse = conflict if isinstance(error, ConflictError) else forbid
        return refuse(error.reason, error.message)
    return ALLOW


@reads("offer.list")
def at_home(op: Op, sid_id: str | None = None) -> Offers:
    """With a token for the caller's own domain, about a sid that they have already been shown."""
    op.require(identity.anyone(op.caller))
    offers = {"propose": administration.sid_propose(op.caller)}
    if sid_id:
        sid = sids.find(op, sid_id)
        offers["accept"] = administration.sid_accept(op.caller, sid)
        offers["decline"] = administration.sid_decline(op.caller, sid)
        offers["hand_over"] = administration.seat_hand_over(op.caller, sid, op.caller.user.home)
    return offers


@reads("offer.list")
def in_sid(op: Op, sid_id: str) -> Offers:
    op.require(visibility.sees_sid(op.caller, sid := sids.find(op, sid_id)))
    forum = PROJECTS.first(op.tx, domain_id=sid_id, kind="open")
    user = op.caller.user
    offers = {
        "look_inside": visibility.sees_into_sid(op.caller, sid),
        "open_sip": administration.sip_create(op.caller, sid, named=True),
        "steer": administration.seat_in_scope(op.caller, sid),
    }
    if forum and not user.role_in(project := facts.project(op.tx, forum)):
        offers["join"] = administration.user_add(op.caller, sid, project, user, MEMBER)
    return offers


@dataclass(frozen=True, slots=True)
class OnSip:
    expire: Decision
    lift: bool  # some hold
    destroy: Decision
    at_once: bool  # or else destroying it would wait for other seats


@reads("offer.list")
def on_sip(op: Op, project_id: str) -> OnSip:
    """With a token for its sid."""
    _, project = sips.find(op, project_id)
    op.require(visibility.sees_project(op.caller, project))
    holds = HOLDS.find(op.tx, project_id=project_id)
    proposed = PROPOSALS.first(
        op.tx, sid_id=project.domain, project_id=project_id, action="sip.delete", status=PENDING
    )
    approvals = {op.caller.user.home, *(proposed.approvals if proposed else ())}
    return OnSip(
        administration.sip_change(op.caller, project),
        bool(membership.lift_holds(op.caller, project))
        and any(membership.lifts(op.caller, hold.organization, project) for hold in holds),
        administration.sip_delete(op.caller, project),
        charter.met(charter.to_end_sip(project), approvals),
    )


@reads("offer.list")
def in_project(op: Op) -> Offers:
    project = resources.own_project(op, "account.show")
    offers = {
        action: resources.permission(op, action, project)
        for action in ("container.create", "server.create")
    }
    if project.in_sid:
        offers["add_people"] = administration.roster_change(op.caller, project)
        offers["hold"] = membership.place_hold(op.caller, project)
        offers["export"] = copies.take_out(op.caller.user, project)
    return offers


@reads("offer.list")
def on_people(op: Op, user_ids: Iterable[str]) -> dict[str, Offers]:
    """Adding each to the token's sid project, and removing them."""
    project = resources.own_project(op, "account.show")
    sid = sids.find(op, project.domain)
    found = [facts.person(op.tx, user) for id in user_ids if (user := USERS.get(op.tx, id))]
    return {
        user.id: {
            "add": administration.user_add(op.caller, sid, project, user, MEMBER),
            "remove": administration.user_remove(
                op.caller, sid, project, user, user.grants.get(project.id, MEMBER)
            ),
        }
        for user in found
    }


@dataclass(frozen=True, slots=True)
class InContainer:
    upload: Decision
    delete: Decision
    downloads: list[Decision]


@reads("offer.list")
def in_container(op: Op, name: str, labels: Iterable[list[Label]]) -> InContainer:
    """`labels` are those of each object that is listed."""
    project = resources.own_project(op, "container.show")
    container = slots.container(op, project, name)
    return InContainer(
        resources.in_container(op, "object.create", project, container, None),
        resources.permission(op, "container.delete", project, container.owner_id)
        and operations.despite_holds("container.delete", project),
        [labelling.readable(op, project, each) for each in labels],
    )


@dataclass(frozen=True, slots=True)
class OnItem:
    download: Decision
    delete: Decision
    labels: list[str | None]  # those that it may be given; None takes the label off
    targets: list[str]  # the projects that it may be copied to


@reads("offer.list")
def on_item(op: Op, reference: custody.Reference, projects: Iterable[Project]) -> OnItem:
    """`projects` are the caller's own."""
    thing, project, owning = custody.find(op, reference)

    def find(probe: Op) -> object:
        if reference.type == "object":
            return slots.find(probe, slots.Address(project.id, reference.container, reference.key))
        of_kind = images.find_deletable if reference.type == "image" else servers.find_unlocked
        return of_kind(probe, reference.key)

    def relabel(tlp: str | None, probe: Op) -> None:
        probe.require(resources.permission(probe, "label.set", project))
        labelling.changed(probe, project, thing.labels, labelling.Wanted(tlp), owning)

    readable = labelling.readable(op, project, thing.labels)
    download, delete = readable, _tried(op, f"{reference.type}.delete", find)
    if isinstance(image := thing, Image):
        download = readable and _tried(op, "image.download", lambda _: images.data_of(image))
    return OnItem(
        download,
        delete,
        [tlp for tlp in (None, *LEVELS) if _tried(op, "label.set", partial(relabel, tlp))],
        [
            target.id
            for target in projects
            if target.id != project.id
            and download
            and copies.route(op.caller.user, project, target)
            and labelling.copyable(op, target, thing.labels)
            and _creates_in(op, target, reference.type)
        ],
    )


def _creates_in(op: Op, project: Project, kind: str) -> Decision:
    user = op.caller.user
    roles = frozenset(role.name for role in facts.roles_on(op.tx, user, project))
    return operations.permits(Caller(user, project, roles), f"{kind}.create", project.id)


@reads("offer.list")
def sources(op: Op, projects: Iterable[Project]) -> list[str]:
    """Those of the caller's own projects that the token's project takes copies from."""
    target = resources.own_project(op, "object.create")
    return [
        origin.id
        for origin in projects
        if origin.id != target.id and copies.route(op.caller.user, origin, target)
    ]


@dataclass(frozen=True, slots=True)
class OnServer:
    owner: str  # name@domain
    may: Offers


@reads("offer.list")
def on_servers(op: Op, listed: Iterable[Server]) -> list[OnServer]:
    resources.own_project(op, "server.list")

    def allowed(server: Server, verb: str, find: Callable[[Op, str], object]) -> Decision:
        return _tried(op, f"server.{verb}", lambda probe: find(probe, server.id))

    def possible(server: Server, task: str) -> Decision:
        return _tried(op, task, lambda _: lifecycle.check(server, task))

    def offers(server: Server) -> Offers:
        steering = allowed(server, "change_state", servers.find_unlocked)
        return {
            **{task: steering and possible(server, task) for task in POWER},
            "console": allowed(server, "console", consoles.find_running),
            "log": allowed(server, "console_log", servers.find),
            "snapshot": allowed(server, "snapshot", servers.find) and possible(server, "snapshot"),
            "delete": allowed(server, "delete", servers.find_unlocked),
        }

    return [OnServer(facts.label(op.tx, one.owner_id), offers(one)) for one in listed]


@reads("offer.list")
def in_organization(op: Op, domain_id: str, ids: Iterable[str]) -> Offers:
    """Adding to it, making its admins, and changing each of these users or projects."""
    _, domain = lookup.domain(op, domain_id)
    op.require(identity.precheck(op.caller, domain) and identity.read_in(op.caller, domain_id))

    def manage(id: str) -> Decision:
        if row := PROJECTS.get(op.tx, id):
            return identity.manage_project(op.caller, facts.project(op.tx, row))
        operators = facts.is_operator(op.tx, id)
        return identity.manage_in(op.caller, Domain(domain_id), operators=operators)

    return {
        "add": identity.manage_in(op.caller, domain),
        "make_admin": identity.grant(op.caller, domain, ADMIN, inherited=False),
        **{id: manage(id) for id in ids},
    }
