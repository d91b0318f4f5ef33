"""`container` and `object`."""

import os
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, BadParameter, Option

from miniiaas.cli.commands import Container, Group, InProject, Name, Overwrite, Prefix, Tlp, Yes

if TYPE_CHECKING:
    from miniiaas.cli.run import Run
    from miniiaas.sdk import Object

containers = Group("Containers, which hold a project's objects.")
objects = Group("Objects: upload and download files and folders.")

_MOVED = "name size sha256"


@containers.command("create")
def create_container(run: "Run", name: Name, project: InProject = None) -> None:
    """Make a container."""
    run.show(run.cloud.containers.create(name, project=project))


@containers.command("list")
def list_containers(run: "Run", project: InProject = None) -> None:
    """List a project's containers."""
    run.table(run.cloud.containers.list(project=project), "name objects size")


@containers.command("show")
def show_container(run: "Run", container: Container, project: InProject = None) -> None:
    """Show a container and its owner."""
    run.show(run.cloud.containers.get(container, project=project))


@containers.command("share")
def share_container(
    run: "Run",
    container: Container,
    users: Annotated[list[str] | None, Argument(metavar="USER")] = None,
    everyone: Annotated[bool, Option("--everyone", help="Every member of the project.")] = False,
    nobody: Annotated[bool, Option("--nobody", help="Stop sharing it.")] = False,
    project: InProject = None,
) -> None:
    """Say which other members may add objects to your container. This replaces the list."""
    if bool(users) + everyone + nobody != 1:
        raise BadParameter("Give users, --everyone or --nobody.")
    run.show(run.cloud.containers.share(container, users or (), everyone=everyone, project=project))


@containers.command("delete")
def delete_container(
    run: "Run",
    container: Container,
    recursive: Annotated[bool, Option("--recursive", "-r", help="With its objects.")] = False,
    project: InProject = None,
    yes: Yes = False,
) -> None:
    """Delete a container."""
    found = run.cloud.containers.get(container, project=project)
    contents = f" and the {found.objects} objects in it" if recursive else ""
    run.confirm(f"Delete the container {container}{contents}", yes)
    run.cloud.containers.delete(container, recursive=recursive, project=project)
    run.done(f"Deleted the container {container}.")


@objects.command("upload")
def upload(
    run: "Run",
    container: Container,
    paths: Annotated[list[Path], Argument(metavar="PATH", help="Files and folders.")],
    name: Annotated[
        str | None, Option("--as", metavar="NAME", help="For one PATH. Default: its last part")
    ] = None,
    tlp: Tlp = None,
    project: InProject = None,
) -> None:
    """Upload files, and folders with all below them. The container is made if need be."""
    from miniiaas.sdk import SkippedError

    names = [
        Path(os.path.normpath(path.absolute())).name if name is None else name for path in paths
    ]
    if repeated := [one for one, count in Counter(names).items() if count > 1]:
        run.fail(f"More than one PATH would be named {repeated[0]}; upload each with --as.")
    for path in paths:
        path.stat()  # a mistyped one should stop this before anything is made
    run.cloud.containers.create(container, project=project)
    cloud, skipped = run.cloud.objects, []
    stored: list[Object] = []
    for path, called in zip(paths, names, strict=True):
        with run.progress(called) as bar:
            if not path.is_dir():
                stored.append(
                    cloud.upload(container, called, path, tlp=tlp, progress=bar, project=project)
                )
                continue
            prefix = called and f"{called.rstrip('/')}/"
            try:
                stored += cloud.upload_folder(
                    container, path, prefix=prefix, tlp=tlp, progress=bar, project=project
                )
            except SkippedError as error:
                skipped.append(f"{path}: {error}")
    if skipped:
        run.fail(" ".join(skipped))
    run.table(stored, _MOVED)


@objects.command("download")
def download(
    run: "Run",
    container: Container,
    name: Annotated[str | None, Argument(metavar="NAME", help="Default: all objects")] = None,
    to: Annotated[
        str | None,
        Option(metavar="PATH", help="A file, a folder, or a dash. Default: ./NAME or ./CONTAINER"),
    ] = None,
    prefix: Prefix = "",
    overwrite: Overwrite = False,
    project: InProject = None,
) -> None:
    """Download one object, or a container as a folder. Each file is checked by its SHA-256."""
    cloud = run.cloud.objects
    if name is None:
        if to == "-":
            run.fail("Only one object can go to standard output; name it.")
        folder = to or _file_name(run, container)
        with run.progress(container) as bar:
            found = cloud.download_folder(
                container, folder, prefix=prefix, overwrite=overwrite, progress=bar, project=project
            )
        run.table(found, _MOVED)
        return
    if prefix:
        run.fail("Give a NAME or --prefix, not both.")
    one = cloud.get(container, name, project=project)
    if not to or (to != "-" and (to.endswith("/") or Path(to).is_dir())):
        into = Path(to or ".")
        to = str(into.absolute() / _file_name(run, name))
        into.mkdir(parents=True, exist_ok=True)
    target = run.destination(to)
    with run.progress(name) as bar:
        cloud.download(container, name, target, overwrite=overwrite, progress=bar, project=project)
    if to != "-":
        run.table([one], _MOVED)


def _file_name(run: "Run", name: str) -> str:
    if (last := name.rpartition("/")[2]) in ("", ".", ".."):
        run.fail(f"{name} does not end in a file name; give one with --to.")
    return last


@objects.command("list")
def list_objects(
    run: "Run", container: Container, prefix: Prefix = "", project: InProject = None
) -> None:
    """List a container's objects."""
    found = run.cloud.objects.list(container, prefix=prefix, project=project)
    run.table(found, "name size owner modified_at tlp")


@objects.command("show")
def show_object(run: "Run", container: Container, name: Name, project: InProject = None) -> None:
    """Show an object's size, hash and owner."""
    run.show(run.cloud.objects.get(container, name, project=project))


@objects.command("delete")
def delete_object(
    run: "Run", container: Container, name: Name, project: InProject = None, yes: Yes = False
) -> None:
    """Delete an object."""
    run.confirm(f"Delete the object {container}/{name}", yes)
    run.cloud.objects.delete(container, name, project=project)
    run.done(f"Deleted the object {container}/{name}.")
