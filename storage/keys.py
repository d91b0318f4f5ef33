"""The master key, the signing key, and a key for each project and sid: files outside the database.

Whatever a project stores is sealed under its key, so destroying that file turns it all to noise.
"""

import os
import threading
from pathlib import Path

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from cryptography.hazmat.primitives.ciphers.aead import AESGCM

from storage import files
from storage.errors import DamagedError, KeyDestroyedError, UnusableError

KEY_BYTES = 32
_NONCE_BYTES = 12
_SIGNING = "signing"


def _seal(key: AESGCM, secret: bytes, purpose: str) -> bytes:
    nonce = os.urandom(_NONCE_BYTES)
    return nonce + key.encrypt(nonce, secret, purpose.encode())


def _unseal(key: AESGCM, sealed: bytes, purpose: str) -> bytes:
    try:
        return key.decrypt(sealed[:_NONCE_BYTES], sealed[_NONCE_BYTES:], purpose.encode())
    except (InvalidTag, ValueError):
        raise DamagedError(f"what is sealed for {purpose} does not match its key") from None


class Keys:
    """Blocks on the disk, and is safe to use from several threads."""

    def __init__(self, folder: Path, *, create: bool) -> None:
        self._folder = folder
        self._loaded: dict[str, AESGCM] = {}
        self._lock = threading.Lock()
        path = folder / "master.key"
        if create and not path.exists():
            files.make_folder(folder)
            files.write_durably(path, os.urandom(KEY_BYTES))
        master = path.read_bytes() if path.exists() else b""
        if len(master) != KEY_BYTES:
            raise UnusableError(f"the master key {path} is missing or damaged; restore it")
        self._master = AESGCM(master)
        if create and not self._path(_SIGNING).exists():
            self.create(_SIGNING)
        try:
            self.signing = Ed25519PrivateKey.from_private_bytes(self._read(_SIGNING))
        except (KeyDestroyedError, DamagedError):
            raise UnusableError(f"the keys in {folder} are incomplete or damaged") from None

    def create(self, holder: str) -> None:
        files.write_durably(self._path(holder), _seal(self._master, os.urandom(KEY_BYTES), holder))

    def destroy(self, holder: str) -> None:
        with self._lock:
            files.shred(self._path(holder))
            self._loaded.pop(holder, None)

    def seal(self, holder: str, secret: bytes, purpose: str) -> bytes:
        """Encrypt under a holder's key. It opens only for the same `purpose`: a row's id, say."""
        return _seal(self._key(holder), secret, purpose)

    def unseal(self, holder: str, sealed: bytes, purpose: str) -> bytes:
        return _unseal(self._key(holder), sealed, purpose)

    def _path(self, holder: str) -> Path:
        return self._folder / f"{holder}.key"

    def _key(self, holder: str) -> AESGCM:
        if key := self._loaded.get(holder):
            return key
        with self._lock:
            key = self._loaded[holder] = AESGCM(self._read(holder))
            return key

    def _read(self, holder: str) -> bytes:
        try:
            sealed = self._path(holder).read_bytes()
        except FileNotFoundError:
            raise KeyDestroyedError(holder) from None
        if not any(sealed):  # a crash fell between overwriting and removing it
            raise KeyDestroyedError(holder)
        return _unseal(self._master, sealed, holder)
