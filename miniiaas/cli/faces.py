"""`aws-profile` and `azure-settings`: what other clouds' clients need to reach this one."""

import shlex
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from miniiaas.cli.commands import InProject

if TYPE_CHECKING:
    from miniiaas.cli.run import Run


def aws_profile(
    run: "Run",
    project: InProject = None,
    name: Annotated[str, Option(help="What the profile is called.")] = "default",
) -> None:
    """Print a profile for boto3 and the aws CLI.

    It holds your access key for the project, which is made if you have none.
    """
    profile = run.cloud.aws_profile(project=project)
    run.verbatim(profile, profile.section(name))


def azure_settings(
    run: "Run",
    sid: Annotated[
        str | None, Argument(metavar="SID", help="Default: your own organization")
    ] = None,
    new_credential: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="Also make an application credential on the project, and print its "
            "secret. On a project of your organization it acts as you, in your sids too.",
        ),
    ] = None,
    project: InProject = None,
) -> None:
    """Print the settings for Azure's SDKs, as shell exports."""
    if project and not new_credential:
        run.fail("--project says where --new-credential is made; give both or neither.")
    made = run.cloud.azure_settings(sid, new_credential=new_credential, project=project)
    found = made.environment()
    lines = (f"export {name}={shlex.quote(value)}" for name, value in found.items())
    run.verbatim(found, "\n".join(lines))
