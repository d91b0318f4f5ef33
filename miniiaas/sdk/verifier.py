"""Checks what the cloud signed, with no cloud. `docs/formats.md` describes the formats."""

import hashlib
import io
import json
import re
from collections.abc import Iterator, Mapping
from contextlib import closing, suppress
from datetime import datetime
from itertools import chain, islice
from pathlib import Path, PurePosixPath
from typing import Any, TypeVar

import msgspec
from cryptography.exceptions import InvalidSignature, UnsupportedAlgorithm
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey
from cryptography.hazmat.primitives.serialization import load_pem_public_key
from msgspec import Struct

from miniiaas.sdk import bags, documents
from miniiaas.sdk.documents import canonical, reject
from miniiaas.sdk.errors import VerificationError
from miniiaas.sdk.records import Verified
from miniiaas.sdk.streams import StrPath
from miniiaas.sdk.wire import Json

T = TypeVar("T")

_LARGEST_KEY = 64 * 1024
_UNCHAINED = ("actor", "user", "names", "names_salt", "hash")


class _Head(Struct, frozen=True):
    length: int
    hash: str


class _Checkpoint(Struct):
    time: datetime
    chains: dict[str, _Head]
    events_sha256: str | None = None


class _Event(Struct):
    sid_id: str
    project_id: str | None
    sequence: int
    names: dict[str, Any]
    names_salt: str | None
    names_hash: str | None
    hash: str


class _Receipt(Struct):
    project_id: str
    destroyed_at: datetime


class _Bundle(Struct):
    project_id: str
    time: datetime
    tagmanifest_sha256: str


_Heads = Mapping[str, _Head]
_START = _Head(0, "0" * 64)


def verify(file: StrPath, key: bytes | StrPath, *, since: StrPath | None = None) -> Verified:
    """Saved receipts, a checkpoint, a trail export or a bundle; or else a VerificationError.

    `key` is the cloud's public key as PEM, or a path to it. `since` is an earlier checkpoint or
    export, whose history `file` must continue. It blocks: in a coroutine, use `asyncio.to_thread`.
    """
    public, kept = _public_key(key), None
    if since is not None:
        if (kept := _check(Path(since), public, None)[1]) is None:
            reject(f"{since} is neither a checkpoint nor a trail export.", "no_history")
        if not kept:
            reject(f"{since} covers no events, so there is nothing to compare.", "no_history")
    found, heads = _check(Path(file), public, kept)
    if kept and heads is None:
        reject(f"{file} is not a trail export, so it has no history to compare.", "no_history")
    return found


def _public_key(key: bytes | StrPath) -> Ed25519PublicKey:
    called = "The key" if isinstance(key, bytes) else key
    if not isinstance(key, bytes):
        with Path(key).open("rb") as file:
            key = file.read(_LARGEST_KEY)
    with suppress(ValueError, UnsupportedAlgorithm):
        public = load_pem_public_key(key.decode(json.detect_encoding(key)).encode())
        if isinstance(public, Ed25519PublicKey):
            return public
    raise VerificationError(f"{called} is not an Ed25519 public key in PEM.", "bad_key")


def _check(
    path: Path, key: Ed25519PublicKey, kept: _Heads | None
) -> tuple[Verified, _Heads | None]:
    """With where its chains end, if it tells."""
    try:
        if path.is_dir():
            return _bundle(bags.of_folder(path), key), None
        with path.open("rb") as file:
            if bags.is_tar(start := file.peek()):
                return _bundle(bags.of_tar(file), key), None
            with closing(documents.read(file, start)) as found:
                return _text(found, key, kept or {})
    except VerificationError as error:
        raise VerificationError(f"{path} does not verify. {error}", error.reason) from None


def _text(
    found: Iterator[Json], key: Ed25519PublicKey, kept: _Heads
) -> tuple[Verified, _Heads | None]:
    if (first := next(found, None)) is None:
        reject("It is empty.")
    if "sequence" in first or "events_sha256" in first:
        return _trail(chain([first], found), key, kept)
    if next(found, None) is not None:
        reject("Something follows its first document.", "altered")
    if first.keys() == {"receipts"}:
        return _receipts(first["receipts"], key), None
    if first.get("type") == "receipt":
        return _receipts([first], key), None
    if first.keys() == {"checkpoint"}:
        return _checkpoint(first["checkpoint"], key, kept)
    if first.get("type") == "checkpoint":
        return _checkpoint(first, key, kept)
    raise VerificationError(documents.UNKNOWN, "malformed")


def _shaped(value: object, shape: type[T], called: str) -> T:
    try:
        return msgspec.convert(value, shape)
    except (msgspec.ValidationError, UnicodeError) as error:
        reject(f"{called} is malformed: {error}.")


def _signed(document: object, kind: str, shape: type[T], key: Ed25519PublicKey) -> T:
    rest = dict(document) if isinstance(document, dict) else {}
    signature = rest.pop("signature", None)
    if not (isinstance(signature, str) and re.fullmatch(r"[0-9a-f]{128}", signature)):
        reject(f"The {kind} has no well-formed signature.")
    try:
        key.verify(bytes.fromhex(signature), canonical(rest))
    except InvalidSignature:
        reject(f"The {kind} was altered, or signed with another key.", "bad_signature")
    if (rest.get("type"), rest.get("version")) != (kind, 1):
        reject(f"What is signed is not a {kind} of version 1.")
    return _shaped(rest, shape, f"The {kind}")


def _hash(value: object) -> str:
    return hashlib.sha256(canonical(value)).hexdigest()


def _receipts(listed: object, key: Ed25519PublicKey) -> Verified:
    if not (isinstance(listed, list) and listed):
        reject("It holds no receipt.")
    found = [_signed(one, "receipt", _Receipt, key) for one in listed]
    ids, times = [one.project_id for one in found], [one.destroyed_at for one in found]
    if len(set(ids)) != len(ids) or times != sorted(times):
        reject("Its receipts are repeated, or out of order.", "altered")
    return Verified(kind="receipts", count=len(found), ids=ids, signed_at=times[-1])


def _checkpoint(document: object, key: Ed25519PublicKey, kept: _Heads) -> tuple[Verified, _Heads]:
    point = _signed(document, "checkpoint", _Checkpoint, key)
    if point.events_sha256 is not None:
        reject("It is the end of an export, without the events.", "altered")
    _continues(kept, point.chains, point.chains)
    return _history("checkpoint", point)


def _trail(found: Iterator[Json], key: Ed25519PublicKey, kept: _Heads) -> tuple[Verified, _Heads]:
    heads: dict[str, _Head] = {}
    passed: dict[str, _Head] = {}  # each chain, at the length that was kept
    whole = hashlib.sha256()
    for number, raw in enumerate(found, 1):
        if "signature" in raw:
            break
        whole.update(canonical(raw) + b"\n")
        id, head = _link(raw, heads, f"Event {number}")
        heads[id] = head
        if id in kept and head.length == kept[id].length:
            passed[id] = head
    else:
        reject("It does not end in a checkpoint: it is cut short, or not an export.", "altered")
    point = _signed(raw, "checkpoint", _Checkpoint, key)
    if next(found, None) is not None:
        reject("Something follows its checkpoint.", "altered")
    if heads != point.chains:
        reject("Events are missing or added: the chains do not end as signed.", "altered")
    if whole.hexdigest() != point.events_sha256:
        reject("Its events were altered or reordered since they were signed.", "altered")
    _continues(kept, heads, passed)
    return _history("trail", point)


def _link(raw: Json, heads: _Heads, called: str) -> tuple[str, _Head]:
    """The event's chain, and how that ends with it."""
    if raw.keys() != set(documents.COLUMNS):
        reject(f"{called} does not have exactly the fields of an event.", "altered")
    event = _shaped(raw, _Event, called)
    before = heads.get(id := event.project_id or event.sid_id, _START)
    if event.sequence != before.length + 1:
        reject(f"{called} is out of sequence: events are missing, repeated or moved.", "altered")
    chained = {name: value for name, value in raw.items() if name not in _UNCHAINED}
    if event.hash != _hash(chained | {"previous": before.hash}):
        reject(f"{called} does not have its hash.", "altered")
    salted = {"names": event.names, "salt": event.names_salt}
    if (event.names or event.names_salt is not None) and event.names_hash != _hash(salted):
        reject(f"{called} does not have the names that were recorded.", "altered")
    return id, _Head(event.sequence, event.hash)


def _continues(kept: _Heads, heads: _Heads, passed: _Heads) -> None:
    for id, then in kept.items():
        if id not in heads:
            reject(f"The chain {id} is gone, or this is an export of another view.", "shortened")
        if (length := heads[id].length) < then.length:
            message = f"The chain {id} had {then.length} events, and here has {length}."
            reject(f"History was shortened. {message}", "shortened")
        if passed[id].length != then.length:
            reject(f"The chain {id} has grown; only an export can show how.", "no_history")
        if passed[id] != then:
            message = f"The first {then.length} events of the chain {id} are not what they were."
            reject(f"History was rewritten. {message}", "rewritten")


def _history(kind: str, point: _Checkpoint) -> tuple[Verified, _Heads]:
    count = sum(head.length for head in point.chains.values())
    found = Verified(kind=kind, count=count, ids=list(point.chains), signed_at=point.time)
    return found, point.chains


def _bundle(bag: bags.Bag, key: Ed25519PublicKey) -> Verified:
    if not (content := bag.contents.get(bags.SIGNATURE)):
        reject(f"It has no {bags.SIGNATURE}.")
    with closing(documents.read(io.BytesIO(content), content)) as found:
        if len(statements := list(islice(found, 2))) != 1:
            reject(f"Its {bags.SIGNATURE} is not one document.")
    signed = _signed(statements[0], "bundle", _Bundle, key)
    left = {name: sha256 for name, sha256 in bag.hashes.items() if name != bags.SIGNATURE}

    def account(listed: Mapping[str, str]) -> None:
        for name, sha256 in listed.items():
            if name not in left:
                reject(f"{name} is missing.", "altered")
            if left.pop(name) != sha256:
                reject(f"{name} was altered.", "altered")

    account({bags.TAG_MANIFEST: signed.tagmanifest_sha256})
    account(bag.listed(bags.TAG_MANIFEST))
    account(payload := bag.listed(bags.MANIFEST))
    folders = {str(above) for name in payload for above in PurePosixPath(name).parents}
    for name in [*left, *bag.folders - folders - {"", "data"}]:
        reject(f"{name} was added.", "altered")
    ids = [signed.project_id]
    return Verified(kind="bundle", count=len(payload), ids=ids, signed_at=signed.time)
