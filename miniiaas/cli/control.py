"""`proposal`, `hold` and `why`."""

from typing import TYPE_CHECKING, Annotated

from typer import Argument, BadParameter, Option

from miniiaas.cli.commands import Group, InProject, OfSid, Project

if TYPE_CHECKING:
    from miniiaas.cli.run import Run

proposal = Group("What a sid's charter makes wait for other organizations.")
hold = Group("Legal holds, which keep a sid project from being destroyed.")

Proposal = Annotated[str, Argument(metavar="ID")]

# What follows an action, by its name or else its first part. In lower case it may be left out.
_SUBJECTS = {
    "container.create": "container",
    "container": "CONTAINER",
    "object": "CONTAINER NAME",
    "image": "IMAGE",
    "server.create": "name",
    "server": "SERVER",
    "member": "PROJECT user",
    "hold": "PROJECT",
    "sip.create": "SID",
    "sip": "PROJECT",
    "expert": "SID USER",
    "sid": "SID",
}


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


def why(
    run: "Run",
    action: Annotated[
        str, Argument(metavar="ACTION", help="Such as object.download, member.add or sip.delete.")
    ],
    subjects: Annotated[
        list[str] | None,
        Argument(metavar="WHAT", help="As for the command: CONTAINER NAME, PROJECT USER, ..."),
    ] = None,
    project: InProject = None,
    to: Annotated[
        str | None, Option(metavar="PROJECT", help="For a copy. Default: the configured project")
    ] = None,
    role: Annotated[str | None, Option(help="Of a member. Default: member")] = None,
) -> None:
    """Say whether you may do something, and by which rule. Nothing is done."""
    named = {"project": project, "to_project": to, "role": role}
    # An action that is not known here is left to the cloud, which lists those that it knows.
    if usage := _SUBJECTS.get(action) or _SUBJECTS.get(action.partition(".")[0]):
        names, given = usage.split(), subjects or []
        if project and "PROJECT" in names:
            given = [project, *given]
        if not sum(map(str.isupper, names)) <= len(given) <= len(names):
            wanted = " ".join(name if name.isupper() else f"[{name.upper()}]" for name in names)
            raise BadParameter(f"{action!a} is followed by {wanted}.")
        named |= zip(map(str.lower, names), given, strict=False)
    answer = run.cloud.why(action, **named)
    run.line(answer, f"{'yes' if answer.allowed else 'no'}: {answer.message} ({answer.reason})")
    if not answer.allowed:
        run.end(1)
