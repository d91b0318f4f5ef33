"""The commands that are the server, or work on its data directory, and are not its client."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from miniiaas.printable import printable

if TYPE_CHECKING:
    from miniiaas.host.commands import Outcome
    from miniiaas.settings import Settings

DataDir = Annotated[
    str | None, Option(metavar="DIR", help="Where all is stored. Default: ./miniiaas-data")
]
KeyDir = Annotated[
    str | None,
    Option(metavar="DIR", help="Where the keys are. Default: keys in the data directory"),
]
PassphraseFile = Annotated[str | None, Option(metavar="FILE", help="Holds the keys' passphrase.")]
Config = Annotated[str | None, Option(metavar="FILE", help="A TOML file of settings.")]
Target = Annotated[str, Argument(metavar="DIR", help="A new or empty folder.")]

_SECRETS = ("MINIIAAS_PASSPHRASE", "MINIIAAS_ADMIN_PASSWORD", "MINIIAAS_METRICS_TOKEN")


@contextmanager
def _settings(context: typer.Context) -> Iterator["Settings"]:
    from miniiaas import settings
    from storage.errors import UnusableError

    try:
        loaded = settings.load(context.params, os.environ)
        for name in _SECRETS:  # or the programs that we start would inherit them
            os.environ.pop(name, None)
        yield loaded
    except (settings.SettingsError, UnusableError) as error:
        typer.echo(printable(f"miniiaas: {error}"), err=True)
        raise typer.Exit(1) from None


def _show(outcome: "Outcome") -> None:
    for line in (*outcome.faults, *outcome.lines):
        typer.echo(printable(line))
    if outcome.faults:
        raise typer.Exit(1)


def serve(
    context: typer.Context,
    data_dir: DataDir = None,
    host: Annotated[str | None, Option(help="The address to listen on. Default: 127.0.0.1")] = None,
    port: Annotated[int | None, Option(help="0 takes any free port. Default: 5000")] = None,
    driver: Annotated[str | None, Option(help="auto, libvirt or noop. Default: auto")] = None,
    demo: Annotated[
        bool | None, Option(help="On the first start, also make a demo community.")
    ] = None,
    config: Config = None,
    token_seconds: Annotated[int | None, Option(help="A token's life. Default: 3600")] = None,
    quota_servers: Annotated[int | None, Option(help="For each project. Default: 20")] = None,
    quota_cores: Annotated[int | None, Option(help="For each project. Default: 40")] = None,
    quota_ram: Annotated[int | None, Option(help="MiB for each project. Default: 65536")] = None,
    quota_bytes: Annotated[int | None, Option(help="For each project. Default: -1, none")] = None,
    key_dir: KeyDir = None,
    passphrase_file: PassphraseFile = None,
    tls: Annotated[
        bool | None, Option(help="Serve HTTPS, by default with a generated certificate.")
    ] = None,
    tls_cert: Annotated[
        str | None, Option(metavar="FILE", help="A certificate chain, PEM.")
    ] = None,
    tls_key: Annotated[str | None, Option(metavar="FILE", help="Its key, PEM.")] = None,
    tls_ca: Annotated[
        str | None, Option(metavar="FILE", help="The cacert for clouds.yaml.")
    ] = None,
    allow_plain_http: Annotated[
        bool | None, Option("--allow-plain-http", help="Even beyond loopback.")
    ] = None,
    public_url: Annotated[str | None, Option(metavar="URL", help="Where clients reach it.")] = None,
    trusted_proxies: Annotated[
        str | None, Option(metavar="NETWORKS", help="Whose X-Forwarded-For is believed.")
    ] = None,
    log_requests: Annotated[
        str | None, Option(help="all, changes or errors. Default: changes")
    ] = None,
) -> None:
    """Run the cloud.

    Each option is also a MINIIAAS_* variable and a line of the TOML file. The cloud admin's first
    password is MINIIAAS_ADMIN_PASSWORD, or else random.
    """
    from miniiaas import server

    with _settings(context) as settings:
        server.serve(settings)


def check(
    context: typer.Context,
    data_dir: DataDir = None,
    key_dir: KeyDir = None,
    passphrase_file: PassphraseFile = None,
    config: Config = None,
) -> None:
    """Read all that the cloud stores, and name what is damaged.

    The server may be running.
    """
    from miniiaas.host import commands

    with _settings(context) as settings:
        _show(commands.check(settings))


def backup(
    context: typer.Context,
    target: Target,
    data_dir: DataDir = None,
    key_dir: KeyDir = None,
    passphrase_file: PassphraseFile = None,
    config: Config = None,
) -> None:
    """Back up the data, without any key.

    The server may be running.
    """
    from miniiaas.host import commands

    with _settings(context) as settings:
        _show(commands.backup(settings, target))


def backup_keys(
    context: typer.Context,
    target: Target,
    data_dir: DataDir = None,
    key_dir: KeyDir = None,
    passphrase_file: PassphraseFile = None,
    config: Config = None,
) -> None:
    """Back up the keys.

    With them, a backup of data can bring back what is destroyed later.
    """
    from miniiaas.host import commands

    with _settings(context) as settings:
        _show(commands.backup_keys(settings, target))


def restore(
    context: typer.Context,
    backup: Annotated[str, Argument(metavar="BACKUP", help="What `backup` made.")],
    keys: Annotated[str, Option(metavar="DIR", help="The newest keys that you have.")],
    accept_losses: Annotated[
        bool, Option("--accept-losses", help="Go on without what is damaged or has no key.")
    ] = False,
    data_dir: DataDir = None,
    key_dir: KeyDir = None,
    passphrase_file: PassphraseFile = None,
    config: Config = None,
) -> None:
    """Make a new data directory from a backup.

    What was destroyed since stays destroyed.
    """
    from miniiaas.host import commands

    with _settings(context) as settings:
        _show(commands.restore(settings, backup, keys, accept_losses=accept_losses))


def rotate_keys(
    context: typer.Context,
    new_passphrase_file: Annotated[
        str | None, Option(metavar="FILE", help="Set the passphrase that this holds.")
    ] = None,
    ask: Annotated[bool, Option("--ask-new-passphrase", help="Set one at the terminal.")] = False,
    remove: Annotated[bool, Option("--remove-passphrase", help="Do without one.")] = False,
    data_dir: DataDir = None,
    key_dir: KeyDir = None,
    passphrase_file: PassphraseFile = None,
    config: Config = None,
) -> None:
    """Replace the master key, or its passphrase too.

    Stop the server first.
    """
    from miniiaas.host import commands

    with _settings(context) as settings:
        _show(commands.rotate_keys(settings, new_passphrase_file, ask=ask, remove=remove))


def reset_admin(
    context: typer.Context,
    data_dir: DataDir = None,
    key_dir: KeyDir = None,
    passphrase_file: PassphraseFile = None,
    config: Config = None,
) -> None:
    """Regain the cloud admin's account.

    Stop the server first. The password becomes MINIIAAS_ADMIN_PASSWORD, or else random, and is
    written to clouds.yaml.
    """
    from miniiaas.host import commands

    with _settings(context) as settings:
        _show(commands.reset_admin(settings))


def doctor() -> None:
    """Say whether this host can run real guests and networks, and how to mend what it cannot."""
    from services.compute.drivers.libvirt import host

    checks = [*host.guest_checks(probe=True), *host.network_checks()]
    for check in checks:
        typer.echo(f"{check.subject:20}{check}")
    if any(check.problem for check in checks):
        raise typer.Exit(1)
