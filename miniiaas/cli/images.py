"""`image`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from miniiaas.cli.commands import Group, Image, InProject, Name, NewName, Overwrite, Tlp, Yes

if TYPE_CHECKING:
    from miniiaas.cli.run import Run

image = Group("Disk images.")


@image.command("upload")
def upload_image(
    run: "Run",
    name: Name,
    path: Annotated[Path, Argument(metavar="FILE")],
    disk_format: Annotated[
        str | None, Option(help="raw or qcow2. Default: qcow2 for FILE.qcow2, else raw")
    ] = None,
    public: Annotated[bool, Option("--public", help="For all. For the cloud admin.")] = False,
    tlp: Tlp = None,
    project: InProject = None,
) -> None:
    """Make an image of a disk file."""
    with run.progress(name) as bar:
        made = run.cloud.images.upload(
            name,
            path,
            disk_format=disk_format or ("qcow2" if path.suffix == ".qcow2" else "raw"),
            visibility="public" if public else "private",
            tlp=tlp,
            progress=bar,
            project=project,
        )
    run.show(made)


@image.command("download")
def download_image(
    run: "Run",
    image: Image,
    to: Annotated[str, Option(metavar="FILE", help="A dash is standard output.")],
    overwrite: Overwrite = False,
    project: InProject = None,
) -> None:
    """Download an image, and check it by its SHA-256."""
    images, target = run.cloud.images, run.destination(to)
    found = images.get(image, project=project)
    with run.progress(image) as bar:
        images.download(found.id, target, overwrite=overwrite, progress=bar, project=project)
    if to != "-":
        run.show(found)


@image.command("list")
def list_images(run: "Run", project: InProject = None) -> None:
    """List a project's images, and the public ones."""
    run.table(
        run.cloud.images.list(project=project), "id name status disk_format size visibility tlp"
    )


@image.command("show")
def show_image(run: "Run", image: Image, project: InProject = None) -> None:
    """Show an image."""
    run.show(run.cloud.images.get(image, project=project))


@image.command("set")
def update_image(
    run: "Run",
    image: Image,
    name: NewName = None,
    visibility: Annotated[str | None, Option(help="private or public.")] = None,
    protected: Annotated[bool | None, Option(help="Whether deleting it is refused.")] = None,
    project: InProject = None,
) -> None:
    """Change an image."""
    changed = run.cloud.images.update(
        image, name=name, visibility=visibility, protected=protected, project=project
    )
    run.show(changed)


@image.command("delete")
def delete_image(run: "Run", image: Image, project: InProject = None, yes: Yes = False) -> None:
    """Delete an image."""
    found = run.cloud.images.get(image, project=project)
    run.confirm(f"Delete the image {found.name or found.id}", yes)
    run.cloud.images.delete(found.id, project=project)
    run.done(f"Deleted the image {found.name or found.id}.")
