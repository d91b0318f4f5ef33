"""`project`, `role`, `grant` and `quota`."""

from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from miniiaas.cli.commands import Description, Enabled, Group, Name, NewName, Project, Within, Yes

if TYPE_CHECKING:
    from miniiaas.cli.run import Run

project = Group("Projects, which hold objects, images and servers.")
role = Group("Roles.")
grant = Group("Who has which role on an ordinary project or an organization.")
quota = Group("What a project may use.")

Role = Annotated[str, Argument(metavar="ROLE")]
Holder = Annotated[str | None, Option(help="Who holds it: give --user or --group.")]
Place = Annotated[str | None, Option(help="Where: give --project or --organization.")]
Limit = Annotated[int | None, Option(help="-1 is no limit.")]


@project.command("create")
def create_project(
    run: "Run", name: Name, organization: Within = None, description: Description = None
) -> None:
    """Make an ordinary project."""
    run.show(run.cloud.projects.create(name, organization=organization, description=description))


@project.command("list")
def list_projects(run: "Run") -> None:
    """List the projects that you are in, and those that you administer."""
    run.table(run.cloud.projects.list(), "id full_name enabled description")


@project.command("show")
def show_project(run: "Run", project: Project) -> None:
    """Show a project."""
    run.show(run.cloud.projects.get(project))


@project.command("set")
def update_project(
    run: "Run",
    project: Project,
    name: NewName = None,
    description: Description = None,
    enabled: Enabled = None,
) -> None:
    """Change an ordinary project."""
    run.show(
        run.cloud.projects.update(project, name=name, description=description, enabled=enabled)
    )


@project.command("delete")
def delete_project(run: "Run", project: Project, yes: Yes = False) -> None:
    """Destroy an ordinary project and all that it holds."""
    found = run.cloud.projects.get(project)
    run.confirm(f"Destroy the project {found.full_name} and all that it holds", yes)
    run.cloud.projects.delete(found.id)
    run.done(f"Destroyed the project {found.full_name}.")


@role.command("create")
def create_role(run: "Run", name: Name) -> None:
    """Make a role. For the cloud admin."""
    run.show(run.cloud.roles.create(name))


@role.command("list")
def list_roles(run: "Run") -> None:
    """List the roles."""
    run.table(run.cloud.roles.list(), "id name")


@role.command("delete")
def delete_role(run: "Run", role: Role, yes: Yes = False) -> None:
    """Delete a role. For the cloud admin."""
    run.confirm(f"Delete the role {role}", yes)
    run.cloud.roles.delete(role)
    run.done(f"Deleted the role {role}.")


@grant.command("add")
def add_grant(
    run: "Run",
    role: Role,
    user: Holder = None,
    group: Holder = None,
    project: Place = None,
    organization: Place = None,
) -> None:
    """Give a role."""
    run.cloud.grants.add(role, user=user, group=group, project=project, organization=organization)
    run.done(f"{user or group} has the role {role} on {project or organization}.")


@grant.command("remove")
def remove_grant(
    run: "Run",
    role: Role,
    user: Holder = None,
    group: Holder = None,
    project: Place = None,
    organization: Place = None,
) -> None:
    """Take a role away."""
    run.cloud.grants.remove(
        role, user=user, group=group, project=project, organization=organization
    )
    run.done(f"Took the role {role} on {project or organization} from {user or group}.")


@grant.command("list")
def list_grants(
    run: "Run", project: Annotated[str | None, Option(help="Only those on this project.")] = None
) -> None:
    """List the grants that you can see."""
    grants = run.cloud.grants.list(project=project)
    run.table(grants, "role holder_type holder scope scope_name inherited")


@quota.command("show")
def show_quota(
    run: "Run",
    project: Annotated[
        str | None, Argument(metavar="PROJECT", help="Default: the configured project")
    ] = None,
) -> None:
    """Show a project's limits, and what it uses."""
    run.show(run.cloud.quotas.get(project))


@quota.command("set")
def update_quota(
    run: "Run",
    project: Project,
    servers: Limit = None,
    cores: Limit = None,
    ram: Limit = None,
    bytes: Limit = None,
) -> None:
    """Set a project's limits; ram is in MiB. For the cloud admin."""
    run.show(run.cloud.quotas.update(project, servers=servers, cores=cores, ram=ram, bytes=bytes))


@quota.command("reset")
def reset_quota(run: "Run", project: Project) -> None:
    """Put a project's limits back to the defaults. For the cloud admin."""
    run.show(run.cloud.quotas.reset(project))
