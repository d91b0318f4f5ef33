"""How a client command is declared, and the arguments that many of them share.

A command is a function that takes a `run` and then its own parameters. Declaring one imports
neither Run nor the SDK, so that `--help` does not wait for them.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Concatenate, ParamSpec

from typer import Argument, Option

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
Organization = Annotated[str, Argument(metavar="ORG", help="A name or an id.")]
Container = Annotated[str, Argument(metavar="CONTAINER")]
Image = Annotated[str, Argument(metavar="IMAGE", help="A name or an id.")]
Server = Annotated[str, Argument(metavar="SERVER", help="A name or an id.")]

Within = Annotated[str | None, Option(metavar="ORG", help="Default: your own")]
InProject = Annotated[
    str | None, Option(help="An id, a name, or DOMAIN/NAME. Default: the configured project")
]
OfSid = Annotated[str | None, Option(help="Only those of this sid.")]
LEVELS = "CLEAR, GREEN, AMBER, AMBER+STRICT or RED"
Tlp = Annotated[str | None, Option(metavar="LABEL", help=f"{LEVELS}.")]
NewName = Annotated[str | None, Option(help="A new name.")]
Description = Annotated[str | None, Option(metavar="TEXT")]
Enabled = Annotated[bool | None, Option("--enable/--disable")]
Prefix = Annotated[str, Option(help="Only the objects whose names start so.", show_default=False)]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace files that exist.")]
DryRun = Annotated[bool, Option("--dry-run", help="Only say what would be done.")]
Yes = Annotated[bool, Option("--yes", "-y", help="Do not ask for confirmation.")]


class Group:
    def __init__(self, help: str) -> None:
        self.help = help
        self.commands: dict[str, Callable[..., None]] = {}

    def command(self, name: str) -> Callable[[Command[P]], Command[P]]:
        def declare(function: Command[P]) -> Command[P]:
            self.commands[name] = function
            return function

        return declare
