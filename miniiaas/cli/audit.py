"""`audit`, `receipt`, `signing-key` and `verify`."""

from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from typer import Argument, BadParameter, Option

from miniiaas.cli.commands import Group, OfSid, Overwrite

if TYPE_CHECKING:
    from miniiaas.cli.run import Run

receipt = Group("Signed receipts for the sid projects that were destroyed.")

OfProject = Annotated[
    str | None, Option(help="Only those of this project; by id, if it is destroyed.")
]

_EVENT = "time actor action user outcome reason names project_id"
_COUNTED = {
    "receipts": "{} destruction receipt{}",
    "checkpoint": "a checkpoint of {} event{}",
    "trail": "a trail of {} event{}",
    "bundle": "a bundle of {} file{}",
}


def audit(
    run: "Run",
    sid: OfSid = None,
    project: OfProject = None,
    follow: Annotated[bool, Option("--follow", "-f", help="Wait for more, until Ctrl-C.")] = False,
    export: Annotated[
        str | None, Option(metavar="FILE", help="Save them, signed. A dash is standard output.")
    ] = None,
    form: Annotated[
        Literal["jsonl", "csv"] | None,
        Option("--format", case_sensitive=False, help="Default: csv for FILE.csv, else jsonl"),
    ] = None,
    checkpoint: Annotated[
        str | None, Option(metavar="FILE", help="Save only how the trail ends, signed.")
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """List what was done in your sids, and what was refused, oldest first."""
    if follow + (export is not None) + (checkpoint is not None) > 1:
        raise BadParameter("Give only one of --follow, --export and --checkpoint.")
    if form and export is None:
        raise BadParameter("--format goes with --export.")
    trail = run.cloud.audit
    if export is not None:
        form = form or ("csv" if export.lower().endswith(".csv") else "jsonl")
        target = run.destination(export)
        trail.export(target, format=form, sid=sid, project=project, overwrite=overwrite)
        run.saved("the trail", export)
    elif checkpoint is not None:
        trail.checkpoint(run.destination(checkpoint), sid=sid, project=project, overwrite=overwrite)
        run.saved("the checkpoint", checkpoint)
    elif follow:
        with suppress(KeyboardInterrupt):
            run.follow(trail.events(sid=sid, project=project, follow=True), _EVENT)
    else:
        run.table(trail.events(sid=sid, project=project), _EVENT)


@receipt.command("list")
def list_receipts(
    run: "Run",
    sid: OfSid = None,
    project: Annotated[str | None, Option(metavar="ID", help="Only that of this project.")] = None,
    to: Annotated[
        str | None, Option(metavar="FILE", help="Save them, signed. A dash is standard output.")
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """List the receipts for projects of which you were an admin."""
    receipts, columns = run.cloud.receipts, "project_id kind cause destroyed_at counts"
    found = receipts.list(sid=sid, project=project)
    if to is not None:
        if not found:
            run.fail("There is no such receipt for you, so nothing was saved.")
        receipts.download(run.destination(to), sid=sid, project=project, overwrite=overwrite)
    if to != "-":
        rows = ([getattr(one, name) for name in columns.split()] for one in found)
        run.rows({"receipts": [one.document for one in found]}, columns, rows)


def signing_key(
    run: "Run",
    to: Annotated[Path | None, Option(metavar="FILE", help="Default: print it")] = None,
    overwrite: Overwrite = False,
) -> None:
    """Get the public key that `verify` needs.

    Save it while you trust the cloud.
    """
    pem = run.cloud.signing_key()
    if to is None or str(to) == "-":
        text = pem.decode(errors="replace")
        run.verbatim({"signing_key": text}, text)
        return
    with to.open("wb" if overwrite else "xb") as file:
        file.write(pem)
    run.saved("the key", str(to))


def verify(
    run: "Run",
    file: Annotated[Path, Argument(metavar="FILE", readable=False)],
    key: Annotated[Path, Option(metavar="PEM", readable=False, help="From `signing-key`.")],
    since: Annotated[
        Path | None,
        Option(metavar="EARLIER", readable=False, help="A checkpoint or export to continue."),
    ] = None,
) -> None:
    """Check receipts, a checkpoint, a trail export or a bundle, with no cloud."""
    from miniiaas import sdk
    from miniiaas.cli import text

    found = sdk.verify(file, key, since=since)
    what = _COUNTED[found.kind].format(found.count, "" if found.count == 1 else "s")
    if found.kind in ("receipts", "bundle"):
        what += f" for {', '.join(found.ids[:3])}{' and more' if found.ids[3:] else ''}"
    continuing = f", which continues {since}" if since else ""
    run.line(found, f"{file} verifies: {what}, as of {text.cell(found.signed_at)}{continuing}.")
