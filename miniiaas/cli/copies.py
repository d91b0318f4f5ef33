"""`copy`."""

from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from miniiaas.cli.commands import Container, DryRun, Group, Image, Name, Prefix, Server

if TYPE_CHECKING:
    from miniiaas.cli.run import Run
    from miniiaas.sdk import Copy

copy = Group("Share by copy, between two of your projects.")

From = Annotated[
    str | None, Option("--from", metavar="PROJECT", help="Default: the configured project")
]
To = Annotated[str | None, Option(metavar="PROJECT", help="Default: the configured project")]
Into = Annotated[
    str | None, Option(metavar="CONTAINER", help="Made if need be. Default: the same name")
]
As = Annotated[str | None, Option("--as", metavar="NAME", help="Default: the same name")]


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
    max_tlp: Annotated[
        str | None, Option(metavar="LABEL", help="Leave out what is labelled more strictly.")
    ] = None,
    dry_run: DryRun = False,
) -> None:
    """Copy a container's objects: all of them, or none."""
    made = run.cloud.copies.container(
        container,
        prefix=prefix,
        max_tlp=max_tlp,
        from_project=origin,
        to_project=to,
        into=into,
        dry_run=dry_run,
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
        list[str] | None, Argument(metavar="SERVER", help="Default: the whole project")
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
