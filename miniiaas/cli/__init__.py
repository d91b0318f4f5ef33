"""The `miniiaas` command. It is thin over the SDK, and loads the server only to serve."""

from miniiaas.cli import (
    audit,
    azure,
    compute,
    control,
    copies,
    evidence,
    exercises,
    forensics,
    identity,
    objects,
    rosters,
    serve,
    sharing,
)
from miniiaas.cli.commands import Group

_GROUPS = {
    "Sharing": {
        "sid": sharing.sid,
        "expert": sharing.expert,
        "sip": sharing.sip,
        "member": sharing.member,
        "copy": copies.copy,
        "proposal": control.proposal,
    },
    "Evidence": {
        "label": evidence.label,
        "hold": control.hold,
        "custody": evidence.custody,
        "receipt": audit.receipt,
    },
    "Resources": {
        "container": objects.containers,
        "object": objects.objects,
        "image": compute.image,
        "server": compute.server,
        "flavor": compute.flavor,
        "keypair": compute.keypair,
    },
    "Administration": {
        "organization": identity.organization,
        "project": identity.project,
        "user": identity.user,
        "group": identity.group,
        "role": identity.role,
        "grant": identity.grant,
        "quota": identity.quota,
        "import": rosters.imports,
    },
    "Training": {"exercise": exercises.exercise},
}

_root = Group(
    "A small IaaS cloud with Secure Isolated Domains.",
    add_completion=False,
    pretty_exceptions_enable=False,
)
app = _root.typer
serve.declare(app)
_root.command("whoami")(identity.whoami)
_root.command("password")(identity.change_password)
_root.command("aws-profile")(identity.aws_profile)
_root.command("azure")(azure.settings)
_root.command("console")(forensics.console)
_root.command("why")(control.why)
_root.command("audit")(audit.audit)
_root.command("bundle")(evidence.bundle)
_root.command("signing-key")(audit.signing_key)
_root.command("verify")(audit.verify)
for _panel, _groups in _GROUPS.items():
    for _name, _group in _groups.items():
        app.add_typer(_group.typer, name=_name, rich_help_panel=_panel)


def main() -> None:
    app(prog_name="miniiaas")
