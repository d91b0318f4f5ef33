"""The verifier, on what one real cloud signed before it was stopped."""

import csv
import hashlib
import io
import json
import os
import tarfile
from itertools import combinations
from types import SimpleNamespace

import pytest
from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat

from miniiaas import sdk
from miniiaas.sdk import documents
from miniiaas.sdk.documents import canonical
from tests.support.manual import examples
from tests.support.servers import ThreadServer
from tests.support.world import World


def fetched(save, *arguments, **options):
    save(*arguments, file := io.BytesIO(), **options)
    return file.getvalue()


@pytest.fixture(scope="module")
def signed(tmp_path_factory):
    with ThreadServer(tmp_path_factory.mktemp("cloud") / "data") as server:
        world = World(server)
        world.cps.user("=1+1")
        login = {"username": "admin", "password": world.cps.admin.password, "domain_name": "CPS"}
        with sdk.Client(sdk.Config(auth_url=server.url, **login)) as cloud:
            cloud.members.add(world.sip, "=1+1")
            cloud.containers.create("logs", project=world.sip)
            cloud.objects.upload("logs", 'é;"a",\u2028b', b"evidence", project=world.sip)
            early = {
                "key": cloud.signing_key(),
                "checkpoint": fetched(cloud.audit.checkpoint),
                "early": fetched(cloud.audit.export),
                "bundle": fetched(cloud.bundles.download, world.sip),
            }
            cloud.sips.delete(world.sip)
            cloud.sips.delete(cloud.sips.create("other", sid=world.sid["id"]).id)
            return SimpleNamespace(
                **early,
                jsonl=fetched(cloud.audit.export),
                csv=fetched(cloud.audit.export, format="csv"),
                latest=fetched(cloud.audit.checkpoint),
                receipts=fetched(cloud.receipts.download),
            )


@pytest.fixture
def check(signed, tmp_path):
    """What was verified, or else the reason why not."""

    def check(content, since=None, key=signed.key):
        for name, one in {"file": content, "since": since or b""}.items():
            (tmp_path / name).unlink(missing_ok=True)
            (tmp_path / name).write_bytes(one)
        try:
            return sdk.verify(tmp_path / "file", key, since=since and tmp_path / "since")
        except sdk.VerificationError as error:
            return error.reason

    return check


def passes(outcome):
    return isinstance(outcome, sdk.Verified)


def parsed(export):
    return [json.loads(line) for line in export.splitlines()]


def as_lines(records):
    return b"".join(canonical(record) + b"\n" for record in records)


def rows_of(export):
    return list(csv.reader(io.StringIO(export.decode(), newline="")))


def as_csv(rows, **dialect):
    csv.writer(text := io.StringIO(), **dialect).writerows(rows)
    return text.getvalue().encode()


def changed(value):
    """Every value that differs from this one in a single field."""
    if isinstance(value, dict):
        yield value | {"extra": None}
        for key in value:
            yield {other: value[other] for other in value if other != key}
            yield from (value | {key: one} for one in changed(value[key]))
    elif isinstance(value, list):
        yield [*value, "x"]
    else:
        yield value + 1 if isinstance(value, int) else f"{value or ''}0"


def replaced(items, at, item):
    return [*items[:at], item, *items[at + 1 :]]


def test_all_verifies_and_only_with_the_clouds_key(signed, check):
    other = pem(Ed25519PrivateKey.generate())
    kinds = {"jsonl": "trail", "csv": "trail", "early": "trail"}
    for name in (*kinds, "checkpoint", "receipts", "bundle"):
        assert check(getattr(signed, name)).kind == kinds.get(name, name)
        assert check(getattr(signed, name), key=other) == "bad_signature"
    assert check(signed.jsonl, key=b"junk") == "bad_key"
    assert b"'=1+1@CPS" in signed.csv


def test_a_trail_outlives_its_sips_names(signed, check):
    assert b"logs" in signed.early and b"logs" not in signed.jsonl
    for earlier in (signed.early, signed.checkpoint):
        assert passes(check(signed.jsonl, earlier)) and passes(check(signed.csv, earlier))


def test_each_changed_field_is_caught(signed, check):
    records, rows = parsed(signed.early), rows_of(signed.csv)
    assert passes(check(as_lines(records))) and passes(check(as_csv(rows)))
    for at, record in enumerate(records):
        for other in changed(record):
            assert not passes(check(as_lines(replaced(records, at, other)))), other
    for at, row in enumerate(rows):
        others = [[*row, ""], row[:-1]]
        for column, cell in enumerate(row):
            cells = {f"{cell}0", f"'{cell}", ""} - {cell}
            if cell.startswith("{"):
                cells = {json.dumps(one) for one in changed(json.loads(cell))}
            others += [replaced(row, column, one) for one in cells]
        for other in others:
            assert not passes(check(as_csv(replaced(rows, at, other)))), other
    assert not passes(check(as_csv([*row, "note"] for row in rows)))


@pytest.mark.parametrize("form", ["jsonl", "csv"])
def test_each_reordering_truncation_and_extension_is_caught(signed, check, form):
    whole = getattr(signed, form)
    lines = whole.splitlines(keepends=True)
    assert passes(check(b"".join(lines)))
    others = [
        replaced(replaced(lines, a, lines[b]), b, lines[a])
        for a, b in combinations(range(len(lines)), 2)
    ]
    for at, line in enumerate(lines):
        others += [lines[:at], lines[at + 1 :], replaced(lines, at, b""), [*lines, line]]
        others += [replaced(lines, at, line * 2), [*lines[:at], line[: len(line) // 2]]]
    others += [[whole.rstrip()[:-cut]] for cut in range(1, 20)]
    for other in others:
        assert not passes(check(b"".join(other)))


def test_receipts(signed, check):
    first, second = json.loads(signed.receipts)["receipts"]
    assert (check(signed.receipts).count, check(canonical(first)).count) == (2, 1)
    lists = [[], [second, first], [first, first], [first, {}], [first, 1], first, None]
    others = [{"receipts": one} for one in lists] + [{"receipts": [first], "extra": 1}]
    for other in [*others, *changed(first)]:
        assert not passes(check(canonical(other))), other
    assert check(b'{"cause":"x",' + canonical(first)[1:]) == "malformed"
    assert not passes(check(signed.receipts * 2))


def test_the_manuals_verifier_checks_a_real_receipt(signed):
    (example,), names = examples("docs/formats.md", "python"), {}
    exec(example, names)
    receipt = json.loads(signed.receipts)["receipts"][0]
    names["check"](receipt, "receipt", signed.key)
    with pytest.raises(InvalidSignature):
        names["check"](receipt | {"kind": "core"}, "receipt", signed.key)


def test_a_file_that_was_only_saved_again_reads_the_same(signed, check, monkeypatch):
    monkeypatch.setattr(documents, "_PIECE", 50)
    pretty = "\n".join(json.dumps(one, indent=2) for one in parsed(signed.early)).encode()
    assert check(pretty) == check(signed.early)
    for dialect in ({"delimiter": ";"}, {"delimiter": "\t"}, {"quoting": csv.QUOTE_ALL}):
        assert check(as_csv(rows_of(signed.csv), **dialect)) == check(signed.csv)
    for whole in (pretty, signed.csv, signed.receipts, signed.checkpoint):
        text = whole.decode().replace("\r\n", "\n").replace("\n", "\r\n") + "\r\n"
        for encoding in ("utf-8-sig", "utf-16", "utf-16-be"):
            found = check(text.encode(encoding), key=signed.key.decode().encode(encoding))
            assert passes(found) and found == check(whole)


def test_junk_is_refused(signed, check, monkeypatch):
    header = signed.csv.splitlines(keepends=True)[0]
    for junk in (
        *(b"", b" \n", b"\xef\xbb\xbf", b"\xff\xfe\0", b"\x1f\x8b\x08", bytes(2000), b"{}", b"[]"),
        *(b"null", b'{"a":NaN}', b'{"a":1.0}', b'{"a":%s}' % (b"9" * 5000), b'{"a":' * 100_000),
        *(b'{"a":%s%s}' % (b"[" * 99, b"]" * 99), b'{"sequence":1,"\\ud800":1}', b'{"type":[]}'),
        *(b'{"checkpoint":1}', b"id,", header, header + b'"', header + b"\0", b"\0ustar " * 200),
    ):
        assert not passes(check(junk)), junk[:50]
    monkeypatch.setattr(documents, "_PIECE", 50)
    monkeypatch.setattr(documents, "LARGEST", 200)
    assert check(signed.receipts) == check(signed.csv) == "malformed"


def pem(key):
    return key.public_key().public_bytes(Encoding.PEM, PublicFormat.SubjectPublicKeyInfo)


def exported(key, events):
    """As a cloud would that tells this history, and signs it."""
    told, chains = [], {}
    for event in events:
        id = event["project_id"] or event["sid_id"]
        head = chains.get(id, {"length": 0, "hash": "0" * 64})
        event = event | {"sequence": head["length"] + 1}
        hashed = event.keys() - {"actor", "user", "names", "names_salt", "hash"}
        covered = {name: event[name] for name in hashed} | {"previous": head["hash"]}
        told.append(event | {"hash": hashlib.sha256(canonical(covered)).hexdigest()})
        chains[id] = {"length": event["sequence"], "hash": told[-1]["hash"]}
    point = {"type": "checkpoint", "version": 1, "time": events[-1]["time"], "chains": chains}
    point["events_sha256"] = hashlib.sha256(as_lines(told)).hexdigest()
    return as_lines([*told, point | {"signature": key.sign(canonical(point)).hex()}])


def test_since_catches_a_history_that_the_cloud_signed_anew(signed, check):
    key, then, now = Ed25519PrivateKey.generate(), parsed(signed.early), parsed(signed.jsonl)
    earlier, now, last = exported(key, then[:-1]), now[:-1], len(then) - 2
    assert passes(check(exported(key, now), earlier, pem(key)))
    for reason, events in (
        ("rewritten", replaced(now, 0, now[0] | {"actor_id": None})),
        ("rewritten", now[:last] + now[last + 1 :]),
        ("shortened", now[:last]),
        ("shortened", [event for event in now if not event["project_id"]]),
    ):
        assert passes(check(exported(key, events), key=pem(key)))
        assert check(exported(key, events), earlier, pem(key)) == reason


def test_since_never_passes_without_comparing(signed, check):
    assert passes(check(signed.checkpoint, signed.early))
    assert check(signed.early, signed.latest) == "shortened"
    assert (
        check(signed.jsonl, signed.checkpoint.replace(b'"length":', b'"length":1'))
        == "bad_signature"
    )
    for file, since in (("latest", "checkpoint"), ("receipts", "early"), ("jsonl", "receipts")):
        assert check(getattr(signed, file), getattr(signed, since)) == "no_history"


def test_a_bundle_as_a_tar(signed, check):
    def packed(members, form=tarfile.GNU_FORMAT):
        with tarfile.open(fileobj=(file := io.BytesIO()), mode="w", format=form) as tar:
            for name, content in members:
                member = tarfile.TarInfo(name)
                member.type = tarfile.SYMTYPE if content is None else tarfile.REGTYPE
                member.size = len(content or b"")
                tar.addfile(member, io.BytesIO(content or b""))
        return file.getvalue()

    with tarfile.open(fileobj=io.BytesIO(signed.bundle)) as tar:
        members = [(one.name, tar.extractfile(one).read()) for one in tar if one.isfile()]
    assert check(packed(members)).count == 1
    root, whole = members[0][0].partition("/")[0], signed.bundle
    added = [(f"{root}/data/x", b""), (f"{root}/link", None), ("../x", b""), members[0]]
    others = [packed([*members, one]) for one in added] + [whole + b"x", whole * 2]
    for at, (name, content) in enumerate(members):
        others += [packed(replaced(members, at, (name, content + b"x")))]
        others += [packed(members[:at] + members[at + 1 :])]
    others += [whole[:cut] for cut in range(0, len(whole), 256)]
    others += [whole[:at] + b"\xff" + whole[at + 1 :] for at in range(0, len(whole), 61)]
    for other in others:
        assert not passes(check(other))


def test_a_bundle_as_a_folder(signed, tmp_path):
    with tarfile.open(fileobj=io.BytesIO(signed.bundle)) as tar:
        tar.extractall(tmp_path, filter="data")
    (bag,) = tmp_path.iterdir()
    for add in (os.mkfifo, lambda path: path.touch(), lambda path: path.symlink_to("objects")):
        assert sdk.verify(bag, signed.key).count == 1
        add(extra := bag / "data/extra")
        with pytest.raises(sdk.VerificationError, match="data/extra"):
            sdk.verify(bag, signed.key)
        extra.unlink()
    next(bag.glob("data/objects/*")).write_bytes(b"Evidence")
    with pytest.raises(sdk.VerificationError, match="was altered"):
        sdk.verify(bag, signed.key)
