"""`whoami`, `organization`, `project`, `user`, `group`, `role`, `grant` and `quota`."""

from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from miniiaas.cli.commands import Description, Group, InProject, Name, NewName, Project, User, Yes

if TYPE_CHECKING:
    from miniiaas.cli.run import Run

organization = Group("Organizations, which OpenStack calls domains.")
project = Group("Projects, which hold objects, images and servers.")
user = Group("An organization's users.")
group = Group("Groups of an organization's users.")
role = Group("Roles.")
grant = Group("Who has which role on an ordinary project or an organization.")
quota = Group("What a project may use.")

Organization = Annotated[str, Argument(metavar="ORG", help="A name or an id.")]
GroupName = Annotated[
    str, Argument(metavar="GROUP", help="An id, a name in your organization, or name@domain.")
]
Role = Annotated[str, Argument(metavar="ROLE")]
Within = Annotated[str | None, Option(metavar="ORG", help="Default: your own")]
Enabled = Annotated[bool | None, Option("--enable/--disable")]
Holder = Annotated[str | None, Option(help="Who holds it: give --user or --group.")]
Place = Annotated[str | None, Option(help="Where: give --project or --organization.")]
Limit = Annotated[int | None, Option(help="-1 is no limit.")]


def whoami(run: "Run") -> None:
    """Show who you are, and your roles in the configured scope."""
    run.show(run.cloud.whoami())


def aws_profile(
    run: "Run",
    project: InProject = None,
    name: Annotated[str, Option(help="What the profile is called.")] = "default",
) -> None:
    """Print a profile for boto3 and the aws CLI. It holds your access key for the project."""
    profile = run.cloud.aws_profile(project=project)
    run.verbatim(profile, profile.section(name))


def change_password(run: "Run") -> None:
    """Change your own password. Both are asked for, or are two lines of standard input."""
    run.cloud.users.change_password(run.current_password(), run.new_password())
    run.done("Changed your password, which ended your logins. Put it in your configuration.")


@organization.command("create")
def create_organization(run: "Run", name: Name, description: Description = None) -> None:
    """Make an organization. For the cloud admin."""
    run.show(run.cloud.organizations.create(name, description=description))


@organization.command("list")
def list_organizations(run: "Run") -> None:
    """List the organizations that you can see."""
    run.table(run.cloud.organizations.list(), "id name enabled description")


@organization.command("show")
def show_organization(run: "Run", organization: Organization) -> None:
    """Show an organization."""
    run.show(run.cloud.organizations.get(organization))


@organization.command("set")
def update_organization(
    run: "Run",
    organization: Organization,
    name: NewName = None,
    description: Description = None,
    enabled: Enabled = None,
) -> None:
    """Change an organization. For the cloud admin."""
    update = run.cloud.organizations.update
    run.show(update(organization, name=name, description=description, enabled=enabled))


@organization.command("delete")
def delete_organization(run: "Run", organization: Organization, yes: Yes = False) -> None:
    """Destroy a disabled organization, with its users and projects."""
    found = run.cloud.organizations.get(organization)
    run.confirm(f"Destroy the organization {found.name}, its users and its projects", yes)
    run.cloud.organizations.delete(found.id)
    run.done(f"Destroyed the organization {found.name}.")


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


@user.command("create")
def create_user(
    run: "Run", name: Name, organization: Within = None, description: Description = None
) -> None:
    """Make a user. The password is asked for, or read from standard input."""
    create, password = run.cloud.users.create, run.new_password()
    run.show(create(name, password=password, organization=organization, description=description))


@user.command("list")
def list_users(run: "Run", organization: Within = None) -> None:
    """List an organization's users."""
    run.table(run.cloud.users.list(organization=organization), "id full_name enabled description")


@user.command("show")
def show_user(run: "Run", user: User) -> None:
    """Show a user."""
    run.show(run.cloud.users.get(user))


@user.command("set")
def update_user(
    run: "Run",
    user: User,
    name: NewName = None,
    password: Annotated[
        bool, Option("--password", help="Ask for a new one, or read it from standard input.")
    ] = False,
    description: Description = None,
    enabled: Enabled = None,
) -> None:
    """Change a user."""
    update, secret = run.cloud.users.update, run.new_password() if password else None
    run.show(update(user, name=name, password=secret, description=description, enabled=enabled))


@user.command("delete")
def delete_user(run: "Run", user: User, yes: Yes = False) -> None:
    """Delete a user. What they own stays."""
    found = run.cloud.users.get(user)
    run.confirm(f"Delete the user {found.full_name}", yes)
    run.cloud.users.delete(found.id)
    run.done(f"Deleted the user {found.full_name}.")


@group.command("create")
def create_group(
    run: "Run", name: Name, organization: Within = None, description: Description = None
) -> None:
    """Make a group."""
    run.show(run.cloud.groups.create(name, organization=organization, description=description))


@group.command("list")
def list_groups(run: "Run", organization: Within = None) -> None:
    """List an organization's groups."""
    run.table(run.cloud.groups.list(organization=organization), "id full_name description")


@group.command("set")
def update_group(
    run: "Run", group: GroupName, name: NewName = None, description: Description = None
) -> None:
    """Change a group."""
    run.show(run.cloud.groups.update(group, name=name, description=description))


@group.command("users")
def list_group_users(run: "Run", group: GroupName) -> None:
    """List a group's users."""
    run.table(run.cloud.groups.users(group), "id full_name enabled")


@group.command("add")
def add_group_user(run: "Run", group: GroupName, user: User) -> None:
    """Put a user in a group."""
    run.cloud.groups.add_user(group, user)
    run.done(f"{user} is in {group}.")


@group.command("remove")
def remove_group_user(run: "Run", group: GroupName, user: User) -> None:
    """Take a user out of a group."""
    run.cloud.groups.remove_user(group, user)
    run.done(f"{user} is out of {group}.")


@group.command("delete")
def delete_group(run: "Run", group: GroupName, yes: Yes = False) -> None:
    """Delete a group and its grants."""
    found = run.cloud.groups.get(group)
    run.confirm(f"Delete the group {found.full_name}", yes)
    run.cloud.groups.delete(found.id)
    run.done(f"Deleted the group {found.full_name}.")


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
