"""The keys' passphrase comes from a file, a setting or the terminal. A flag would show in `ps`."""

import getpass
import sys
from pathlib import Path

from miniiaas.settings import Settings, SettingsError, path_of, secret_in
from storage import keys
from storage.errors import explained
from storage.keys import Vault


def _ask(question: str) -> str:
    try:
        return getpass.getpass(question)
    except EOFError:
        return ""


def _is_terminal() -> bool:
    return sys.stdin is not None and sys.stdin.isatty()


def vault_of(settings: Settings, folder: Path | None = None) -> Vault:
    """Blocks, and asks at the terminal for a passphrase that is needed and was not given."""
    folder, passphrase = folder or settings.key_folder, settings.passphrase
    if settings.passphrase_file:
        passphrase = secret_in(path_of(settings.passphrase_file))
    with explained(folder):
        if passphrase is None and _is_terminal() and keys.needs_passphrase(folder):
            passphrase = _ask(f"The passphrase of the keys in {folder}: ")
    return Vault(folder, passphrase)


def ask_twice() -> str:
    if not _is_terminal():
        raise SettingsError("--ask-new-passphrase needs a terminal")
    if not (passphrase := _ask("The new passphrase: ")) or passphrase != _ask("Again: "):
        raise SettingsError("the new passphrase was empty, or not the same both times")
    return passphrase
