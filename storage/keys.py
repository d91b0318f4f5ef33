"""The master key, the signing key, and a key for each project and sid: files outside the database.

Whatever a project stores is sealed under its key, so destroying that file turns it all to noise.

master.key         see `master`
ID.key             a holder's key, sealed under the master key
ID.provisional     empty; its project or sid may not have been committed
ID.key.destroyed   empty; it tells a key that was destroyed from one that this folder never had
*.key.next         a rotation's files. They count once master.key.next is there, and not before.
"""

import os
import threading
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDF

from storage import files, master, randomness
from storage.errors import DamagedError, KeyDestroyedError, UnusableError

KEY_BYTES = master.KEY_BYTES
CLOUD = "cloud"  # holds what is no project's or sid's. Its key lasts as long as the signing key.

_NONCE_BYTES = 12
_MASTER, _SIGNING = "master", "signing"
_NEXT, _DESTROYED = ".next", ".destroyed"


@dataclass(frozen=True, slots=True)
class Vault:
    """Where the keys are, and what opens them."""

    folder: Path
    passphrase: str | None = field(default=None, repr=False)


def _seal(key: AESGCM, secret: bytes, purpose: str) -> bytes:
    nonce = randomness.secret(_NONCE_BYTES)
    return nonce + key.encrypt(nonce, secret, purpose.encode())


def _unseal(key: AESGCM, sealed: bytes, purpose: str) -> bytes:
    try:
        return key.decrypt(sealed[:_NONCE_BYTES], sealed[_NONCE_BYTES:], purpose.encode())
    except (InvalidTag, ValueError):
        raise DamagedError(f"what is sealed for {purpose} does not match its key") from None


def _path(folder: Path, holder: str, suffix: str = "") -> Path:
    return folder / f"{holder}.key{suffix}"


def _current(folder: Path, holder: str) -> Path:
    rotated = _path(folder, _MASTER, _NEXT).exists() and _path(folder, holder, _NEXT).exists()
    return _path(folder, holder, _NEXT if rotated else "")


def holders_in(folder: Path) -> set[str]:
    """The projects and sids that have a key there, or had one."""
    return {path.name.partition(".")[0] for path in folder.glob("*.key*")} - {_MASTER, _SIGNING}


def needs_passphrase(folder: Path) -> bool:
    return master.is_locked(_current(folder, _MASTER))


class Keys:
    """Blocks on the disk, and is safe to use from several threads. Opening changes nothing."""

    def __init__(self, folder: Path, *, create: bool, passphrase: str | None = None) -> None:
        self.folder = folder
        self._lock = threading.Lock()
        path = _current(folder, _MASTER)
        if create and not path.exists():
            files.make_folder(folder)
            files.write_durably(path, master.encode(os.urandom(KEY_BYTES), passphrase))
        self._master = AESGCM(master.read(path, passphrase))
        if create and not _current(folder, _SIGNING).exists():
            self.create(_SIGNING)
        try:
            seed = self._read(_SIGNING)
        except (KeyDestroyedError, DamagedError):
            raise UnusableError(
                f"the master key or the signing key in {folder} is missing or damaged; restore it"
            ) from None
        self.signing = Ed25519PrivateKey.from_private_bytes(seed)
        self.fingerprint = self.signing.public_key().public_bytes_raw().hex()  # of this cloud
        self._loaded = {CLOUD: AESGCM(HKDF(SHA256(), KEY_BYTES, None, CLOUD.encode()).derive(seed))}

    def create(self, holder: str, *, provisional: bool = False) -> None:
        """A provisional key is marked until `keep`: its holder may never be committed."""
        if provisional:
            self._mark(holder).touch(0o600)
        sealed = _seal(self._master, os.urandom(KEY_BYTES), holder)
        files.write_durably(_path(self.folder, holder), sealed)

    def keep(self, holder: str) -> None:
        self._mark(holder).unlink(missing_ok=True)

    def drop_unheld(self, exists: Callable[[str], bool]) -> None:
        """Only a marked key can go, so an older database does not cost the keys made since."""
        for holder in [mark.stem for mark in self.folder.glob("*.provisional")]:
            if not exists(holder):
                files.shred(_path(self.folder, holder))
            self.keep(holder)

    def _mark(self, holder: str) -> Path:
        return self.folder / f"{holder}.provisional"

    def destroy(self, holder: str) -> None:
        """By a rename, which a full disk still allows."""
        path, marker = _path(self.folder, holder), _path(self.folder, holder, _DESTROYED)
        with self._lock:
            with suppress(FileNotFoundError):
                files.overwrite(path)
                path.replace(marker)
            os.close(files.open_private(str(marker), os.O_WRONLY | os.O_CREAT | os.O_TRUNC))
            files.sync_folder(self.folder)
            self._loaded.pop(holder, None)

    def was_destroyed(self, holder: str) -> bool:
        with suppress(FileNotFoundError):
            if set(_current(self.folder, holder).read_bytes()) == {0}:
                return True
        return _path(self.folder, holder, _DESTROYED).exists()

    def has(self, holder: str) -> bool:
        """Whether its key is there, and whole."""
        try:
            self._key(holder)
        except (KeyDestroyedError, DamagedError):
            return False
        return True

    def seal(self, holder: str, secret: bytes, purpose: str) -> bytes:
        """Encrypt under a holder's key. It opens only for the same `purpose`: a row's id, say."""
        return _seal(self._key(holder), secret, purpose)

    def unseal(self, holder: str, sealed: bytes, purpose: str) -> bytes:
        return _unseal(self._key(holder), sealed, purpose)

    def copy_to(self, folder: Path, holders: Iterable[str]) -> None:
        """These keys, and the record of all that were destroyed. The master key goes last."""
        for holder in (_SIGNING, *holders):
            with suppress(KeyDestroyedError):
                sealed = _seal(self._master, self._whole(holder), holder)
                files.write_durably(_path(folder, holder), sealed)
        for holder in filter(self.was_destroyed, holders_in(self.folder)):
            files.shred(_path(folder, holder))
            os.close(files.create(str(_path(folder, holder, _DESTROYED))))
        files.write_durably(_path(folder, _MASTER), _current(self.folder, _MASTER).read_bytes())

    def rotate(self, passphrase: str | None) -> None:
        """Seal every key under a new master key. Nothing else may be using the folder."""
        self.settle()
        key = os.urandom(KEY_BYTES)
        successor, sealed = AESGCM(key), {}
        for holder in (_SIGNING, *holders_in(self.folder)):
            with suppress(KeyDestroyedError):
                sealed[holder] = _seal(successor, self._whole(holder), holder)
        for holder, content in (*sealed.items(), (_MASTER, master.encode(key, passphrase))):
            files.write_durably(_path(self.folder, holder, _NEXT), content)
        self._master = successor
        self.settle()

    def settle(self) -> None:
        """Finish a rotation that has its master key, or undo one that has not. Safe to repeat."""
        decisive = _path(self.folder, _MASTER, _NEXT)
        for draft in self.folder.glob("*.key*.new"):
            files.shred(draft)
        decided = decisive.exists()
        for staged in sorted(self.folder.glob(f"*.key{_NEXT}"), key=lambda path: path == decisive):
            if decided:
                files.shred(staged.with_suffix(""))
                staged.replace(staged.with_suffix(""))
                files.sync_folder(self.folder)
            else:
                files.shred(staged)

    def _key(self, holder: str) -> AESGCM:
        if key := self._loaded.get(holder):
            return key
        with self._lock:
            key = self._loaded[holder] = AESGCM(self._read(holder))
            return key

    def _whole(self, holder: str) -> bytes:
        try:
            return self._read(holder)
        except DamagedError:
            path = _current(self.folder, holder)
            raise UnusableError(f"the key {path} is damaged; restore it") from None

    def _read(self, holder: str) -> bytes:
        try:
            sealed = _current(self.folder, holder).read_bytes()
        except FileNotFoundError:
            raise KeyDestroyedError(holder) from None
        if set(sealed) == {0}:  # a crash fell between overwriting and renaming it
            raise KeyDestroyedError(holder)
        return _unseal(self._master, sealed, holder)
