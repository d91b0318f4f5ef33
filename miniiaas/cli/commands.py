"""How a client command is declared, and the arguments that many of them share.

A command is a function that takes a Run and then its own parameters. Declaring one imports
neither Run nor the SDK, so that `--help` does not wait for them.
"""

import inspect
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any, Concatenate, ParamSpec

from typer import Argument, Context, Option, Typer

if TYPE_CHECKING:
    from miniiaas.cli.run import Run

P = ParamSpec("P")

Command = Callable[Concatenate["Run", P], None]

Name = Annotated[str, Argument(metavar="NAME")]
Sid = Annotated[str, Argument(metavar="SID", help="A name or an id.")]
Project = Annotated[str, Argument(metavar="PROJECT", help="An id, a name, or DOMAIN/NAME.")]
User = Annotated[
    str, Argument(metavar="USER", help="An id, a name in your organization, or name@domain.")
]
Container = Annotated[str, Argument(metavar="CONTAINER")]
Image = Annotated[str, Argument(metavar="IMAGE", help="A name or an id.")]
Server = Annotated[str, Argument(metavar="SERVER", help="A name or an id.")]

InProject = Annotated[
    str | None, Option(help="An id, a name, or DOMAIN/NAME. Default: the configured project")
]
OfSid = Annotated[str | None, Option(help="Only those of this sid.")]
LEVELS = "CLEAR, GREEN, AMBER, AMBER+STRICT or RED"
Tlp = Annotated[str | None, Option(metavar="LABEL", help=f"{LEVELS}.")]
NewName = Annotated[str | None, Option(help="A new name.")]
Description = Annotated[str | None, Option(metavar="TEXT")]
Prefix = Annotated[str, Option(help="Only the objects whose names start so.", show_default=False)]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace files that exist.")]
Yes = Annotated[bool, Option("--yes", "-y", help="Do not ask for confirmation.")]


def common(
    context: Context,
    cloud: Annotated[
        str | None, Option(metavar="NAME", help="An entry of clouds.yaml. Default: OS_CLOUD")
    ] = None,
    json: Annotated[bool, Option("--json", help="Print JSON.")] = False,
) -> None:
    """These are accepted at every level, and the last one given counts."""
    given = context.ensure_object(dict)
    given |= {"cloud": cloud or given.get("cloud"), "json": json or given.get("json", False)}


class Group:
    def __init__(self, help: str, **settings: Any) -> None:
        self.typer = Typer(help=help, callback=common, no_args_is_help=True, **settings)

    def command(self, name: str) -> Callable[[Command[P]], Command[P]]:
        def declare(function: Command[P]) -> Command[P]:
            self.typer.command(name)(_for_typer(function))
            return function

        return declare


def _for_typer(function: Callable[..., None]) -> Callable[..., None]:
    """The same command, with the common options in place of its Run."""

    def invoke(context: Context, cloud: str | None, json: bool, **arguments: object) -> None:
        from miniiaas.cli.run import Run

        common(context, cloud, json)
        Run(**context.obj).perform(lambda run: function(run, **arguments))

    _, *own = inspect.signature(function).parameters.values()
    shared = inspect.signature(common).parameters.values()
    parameters = [one.replace(kind=one.KEYWORD_ONLY) for one in (*own, *shared)]
    invoke.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    invoke.__annotations__ = {one.name: one.annotation for one in parameters}
    invoke.__doc__ = function.__doc__
    return invoke
