"""`flavor`, `keypair` and `server`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from miniiaas.cli import forensics
from miniiaas.cli.commands import Group, InProject, Name, Server, Yes

if TYPE_CHECKING:
    from miniiaas.cli.run import Run

flavor = Group("The sizes that servers come in.")
keypair = Group("Your SSH keys.")
server = Group("Servers.")

Wait = Annotated[bool, Option(help="Return only when it has been carried out.")]


@flavor.command("create")
def create_flavor(
    run: "Run",
    name: Name,
    vcpus: Annotated[int, Option()],
    ram: Annotated[int, Option(help="MiB.")],
    disk: Annotated[int, Option(help="GiB.")],
) -> None:
    """Make a flavor. For the cloud admin."""
    run.show(run.cloud.flavors.create(name, vcpus=vcpus, ram=ram, disk=disk))


@flavor.command("list")
def list_flavors(run: "Run") -> None:
    """List the flavors."""
    run.table(run.cloud.flavors.list(), "id name vcpus ram disk")


@flavor.command("show")
def show_flavor(run: "Run", name: Name) -> None:
    """Show a flavor."""
    run.show(run.cloud.flavors.get(name))


@flavor.command("delete")
def delete_flavor(run: "Run", name: Name, yes: Yes = False) -> None:
    """Delete a flavor. Servers of that size keep it."""
    run.confirm(f"Delete the flavor {name}", yes)
    run.cloud.flavors.delete(name)
    run.done(f"Deleted the flavor {name}.")


@keypair.command("create")
def create_keypair(
    run: "Run",
    name: Name,
    public_key: Annotated[
        Path | None,
        Option(metavar="FILE", help="Default: generate a pair, and print its private key"),
    ] = None,
) -> None:
    """Register a public key, or have a pair generated."""
    key = None
    if public_key:
        raw = public_key.read_bytes()
        key = raw.decode(json.detect_encoding(raw), errors="replace")
        if "PRIVATE KEY" in key:
            run.fail(f"{public_key} is a private key, and was not sent. Name the .pub file.")
    made = run.cloud.keypairs.create(name, key)
    if made.private_key:
        run.verbatim(made, made.private_key)
    else:
        run.show(made)


@keypair.command("list")
def list_keypairs(run: "Run") -> None:
    """List your keypairs."""
    run.table(run.cloud.keypairs.list(), "name fingerprint")


@keypair.command("show")
def show_keypair(run: "Run", name: Name) -> None:
    """Show a keypair's public key."""
    run.show(run.cloud.keypairs.get(name))


@keypair.command("delete")
def delete_keypair(run: "Run", name: Name, yes: Yes = False) -> None:
    """Delete a keypair."""
    run.confirm(f"Delete the keypair {name}", yes)
    run.cloud.keypairs.delete(name)
    run.done(f"Deleted the keypair {name}.")


@server.command("create")
def create_server(
    run: "Run",
    name: Name,
    image: Annotated[str, Option(help="A name or an id.")],
    flavor: Annotated[str, Option(help="A name or an id.")],
    keypair: Annotated[str | None, Option(help="One of your keypairs.")] = None,
    network: Annotated[
        list[str] | None,
        Option(metavar="NETWORK[=ADDRESS]", help="Repeatable. Default: the project's default one"),
    ] = None,
    no_network: Annotated[bool, Option("--no-network", help="Give it no interface.")] = False,
    security_group: Annotated[
        list[str] | None, Option(metavar="GROUP", help="Repeatable. Default: default")
    ] = None,
    user_data: Annotated[Path | None, Option(metavar="FILE", help="For the guest.")] = None,
    wait: Wait = True,
    project: InProject = None,
) -> None:
    """Boot a server from an image."""
    if no_network and (network or security_group):
        run.fail("With --no-network there is no --network or --security-group.")
    networks = [_interface(one) for one in network or []]
    data = user_data.read_bytes() if user_data else None
    made = run.cloud.servers.create(
        name,
        image=image,
        flavor=flavor,
        keypair=keypair,
        networks=networks if networks or no_network else None,
        security_groups=security_group or (),
        user_data=data,
        wait=wait,
        project=project,
    )
    run.show(made)


def _interface(given: str) -> str | tuple[str, str]:
    network, equals, address = given.rpartition("=")
    return (network, address) if equals and address else network or given


@server.command("list")
def list_servers(run: "Run", project: InProject = None) -> None:
    """List a project's servers."""
    run.table(
        run.cloud.servers.list(project=project), "id name status flavor simulated addresses tlp"
    )


@server.command("show")
def show_server(run: "Run", server: Server, project: InProject = None) -> None:
    """Show a server."""
    run.show(run.cloud.servers.get(server, project=project))


@server.command("wait")
def wait_for_server(run: "Run", server: Server, project: InProject = None) -> None:
    """Wait until a server has finished what it is doing."""
    run.show(run.cloud.servers.wait(server, project=project))


@server.command("start")
def start_server(run: "Run", server: Server, wait: Wait = True, project: InProject = None) -> None:
    """Start a server that is shut off."""
    run.show(run.cloud.servers.start(server, wait=wait, project=project))


@server.command("stop")
def stop_server(run: "Run", server: Server, wait: Wait = True, project: InProject = None) -> None:
    """Shut a server off."""
    run.show(run.cloud.servers.stop(server, wait=wait, project=project))


@server.command("pause")
def pause_server(run: "Run", server: Server, wait: Wait = True, project: InProject = None) -> None:
    """Freeze a server, with its memory."""
    run.show(run.cloud.servers.pause(server, wait=wait, project=project))


@server.command("unpause")
def unpause_server(
    run: "Run", server: Server, wait: Wait = True, project: InProject = None
) -> None:
    """Let a paused server go on."""
    run.show(run.cloud.servers.unpause(server, wait=wait, project=project))


@server.command("reboot")
def reboot_server(
    run: "Run",
    server: Server,
    hard: Annotated[bool, Option("--hard", help="As at a power cut.")] = False,
    wait: Wait = True,
    project: InProject = None,
) -> None:
    """Reboot a server."""
    run.show(run.cloud.servers.reboot(server, hard=hard, wait=wait, project=project))


@server.command("snapshot")
def snapshot_server(
    run: "Run", server: Server, name: Name, wait: Wait = True, project: InProject = None
) -> None:
    """Capture a server's disk as an image of that name."""
    with run.progress(server) as bar:
        made = run.cloud.servers.snapshot(server, name, wait=wait, progress=bar, project=project)
    run.show(made)


server.command("export")(forensics.export_disk)
server.command("memory")(forensics.capture_memory)


@server.command("log")
def show_log(
    run: "Run",
    server: Server,
    lines: Annotated[int | None, Option(help="Only the last so many.")] = None,
    project: InProject = None,
) -> None:
    """Print a server's console log."""
    log = run.cloud.servers.console_log(server, lines=lines, project=project)
    run.verbatim({"output": log}, log)


@server.command("delete")
def delete_server(
    run: "Run", server: Server, wait: Wait = True, project: InProject = None, yes: Yes = False
) -> None:
    """Destroy a server and its disk."""
    found = run.cloud.servers.get(server, project=project)
    run.confirm(f"Destroy the server {found.name} and its disk", yes)
    run.cloud.servers.delete(found.id, wait=wait, project=project)
    run.done(f"{'Destroyed' if wait else 'Destroying'} the server {found.name}.")
