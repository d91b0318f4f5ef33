"""`proposal` and `hold`."""

from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from miniiaas.cli.commands import Group, OfSid, Project

if TYPE_CHECKING:
    from miniiaas.cli.run import Run

proposal = Group("What a sid's charter makes wait for other organizations.")
hold = Group("Legal holds, which keep a sid project from being destroyed.")

Proposal = Annotated[str, Argument(metavar="ID")]


@proposal.command("list")
def list_proposals(
    run: "Run",
    sid: OfSid = None,
    everything: Annotated[bool, Option("--all", help="Also the others, open or closed.")] = False,
) -> None:
    """List what waits for your approval."""
    found = run.cloud.proposals.list(sid=sid, all=everything)
    run.table(found, "id sid action subject details proposer status waiting_for")


@proposal.command("show")
def show_proposal(run: "Run", id: Proposal) -> None:
    """Show a proposal and its votes."""
    run.show(run.cloud.proposals.get(id))


@proposal.command("approve")
def approve(run: "Run", id: Proposal) -> None:
    """Approve for your organization. The last approval that it needs carries it out."""
    run.show(run.cloud.proposals.approve(id))


@proposal.command("reject")
def reject(run: "Run", id: Proposal) -> None:
    """Reject for your organization."""
    run.show(run.cloud.proposals.reject(id))


@hold.command("place")
def place_hold(
    run: "Run",
    project: Project,
    note: Annotated[str, Option(metavar="TEXT", help="Why.", show_default=False)] = "",
) -> None:
    """Place your organization's hold on a sid project."""
    run.cloud.holds.place(project, note=note)
    run.done(f"Your organization holds {project}.")


@hold.command("lift")
def lift_hold(run: "Run", project: Project) -> None:
    """Lift your organization's hold."""
    run.cloud.holds.lift(project)
    run.done(f"Lifted your organization's hold on {project}.")


@hold.command("list")
def list_holds(
    run: "Run",
    project: Annotated[str | None, Argument(metavar="PROJECT", help="Default: all")] = None,
) -> None:
    """List the holds on your sid projects."""
    run.table(
        run.cloud.holds.list(project=project), "project organization placed_by placed_at note"
    )
