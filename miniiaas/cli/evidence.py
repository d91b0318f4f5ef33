"""`label`, `custody` and `bundle`."""

from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from miniiaas.cli.commands import (
    LEVELS,
    Container,
    Group,
    Image,
    InProject,
    Name,
    Overwrite,
    Project,
    Server,
)

if TYPE_CHECKING:
    from miniiaas.cli.run import Run
    from miniiaas.sdk import Custody

label = Group("TLP labels, which limit who reads a thing and where it is copied.")
custody = Group("Who brought a thing, and every copy, derivation and download since.")

Level = Annotated[str, Argument(metavar="TLP", help=f"{LEVELS}; or none.")]
Readers = Annotated[
    list[str] | None,
    Option("--reader", metavar="USER", help="An expert who may read AMBER+STRICT. Repeatable."),
]


@label.command("object")
def label_object(
    run: "Run",
    container: Container,
    name: Name,
    tlp: Level,
    readers: Readers = None,
    project: InProject = None,
) -> None:
    """Label an object."""
    run.show(run.cloud.labels.object(container, name, tlp, readers=readers, project=project))


@label.command("image")
def label_image(
    run: "Run", image: Image, tlp: Level, readers: Readers = None, project: InProject = None
) -> None:
    """Label an image."""
    run.show(run.cloud.labels.image(image, tlp, readers=readers, project=project))


@label.command("server")
def label_server(
    run: "Run", server: Server, tlp: Level, readers: Readers = None, project: InProject = None
) -> None:
    """Label a server."""
    run.show(run.cloud.labels.server(server, tlp, readers=readers, project=project))


@custody.command("object")
def object_custody(run: "Run", container: Container, name: Name, project: InProject = None) -> None:
    """Show an object's chain of custody."""
    _report(run, run.cloud.custody.object(container, name, project=project))


@custody.command("image")
def image_custody(run: "Run", image: Image, project: InProject = None) -> None:
    """Show an image's chain of custody."""
    _report(run, run.cloud.custody.image(image, project=project))


@custody.command("server")
def server_custody(run: "Run", server: Server, project: InProject = None) -> None:
    """Show a server's chain of custody."""
    _report(run, run.cloud.custody.server(server, project=project))


def _report(run: "Run", found: "Custody") -> None:
    run.show_with(found, "events", "time actor action outcome reason names project_id")


def bundle(
    run: "Run",
    project: Project,
    to: Annotated[str, Option(metavar="FILE", help="A tar. A dash is standard output.")],
    overwrite: Overwrite = False,
) -> None:
    """Save the evidence that you may take from a sid project, signed, with its custody records."""
    target = run.destination(to)
    with run.progress(project) as bar:
        run.cloud.bundles.download(project, target, overwrite=overwrite, progress=bar)
    run.saved("the bundle", to)
