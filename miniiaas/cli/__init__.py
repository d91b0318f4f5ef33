"""The `miniiaas` command. It is thin over the SDK, and loads the server only to serve."""

from miniiaas.cli import (
    audit,
    compute,
    control,
    copies,
    evidence,
    exercises,
    faces,
    forensics,
    identity,
    images,
    menu,
    objects,
    projects,
    rosters,
    serve,
    sharing,
    why,
)

app = menu.application(
    "A small IaaS cloud with Secure Isolated Domains.",
    {
        "On the host": {
            "serve": serve.serve,
            "doctor": serve.doctor,
            "check": serve.check,
            "backup": serve.backup,
            "backup-keys": serve.backup_keys,
            "restore": serve.restore,
            "rotate-keys": serve.rotate_keys,
            "reset-admin": serve.reset_admin,
        },
        "Your account": {
            "whoami": identity.whoami,
            "password": identity.change_password,
            "why": why.why,
            "aws-profile": faces.aws_profile,
            "azure-settings": faces.azure_settings,
        },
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
            "audit": audit.audit,
            "bundle": evidence.bundle,
            "receipt": audit.receipt,
            "signing-key": audit.signing_key,
            "verify": audit.verify,
        },
        "Resources": {
            "container": objects.containers,
            "object": objects.objects,
            "image": images.image,
            "server": compute.server,
            "console": forensics.console,
            "flavor": compute.flavor,
            "keypair": compute.keypair,
        },
        "Administration": {
            "organization": identity.organization,
            "user": identity.user,
            "group": identity.group,
            "project": projects.project,
            "role": projects.role,
            "grant": projects.grant,
            "quota": projects.quota,
            "import": rosters.imports,
        },
        "Training": {"exercise": exercises.exercise},
    },
)


def main() -> None:
    app(prog_name="miniiaas")
