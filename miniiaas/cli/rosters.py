"""`import roster`."""

from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from miniiaas.cli.commands import DryRun, Group

if TYPE_CHECKING:
    from miniiaas.cli.run import Run

imports = Group("Make many things from one file.")


@imports.command("roster")
def roster(
    run: "Run",
    file: Annotated[
        Path, Argument(metavar="FILE", help="CSV with the columns organization and user.")
    ],
    dry_run: DryRun = False,
    passwords: Annotated[
        Path, Option(metavar="FILE", dir_okay=False, help="Where made-up passwords go.")
    ] = Path("passwords.csv"),
    ignore: Annotated[
        list[str] | None, Option(metavar="COLUMN", help="A column to leave out. Repeatable.")
    ] = None,
) -> None:
    """Add a spreadsheet's organizations, users, projects and roles: all of them, or none.

    What exists stays as it is, so a second run changes nothing.
    """
    from miniiaas import rosters, sdk

    entries = rosters.read(file, ignore or ())
    if dry_run:
        result = rosters.Imported(True, run.cloud.rosters.add(entries, dry_run=True))
    else:
        config = run.cloud.config  # the cloud is silent while it hashes each password
        with sdk.Client(replace(config, api_timeout=config.api_timeout + len(entries))) as cloud:
            result = rosters.add(cloud, entries, passwords)
    counts = Counter(one.type for one in result.added)
    total = ", ".join(f"{count} {type}{'s' * (count > 1)}" for type, count in counts.items())
    lines = [f"{one.type:14}{one.name}" for one in result.added]
    lines.append(f"{'Would add' if dry_run else 'Added'} {total or 'nothing: all of it exists'}.")
    if result.passwords:
        lines.append(f"The new passwords are in {result.passwords}, and nowhere else.")
    run.verbatim(result, "\n".join(lines))
