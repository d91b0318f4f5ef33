"""`whoami`, `password`, `organization`, `user` and `group`."""

from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from miniiaas.cli.commands import (
    Description,
    Enabled,
    Group,
    Name,
    NewName,
    Organization,
    User,
    Within,
    Yes,
)

if TYPE_CHECKING:
    from miniiaas.cli.run import Run

organization = Group("Organizations, which OpenStack calls domains.")
user = Group("An organization's users.")
group = Group("Groups of an organization's users.")

GroupName = Annotated[
    str, Argument(metavar="GROUP", help="An id, a name in your organization, or name@domain.")
]


def whoami(run: "Run") -> None:
    """Show who you are, and your roles in the configured scope."""
    run.show(run.cloud.whoami())


def change_password(run: "Run") -> None:
    """Change your own password.

    The current and the new one are asked for, or are two lines of standard input.
    """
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


@group.command("show")
def show_group(run: "Run", group: GroupName) -> None:
    """Show a group."""
    run.show(run.cloud.groups.get(group))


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
