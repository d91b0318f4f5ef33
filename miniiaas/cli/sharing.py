"""`sid`, `expert`, `sip`, `member`, `copy` and `audit`."""

from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from miniiaas.cli.commands import (
    Container,
    Description,
    Group,
    Image,
    Name,
    NewName,
    Prefix,
    Project,
    Server,
    Sid,
    User,
    Yes,
)

if TYPE_CHECKING:
    from miniiaas.cli.run import Run
    from miniiaas.sdk import Copy

sid = Group("Secure isolated domains, which organizations form together.")
expert = Group("The outsiders whom a sid may add to its projects.")
sip = Group("Secure isolated projects, one for each incident.")
member = Group("Who is in a sip, or in a sid's core or open project.")
copy = Group("Share by copy, between two of your projects.")

Sip = Annotated[str, Argument(metavar="SIP", help="An id, a name, or SID/NAME.")]
OfSid = Annotated[str | None, Option(help="Only those of this sid.")]
From = Annotated[
    str | None, Option("--from", metavar="PROJECT", help="Default: the configured project")
]
To = Annotated[str | None, Option(metavar="PROJECT", help="Default: the configured project")]
Into = Annotated[
    str | None, Option(metavar="CONTAINER", help="Made if need be. Default: the same name")
]
As = Annotated[str | None, Option("--as", metavar="NAME", help="Default: the same name")]
DryRun = Annotated[bool, Option("--dry-run", help="Only say what would go, and what would not.")]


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
) -> None:
    """Propose a sid to other organizations. It is active once all have accepted."""
    sids = run.cloud.sids
    run.show(sids.create(name, organizations, admins=admin or (), description=description))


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
) -> None:
    """Change a sid."""
    run.show(run.cloud.sids.update(sid, name=name, description=description, default=default))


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
) -> None:
    """Open a sip."""
    if more and not only:  # an option takes one value, so the rest of --only arrive as arguments
        run.fail(f"A sip has one name. To limit it to {more[0]}, use --only.")
    limit = [*only, *(more or [])] if only else None
    run.show(run.cloud.sips.create(name, sid=sid, only=limit, description=description))


@sip.command("list")
def list_sips(run: "Run", sid: OfSid = None) -> None:
    """List the sips that you are in."""
    run.table(run.cloud.sips.list(sid=sid), "id full_name organizations")


@sip.command("show")
def show_sip(run: "Run", sip: Sip) -> None:
    """Show a sip."""
    run.show(run.cloud.sips.get(sip))


@sip.command("set")
def update_sip(run: "Run", sip: Sip, name: NewName = None, description: Description = None) -> None:
    """Change a sip."""
    run.show(run.cloud.sips.update(sip, name=name, description=description))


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
    user: User,
    role: Annotated[str, Option(help="member or reader.")] = "member",
) -> None:
    """Add a user of your organization, or a listed expert."""
    run.cloud.members.add(project, user, role=role)
    run.done(f"{user} is a {role} of {project}.")


@member.command("remove")
def remove_member(run: "Run", project: Project, user: User) -> None:
    """End someone's access at once. What they brought stays."""
    run.cloud.members.remove(project, user)
    run.done(f"{user} is out of {project}.")


@member.command("list")
def list_members(run: "Run", project: Project) -> None:
    """List everyone in a project."""
    run.table(run.cloud.members.list(project), "id full_name role expert")


@copy.command("object")
def copy_object(
    run: "Run",
    container: Container,
    name: Name,
    origin: From = None,
    to: To = None,
    into: Into = None,
    new_name: As = None,
    dry_run: DryRun = False,
) -> None:
    """Copy one object."""
    made = run.cloud.copies.object(
        container,
        name,
        from_project=origin,
        to_project=to,
        into=into,
        new_name=new_name,
        dry_run=dry_run,
    )
    _report(run, made)


@copy.command("container")
def copy_container(
    run: "Run",
    container: Container,
    origin: From = None,
    to: To = None,
    into: Annotated[
        str | None, Option("--into", "--as", metavar="CONTAINER", help="Default: the same name")
    ] = None,
    prefix: Prefix = "",
    dry_run: DryRun = False,
) -> None:
    """Copy a container's objects: all of them, or none."""
    made = run.cloud.copies.container(
        container, prefix=prefix, from_project=origin, to_project=to, into=into, dry_run=dry_run
    )
    _report(run, made)


@copy.command("image")
def copy_image(
    run: "Run",
    image: Image,
    origin: From = None,
    to: To = None,
    new_name: As = None,
    dry_run: DryRun = False,
) -> None:
    """Copy an image."""
    made = run.cloud.copies.image(
        image, from_project=origin, to_project=to, new_name=new_name, dry_run=dry_run
    )
    _report(run, made)


@copy.command("server")
def copy_server(
    run: "Run",
    server: Server,
    origin: From = None,
    to: To = None,
    new_name: As = None,
    dry_run: DryRun = False,
) -> None:
    """Copy a server. It arrives shut off, and its disk is also kept as an image."""
    with run.progress(server) as bar:
        made = run.cloud.copies.server(
            server,
            from_project=origin,
            to_project=to,
            new_name=new_name,
            dry_run=dry_run,
            progress=bar,
        )
    _report(run, made)


@copy.command("environment")
def copy_environment(
    run: "Run",
    servers: Annotated[
        list[str] | None, Argument(metavar="[SERVER]...", help="Default: the whole project")
    ] = None,
    origin: From = None,
    to: To = None,
    dry_run: DryRun = False,
) -> None:
    """Copy servers with their networks, routers and security groups. They arrive shut off."""
    with run.progress("environment") as bar:
        made = run.cloud.copies.environment(
            servers or None, from_project=origin, to_project=to, dry_run=dry_run, progress=bar
        )
    _report(run, made)


def _report(run: "Run", made: "Copy") -> None:
    def named(end: dict[str, str]) -> str:
        name = "/".join(end[key] for key in ("container", "name") if key in end)
        return name or end.get("id", "")  # most ports and rules have no name

    going = "would go" if made.dry_run else "copied"
    rows = [
        (item.type, named(item.source), named(item.destination), item.size, item.message or going)
        for item in (*made.items, *made.refused)
    ]
    run.rows(made, "type source destination size outcome", rows)
    if made.refused:
        run.fail(f"The copy would be refused. {made.refused[0].message}")


def audit(
    run: "Run",
    sid: OfSid = None,
    project: Annotated[
        str | None, Option(help="Only those of this project; by id, if it is destroyed.")
    ] = None,
) -> None:
    """List what was done in your sids, and what was refused, oldest first."""
    events = run.cloud.audit.events(sid=sid, project=project)
    run.table(events, "time actor action user outcome reason names project_id")
