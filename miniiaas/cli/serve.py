"""`miniiaas serve` and `doctor`: the commands that are the server, and not its client."""

import os
from typing import Annotated

import typer
from typer import Option


def serve(
    context: typer.Context,
    data_dir: Annotated[
        str | None, Option(metavar="DIR", help="Where all is stored. Default: ./miniiaas-data")
    ] = None,
    host: Annotated[str | None, Option(help="The address to listen on. Default: 127.0.0.1")] = None,
    port: Annotated[int | None, Option(help="0 takes any free port. Default: 5000")] = None,
    driver: Annotated[str | None, Option(help="auto, libvirt or noop. Default: auto")] = None,
    demo: Annotated[
        bool | None, Option(help="On the first start, also make a demo community.")
    ] = None,
    config: Annotated[str | None, Option(metavar="FILE", help="A TOML file of settings.")] = None,
    token_seconds: Annotated[int | None, Option(help="A token's life. Default: 3600")] = None,
    quota_servers: Annotated[int | None, Option(help="For each project. Default: 20")] = None,
    quota_cores: Annotated[int | None, Option(help="For each project. Default: 40")] = None,
    quota_ram: Annotated[int | None, Option(help="MiB for each project. Default: 65536")] = None,
    quota_bytes: Annotated[int | None, Option(help="For each project. Default: -1, none")] = None,
) -> None:
    """Run the cloud. Each option is also a MINIIAAS_* variable and a line of the TOML file.

    The cloud admin's first password is MINIIAAS_ADMIN_PASSWORD, or else random.
    """
    from miniiaas import server, settings
    from storage.errors import UnusableError

    try:
        server.serve(settings.load(context.params, os.environ))
    except (settings.SettingsError, UnusableError) as error:
        typer.echo(f"miniiaas: {error}", err=True)
        raise typer.Exit(1) from None


def doctor() -> None:
    """Say whether this host can run real guests and networks, and how to mend what it cannot."""
    from services.compute.drivers.libvirt import host

    checks = [*host.guest_checks(probe=True), *host.network_checks()]
    for check in checks:
        typer.echo(f"{check.subject:20}{check}")
    if any(check.problem for check in checks):
        raise typer.Exit(1)


def declare(app: typer.Typer) -> None:
    for command in (serve, doctor):
        app.command()(command)
