"""`sid`, `expert`, `sip` and `member`."""

from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from miniiaas.cli import values
from miniiaas.cli.commands import (
    Description,
    Group,
    Name,
    NewName,
    OfSid,
    Organization,
    Project,
    Sid,
    User,
    Yes,
)

if TYPE_CHECKING:
    from miniiaas.cli.run import Run

sid = Group("Secure isolated domains, which organizations form together.")
expert = Group("The outsiders whom a sid may add to its projects.")
sip = Group("Secure isolated projects, one for each incident.")
member = Group("Who is in a sip, or in a sid's core or open project.")

Sip = Annotated[str, Argument(metavar="SIP", help="An id, a name, or SID/NAME.")]
UserOrMe = Annotated[
    str | None, Argument(metavar="USER", help="Default: you, in a self-service open project")
]
Charter = Annotated[
    list[str] | None,
    Option(
        metavar="KEY=VALUE",
        help="Repeatable. delete_sid, delete_sip, create_sip, add_expert: one, majority or all. "
        "open_project: admin or self-service. expert_export: yes or no.",
    ),
]
Expires = Annotated[
    str | None, Option(metavar="WHEN", help="A time in ISO 8601; a span like 90m, 12h, 7d; never.")
]


@sid.command("create")
def create_sid(
    run: "Run",
    name: Name,
    organizations: Annotated[list[str], Argument(metavar="ORG", help="The other members.")],
    admin: Annotated[
        list[str] | None,
        Option(metavar="NAME@ORG", help="Who holds a seat. Default: whoever accepts"),
    ] = None,
    description: Description = None,
    charter: Charter = None,
) -> None:
    """Propose a sid to other organizations. It is active once all have accepted."""
    terms, sids = values.charter(charter), run.cloud.sids
    run.show(
        sids.create(name, organizations, admins=admin or (), description=description, charter=terms)
    )


@sid.command("accept")
def accept_sid(run: "Run", sid: Sid) -> None:
    """Agree to a proposed sid, and take your organization's seat."""
    run.show(run.cloud.sids.accept(sid))


@sid.command("decline")
def decline_sid(run: "Run", sid: Sid) -> None:
    """Refuse a proposed sid, or take your own proposal back."""
    run.cloud.sids.decline(sid)
    run.done(f"Declined the sid {sid}.")


@sid.command("list")
def list_sids(run: "Run") -> None:
    """List the sids that you can see."""
    run.table(run.cloud.sids.list(), "id name status default organizations")


@sid.command("show")
def show_sid(run: "Run", sid: Sid) -> None:
    """Show a sid and its seats."""
    run.show(run.cloud.sids.get(sid))


@sid.command("set")
def update_sid(
    run: "Run",
    sid: Sid,
    name: NewName = None,
    description: Description = None,
    default: Annotated[
        bool | None, Option(help="Whether sips that name no sid go here. For the cloud admin.")
    ] = None,
    charter: Charter = None,
) -> None:
    """Change a sid. A change of its charter needs every seat's approval."""
    terms, sids = values.charter(charter), run.cloud.sids
    run.show(sids.update(sid, name=name, description=description, default=default, charter=terms))


@sid.command("admit")
def admit(run: "Run", sid: Sid, organization: Organization) -> None:
    """Propose another member. Every seat must approve, and then the newcomer."""
    run.cloud.sids.admit(sid, organization)
    run.done(f"{organization} is a member of {sid}.")


@sid.command("withdraw")
def withdraw(run: "Run", sid: Sid, yes: Yes = False) -> None:
    """Take your organization out of a sid. What it shared stays."""
    found = run.cloud.sids.get(sid)
    losses = "end its people's access and destroy the sips that are its alone"
    run.confirm(f"Withdraw your organization from {found.name}, {losses}", yes)
    run.cloud.sids.withdraw(found.id)
    run.done(f"Your organization has left the sid {found.name}.")


@sid.command("hand-over")
def hand_over_seat(run: "Run", sid: Sid, user: User) -> None:
    """Give your organization's seat to another of its security admins."""
    run.show(run.cloud.sids.hand_over(sid, user))


@sid.command("usage")
def show_usage(run: "Run", sid: Sid) -> None:
    """Show what each project of a sid uses."""
    run.table(run.cloud.sids.usage(sid), "project_id kind used limits")


@sid.command("delete")
def delete_sid(run: "Run", sid: Sid, yes: Yes = False) -> None:
    """Destroy a sid and every project in it."""
    found = run.cloud.sids.get(sid)
    run.confirm(f"Destroy the sid {found.name} and all its projects", yes)
    run.cloud.sids.delete(found.id)
    run.done(f"Destroyed the sid {found.name}.")


@expert.command("add")
def add_expert(run: "Run", sid: Sid, user: User) -> None:
    """Put an outsider on a sid's expert list."""
    run.cloud.experts.add(sid, user)
    run.done(f"{user} is on the expert list of {sid}.")


@expert.command("remove")
def remove_expert(run: "Run", sid: Sid, user: User) -> None:
    """Strike an expert off the list, and out of every project of the sid."""
    run.cloud.experts.remove(sid, user)
    run.done(f"{user} is off the expert list of {sid}.")


@expert.command("list")
def list_experts(run: "Run", sid: Sid) -> None:
    """List a sid's experts."""
    run.table(run.cloud.experts.list(sid), "id full_name")


@sip.command("create")
def create_sip(
    run: "Run",
    name: Name,
    sid: Annotated[str | None, Option(help="Default: the cloud's default sid")] = None,
    only: Annotated[
        list[str] | None,
        Option(metavar="ORG...", help="Limit it to your organization and these."),
    ] = None,
    more: Annotated[list[str] | None, Argument(metavar="ORG", hidden=True)] = None,
    description: Description = None,
    expires: Expires = None,
) -> None:
    """Open a sip."""
    if more and not only:  # an option takes one value, so the rest of --only arrive as arguments
        run.fail(f"A sip has one name. To limit it to {more[0]}, use --only.")
    limit = [*only, *(more or [])] if only else None
    when, sips = values.when(expires), run.cloud.sips
    run.show(sips.create(name, sid=sid, only=limit, description=description, expires=when))


@sip.command("list")
def list_sips(run: "Run", sid: OfSid = None) -> None:
    """List the sips that you are in."""
    run.table(run.cloud.sips.list(sid=sid), "id full_name organizations expires_at held")


@sip.command("show")
def show_sip(run: "Run", sip: Sip) -> None:
    """Show a sip."""
    run.show(run.cloud.sips.get(sip))


@sip.command("set")
def update_sip(
    run: "Run",
    sip: Sip,
    name: NewName = None,
    description: Description = None,
    expires: Expires = None,
) -> None:
    """Change a sip. When it expires, it is destroyed."""
    when = values.when(expires)
    run.show(run.cloud.sips.update(sip, name=name, description=description, expires=when))


@sip.command("delete")
def delete_sip(run: "Run", sip: Sip, yes: Yes = False) -> None:
    """Destroy a sip and all that it holds."""
    found = run.cloud.sips.get(sip)
    run.confirm(f"Destroy the sip {found.full_name} and all that it holds", yes)
    run.cloud.sips.delete(found.id)
    run.done(f"Destroyed the sip {found.full_name}. Its trail stays, under the id {found.id}.")


@member.command("add")
def add_member(
    run: "Run",
    project: Project,
    user: UserOrMe = None,
    role: Annotated[str, Option(help="member or reader.")] = "member",
    expires: Expires = None,
) -> None:
    """Add a user of your organization, or a listed expert; or join an open project."""
    when = values.when(expires)
    run.cloud.members.add(project, user, role=role, expires=when)
    run.done(f"{_who(user)} a {role} of {project}.")


@member.command("remove")
def remove_member(run: "Run", project: Project, user: UserOrMe = None) -> None:
    """End someone's access at once, or leave an open project. What they brought stays."""
    run.cloud.members.remove(project, user)
    run.done(f"{_who(user)} out of {project}.")


def _who(user: str | None) -> str:
    return "You are" if user is None else f"{user} is"


@member.command("list")
def list_members(run: "Run", project: Project) -> None:
    """List everyone in a project."""
    run.table(run.cloud.members.list(project), "id full_name role expert expires_at")
