"""The one byte form of a JSON value, and the cloud's signature over it. See `docs/formats.md`."""

import hashlib
from datetime import UTC, datetime
from typing import Any

import msgspec
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat

from storage.keys import Keys

Document = dict[str, Any]  # with no fractions in it: times are text


def timestamp(seconds: float, form: str | None = None) -> str:
    moment = datetime.fromtimestamp(seconds, UTC)
    return moment.strftime(form) if form else moment.isoformat("T", "microseconds")[:-6] + "Z"


def canonical(value: object) -> bytes:
    return msgspec.json.encode(value, order="sorted")


def digest(value: object) -> str:
    return hashlib.sha256(canonical(value)).hexdigest()


def signed(keys: Keys, kind: str, fields: Document) -> Document:
    """Its kind is signed with it, so that one sort of statement cannot pass for another."""
    document = {"type": kind, "version": 1, **fields}
    return document | {"signature": keys.signing.sign(canonical(document)).hex()}


def public_key(keys: Keys) -> bytes:
    return keys.signing.public_key().public_bytes(Encoding.PEM, PublicFormat.SubjectPublicKeyInfo)
