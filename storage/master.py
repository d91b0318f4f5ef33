"""The master key's file: the key's own 32 bytes, or JSON that holds it under a passphrase."""

import os
import unicodedata
from pathlib import Path
from typing import Annotated

import msgspec
from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from cryptography.hazmat.primitives.kdf.argon2 import Argon2id
from msgspec import Meta, Struct

from storage.errors import UnusableError

KEY_BYTES = 32
COST = 64 * 1024, 3  # KiB and passes, as RFC 9106 advises

_NONCE = bytes(12)  # each salt makes a new key, which seals one message


class _Locked(Struct, frozen=True):
    kibibytes: Annotated[int, Meta(ge=32, le=4 * 2**20)]
    passes: Annotated[int, Meta(ge=1, le=100)]
    salt: Annotated[bytes, Meta(min_length=16)]
    key: bytes


def _cipher(passphrase: str, kibibytes: int, passes: int, salt: bytes) -> AESGCM:
    typed = unicodedata.normalize("NFC", passphrase).encode(errors="surrogateescape")
    argon = Argon2id(salt=salt, length=32, iterations=passes, lanes=4, memory_cost=kibibytes)
    return AESGCM(argon.derive(typed))


def encode(key: bytes, passphrase: str | None) -> bytes:
    if passphrase is None:
        return key
    salt = os.urandom(16)
    sealed = _cipher(passphrase, *COST, salt).encrypt(_NONCE, key, None)
    return msgspec.json.encode(_Locked(*COST, salt, sealed))


def _stored(path: Path) -> bytes | _Locked:
    try:
        raw = path.read_bytes()
        return raw if len(raw) == KEY_BYTES else msgspec.json.decode(raw, type=_Locked)
    except (FileNotFoundError, ValueError):
        raise UnusableError(f"the master key {path} is missing or damaged; restore it") from None


def is_locked(path: Path) -> bool:
    return path.exists() and isinstance(_stored(path), _Locked)


def read(path: Path, passphrase: str | None) -> bytes:
    stored = _stored(path)
    if isinstance(stored, bytes):
        if passphrase is not None:
            raise UnusableError(
                f"a passphrase was given, but {path} has none; `miniiaas rotate-keys` sets one"
            )
        return stored
    if passphrase is None:
        raise UnusableError(
            f"{path} needs its passphrase: use a terminal, --passphrase-file or MINIIAAS_PASSPHRASE"
        )
    try:
        cipher = _cipher(passphrase, stored.kibibytes, stored.passes, stored.salt)
        return cipher.decrypt(_NONCE, stored.key, None)
    except InvalidTag:
        raise UnusableError(f"the passphrase does not open {path}") from None
