"""`why`."""

from typing import TYPE_CHECKING, Annotated

from typer import Argument, BadParameter, Option

from miniiaas.cli.commands import InProject

if TYPE_CHECKING:
    from miniiaas.cli.run import Run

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
    """Say whether you may do something, and by which rule.

    Nothing is done.
    """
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
