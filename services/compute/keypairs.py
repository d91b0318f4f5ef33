"""SSH keypairs. They are a user's own, in every project. No private key is ever kept."""

import base64
import hashlib

from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from services import limits
from services.errors import ForbiddenError, invalid, missing, name_taken
from services.operation import Op, reads, writes
from sid import identity
from storage.compute import KEYPAIRS, Keypair


@writes("keypair.create")
def create(op: Op, name: str, public_key: str | None) -> tuple[Keypair, str | None]:
    """With the private key, if no public one was given."""
    op.require(identity.in_person(op.caller))
    name, private_key = limits.name(name), None
    if "/" in name:
        raise invalid("A keypair's `name` must not contain a slash.")
    if KEYPAIRS.get(op.tx, op.actor, name):
        raise name_taken("keypair")
    if len(KEYPAIRS.find(op.tx, user_id=op.actor)) >= limits.KEYPAIRS:
        raise ForbiddenError("over_quota", f"A user has at most {limits.KEYPAIRS} keypairs.")
    if public_key is None:
        public_key, private_key = _generate()
    keypair = Keypair(op.actor, name, public_key, _fingerprint(public_key), op.now)
    return KEYPAIRS.insert(op.tx, keypair), private_key


def _generate() -> tuple[str, str]:
    key = Ed25519PrivateKey.generate()
    public = key.public_key().public_bytes(
        serialization.Encoding.OpenSSH, serialization.PublicFormat.OpenSSH
    )
    private = key.private_bytes(
        serialization.Encoding.PEM,
        serialization.PrivateFormat.OpenSSH,
        serialization.NoEncryption(),
    )
    return public.decode(), private.decode()


def _fingerprint(public_key: str) -> str:
    typed = public_key.lstrip("\ufeff").replace("\t", " ")
    line = limits.name(typed, limits.PUBLIC_KEY, "public_key")
    try:
        serialization.load_ssh_public_key(line.encode())
        key = base64.b64decode(line.split()[1])
        return hashlib.md5(key, usedforsecurity=False).digest().hex(":")
    except (ValueError, UnsupportedAlgorithm):
        raise invalid("`public_key` must be one OpenSSH public key.") from None


@reads("keypair.list")
def search(op: Op) -> list[Keypair]:
    op.require(identity.anyone(op.caller))
    return KEYPAIRS.find(op.tx, user_id=op.actor)


@reads("keypair.show")
def show(op: Op, name: str) -> Keypair:
    op.require(identity.anyone(op.caller))
    if keypair := KEYPAIRS.get(op.tx, op.actor, name):
        return keypair
    raise missing("keypair")


@writes("keypair.delete")
def delete(op: Op, name: str) -> None:
    op.require(identity.in_person(op.caller))
    if not KEYPAIRS.delete(op.tx, user_id=op.actor, name=name):
        raise missing("keypair")
