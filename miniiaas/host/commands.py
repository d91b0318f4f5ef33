"""The operator's commands on a data directory. Each returns what to print."""

import os
import secrets
from dataclasses import dataclass, field
from pathlib import Path

import uvloop

from miniiaas import accounts
from miniiaas.host.passphrases import ask_twice, vault_of
from miniiaas.settings import Settings, SettingsError, path_of, secret_in
from services import running
from services.operating import backups, checking, recovery, restoring
from services.operating.checking import Report
from storage import directory
from storage.errors import UnusableError, explained

_SOMEWHERE = "http://127.0.0.1:5000"  # the next start corrects it
_NEW_PASSPHRASE = "MINIIAAS_NEW_PASSPHRASE"


@dataclass(frozen=True, slots=True)
class Outcome:
    lines: list[str]
    faults: list[str] = field(default_factory=list)


def _verdict(report: Report) -> str:
    found = f"{len(report.faults)} faults" if report.faults else "no fault"
    return f"read {report.items} objects, images and servers, and found {found}"


def check(settings: Settings) -> Outcome:
    report = checking.check(settings.folder, vault_of(settings))
    return Outcome([f"The check {_verdict(report)}."], report.faults)


def backup(settings: Settings, target: str) -> Outcome:
    report = backups.back_up(settings.folder, vault_of(settings), path_of(target))
    lines = [
        f"The backup is in {path_of(target)}. A check of it {_verdict(report)}.",
        "It is of no use without the keys, which it does not hold; see `miniiaas backup-keys`.",
    ]
    return Outcome(lines, report.faults)


def backup_keys(settings: Settings, target: str) -> Outcome:
    backups.back_up_keys(settings.folder, vault_of(settings), path_of(target))
    return Outcome(
        [
            f"The keys are in {path_of(target)}. Keep them apart from backups of data.",
            "Until this copy is destroyed, it can bring back whatever is destroyed from now on.",
        ]
    )


def restore(settings: Settings, backup: str, key_folder: str, *, accept_losses: bool) -> Outcome:
    given = vault_of(settings, path_of(key_folder))
    places = path_of(backup), given, settings.folder, settings.key_folder
    try:
        done = uvloop.run(restoring.restore(*places, accept_losses=accept_losses))
    except restoring.LossError as error:
        return Outcome([f"miniiaas: {error}"], error.losses)
    lines = [
        *(f"Lost: {loss}" for loss in done.losses),
        f"The cloud as of {done.taken_at} is in {settings.folder}, "
        f"with {done.items} objects, images and servers.",
        f"Projects and sids that were destroyed again: {done.destroyed}.",
        f"Servers that lost their own disks, and are in ERROR: {done.diskless}.",
        f"Its keys are in {settings.key_folder}; its destructions do not reach {given.folder}.",
        "Passwords are as they were then; `miniiaas reset-admin` writes a new clouds.yaml.",
    ]
    return Outcome(lines)


def _require_owner(folder: Path) -> None:
    with explained(folder):
        directory.require_cloud(folder)
        if (owner := folder.stat().st_uid) != os.geteuid():
            raise UnusableError(f"run this as the owner of {folder}, who is user {owner}")


def rotate_keys(settings: Settings, new_file: str | None, *, ask: bool, remove: bool) -> Outcome:
    variable = os.environ.get(_NEW_PASSPHRASE)
    if sum(map(bool, (new_file, variable, ask, remove))) > 1:
        raise SettingsError(
            "give only one of --new-passphrase-file, --ask-new-passphrase, --remove-passphrase "
            f"and {_NEW_PASSPHRASE}"
        )
    _require_owner(settings.folder)
    vault = vault_of(settings)
    with directory.claimed(settings.folder, vault) as claimed, explained(vault.folder):
        new = secret_in(path_of(new_file)) if new_file else ask_twice() if ask else variable
        passphrase = None if remove else new or vault.passphrase
        claimed.rotate(passphrase)
    protection = (
        "the new passphrase" if new else "its passphrase" if passphrase else "no passphrase"
    )
    return Outcome([f"The keys in {vault.folder} have a new master key, under {protection}."])


def reset_admin(settings: Settings) -> Outcome:
    _require_owner(settings.folder)
    folder, vault = settings.folder, vault_of(settings)

    async def reset() -> None:
        async with directory.open_store(folder, vault) as store, running.at_rest(store) as cloud:
            password = settings.admin_password or secrets.token_hex(16)
            account = await recovery.reset_admin(cloud, password)
            accounts.replace_operator(folder, settings.public_url or _SOMEWHERE, account)

    with explained(folder):
        uvloop.run(reset())
    return Outcome([f"The cloud admin's new password is in {folder / accounts.FILE}."])
