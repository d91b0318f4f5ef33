"""`console`, `server export` and `server memory`: looking into a server."""

import re
import sys
from typing import TYPE_CHECKING, Annotated

from typer import Option

from miniiaas.cli.commands import InProject, Overwrite, Server

if TYPE_CHECKING:
    from miniiaas.cli.run import Run


def console(
    run: "Run",
    server: Server,
    linger: Annotated[
        float,
        Option(
            metavar="SECONDS",
            min=0.01,
            help="Once piped input has ended, leave after so long a silence.",
        ),
    ] = 2,
    project: InProject = None,
) -> None:
    """Use a server's serial console. Ctrl-] leaves."""
    from miniiaas.cli import terminal

    found = run.cloud.servers.get(server, project=project)
    with run.cloud.servers.console(found.id, project=project) as line:
        terminal.attach(line, found.name, linger)


def export_disk(
    run: "Run",
    server: Server,
    disk_format: Annotated[
        str | None,
        Option(metavar="FORMAT", help="qcow2 or raw. Default: the cloud's choice"),
    ] = None,
    to: Annotated[
        str | None,
        Option(metavar="FILE", help="A dash is standard output. Default: ./SERVER.FORMAT or .img"),
    ] = None,
    keep: Annotated[bool, Option("--keep", help="Also keep it as an image.")] = False,
    overwrite: Overwrite = False,
    project: InProject = None,
) -> None:
    """Save a server's disk as a file, checked by its SHA-256."""
    found = run.cloud.servers.get(server, project=project)
    stem = re.sub(r"^\W|[^\w.-]", "_", found.name)[:50]  # another organization may have chosen it
    to = to or f"{stem}.{disk_format or 'img'}"
    target = run.destination(to)
    with run.progress(found.name) as bar:
        image = run.cloud.captures.disk(
            found.id,
            target,
            disk_format=disk_format,
            keep=keep,
            overwrite=overwrite,
            progress=bar,
            project=project,
        )
    if to == "-":
        print(f"{image.sha256}  -", file=sys.stderr)
        return
    saved = {"file": to, "format": image.disk_format, "size": image.size, "sha256": image.sha256}
    saved["image_id"] = image.id if keep else None
    run.rows(saved, " ".join(saved), [saved.values()])


def capture_memory(
    run: "Run",
    server: Server,
    into: Annotated[str, Option(metavar="CONTAINER", help="Made if need be.")] = "captures",
    name: Annotated[
        str | None, Option("--as", metavar="NAME", help="Default: SERVER-TIME.elf")
    ] = None,
    to: Annotated[
        str | None, Option(metavar="FILE", help="Download it too. A dash is standard output.")
    ] = None,
    overwrite: Overwrite = False,
    project: InProject = None,
) -> None:
    """Capture a server's memory as an object of its project."""
    target = run.destination(to) if to else None
    with run.progress(server) as bar:
        made = run.cloud.captures.memory(
            server, target, into=into, name=name, overwrite=overwrite, progress=bar, project=project
        )
    if to == "-":
        print(f"{made.sha256}  -", file=sys.stderr)
    else:
        run.show(made)
