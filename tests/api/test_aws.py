"""What no AWS client sends: signed chunks, broken framing, bad XML and bad policies."""

import base64
import hashlib
import hmac
import json
import random
import re
import threading
import zlib
from datetime import UTC, datetime

import pytest

from miniiaas.api.aws.s3.checksums import ALGORITHMS, Sums
from services.errors import InvalidError
from services.iam import documents
from sid import policies

CHUNKED = "STREAMING-AWS4-HMAC-SHA256-PAYLOAD"


def sha256(content):
    return hashlib.sha256(content).hexdigest()


class Request:
    """Signed by the book, with none of the server's code."""

    def __init__(self, world, key, method, target, payload, **headers):
        self.client, self.method, self.target = world.anonymous, method, target
        self.time = f"{datetime.now(UTC):%Y%m%dT%H%M%SZ}"
        self.scope, self.key = f"{self.time[:8]}/r/s3/aws4_request", f"AWS4{key['secret']}".encode()
        for part in self.scope.split("/"):
            self.key = hmac.digest(self.key, part.encode(), "sha256")
        headers = {name.replace("_", "-"): value for name, value in headers.items()}
        headers |= {"host": "cloud", "x-amz-date": self.time, "x-amz-content-sha256": payload}
        names, lines = sorted(headers), [f"{name}:{headers[name]}" for name in sorted(headers)]
        path, _, query = target.partition("?")
        text = "\n".join([method, path, query, *lines, "", ";".join(names), payload])
        self.sign("", sha256(text.encode()))
        said = f"Credential={key['access']}/{self.scope},SignedHeaders={';'.join(names)}"
        self.headers = headers | {"Authorization": f"AWS4-HMAC-SHA256 {said},Signature={self.last}"}

    def sign(self, kind, *parts):
        text = "\n".join([f"AWS4-HMAC-SHA256{kind}", self.time, self.scope, *parts])
        self.last = hmac.digest(self.key, text.encode(), "sha256").hex()
        return self.last

    def chunks(self, *pieces, trailer=""):
        body = b""
        for piece in (*pieces, b""):
            signature = self.sign("-PAYLOAD", self.last, sha256(b""), sha256(piece))
            body += f"{len(piece):x};chunk-signature={signature}\r\n".encode()
            body += piece and piece + b"\r\n"
        if trailer:
            signature = self.sign("-TRAILER", self.last, sha256(f"{trailer}\n".encode()))
            body += f"{trailer}\r\nx-amz-trailer-signature:{signature}\r\n".encode()
        return body + b"\r\n"

    def send(self, body):
        return self.client.request(self.method, self.target, body=body, headers=self.headers)


def test_no_body_is_stored_unless_all_of_it_is_as_signed(world):
    swift, user = world.cps.analyst.at_work, world.cps.analyst
    key = swift.post(f"/v3/users/{user.id}/credentials/OS-EC2", {}).json["credential"]
    swift.upload("logs", "a", b"old").expect(201)
    crc = "x-amz-checksum-crc32:" + base64.b64encode(zlib.crc32(b"onetwo").to_bytes(4)).decode()

    def put(payload, **headers):
        return Request(world, key, "PUT", "/logs/a", payload, **headers)

    trailing = put(f"{CHUNKED}-TRAILER", x_amz_trailer="x-amz-checksum-crc32")
    body = trailing.chunks(b"one", b"two", trailer=crc)
    for broken in (
        body.replace(b"two", b"owt"),
        body[:100],
        body[:-100],
        body + b"more",
        b"z" * 999,
    ):
        assert trailing.send(broken).status in (400, 403)
    short = put(CHUNKED, x_amz_decoded_content_length="7")
    assert "IncompleteBody" in short.send(short.chunks(b"one", b"two")).expect(400).text
    assert "BadDigest" in put(sha256(b"new")).send(b"other").expect(400).text
    put("STREAMING-AWS4-ECDSA-P256-SHA256-PAYLOAD").send(b"new").expect(400)
    deleting = Request(world, key, "POST", "/logs?delete=", "UNSIGNED-PAYLOAD")
    entity = b'<!DOCTYPE Delete [<!ENTITY e "a">]><Delete><Object><Key>&e;</Key></Object></Delete>'
    for xml in (entity, b"<Delete>" * 99, b"\xff", b"<Delete/>", b""):
        assert "MalformedXML" in deleting.send(xml).expect(400).text
    for said in (
        "AWS a:b",
        "AWS4-HMAC-SHA256",
        "AWS4-HMAC-SHA256 Credential=\xff/1/r/s3/aws4_request",
    ):
        world.anonymous.get("/logs/a", headers={"Authorization": said}).expect(400)
    assert swift.get(swift.path("logs", "a")).body == b"old"

    trailing.send(body).expect(200)
    assert swift.get(swift.path("logs", "a")).body == b"onetwo"
    plain = put(CHUNKED)
    plain.send(plain.chunks(b"three")).expect(200)
    assert swift.get(swift.path("logs", "a")).body == b"three"


def test_the_list_of_parts_is_signed_like_any_body(world):
    swift, user = world.cps.analyst.at_work, world.cps.analyst
    key = swift.post(f"/v3/users/{user.id}/credentials/OS-EC2", {}).json["credential"]
    swift.put(swift.path("logs")).expect(201)
    begun = Request(world, key, "POST", "/logs/a?uploads=", sha256(b"")).send(b"").text
    upload = "uploadId=" + re.search("<UploadId>(.*)</UploadId>", begun)[1]
    part = Request(world, key, "PUT", f"/logs/a?partNumber=1&{upload}", sha256(b"a")).send(b"a")
    listed = f"<Part><PartNumber>1</PartNumber><ETag>{part.headers['ETag']}</ETag></Part>"
    document = f"<CompleteMultipartUpload>{listed}</CompleteMultipartUpload>".encode()
    completing = Request(world, key, "POST", f"/logs/a?{upload}", CHUNKED)
    completing.send(document).expect(400)
    completing.send(completing.chunks(document)).expect(200)


async def test_a_body_in_small_pieces_is_summed_up_off_the_event_loop(monkeypatch):
    class Watched(list):
        def update(self, content):
            assert threading.current_thread() is not threading.main_thread()
            self.append(content)

        def digest(self):
            return b"".join(self)

    monkeypatch.setitem(ALGORITHMS, "watched", Watched)
    sums, dice = Sums(["watched"]), random.Random(1)
    pieces = [dice.randbytes(1000) for _ in range(1050)]
    for piece in pieces:
        await sums.add(piece)
    assert await sums.digests() == {"watched": b"".join(pieces)}


@pytest.mark.parametrize(
    ("name", "mirrored", "check"),
    [("crc32c", 0x82F63B78, "e3069283"), ("crc64nvme", 0x9A6C9329AC4BC9B5, "ae8b14860a799888")],
)
def test_a_crc_is_what_a_shift_register_gives(name, mirrored, check):
    crc, dice = ALGORITHMS[name](), random.Random(1)
    crc.update(b"123456789")
    assert crc.digest().hex() == check
    ones = (1 << 4 * len(check)) - 1
    register = int(check, 16) ^ ones
    for size in (0, 1, 7, 8, 9, 16, 17, 1000, 4096):
        crc.update(piece := dice.randbytes(size))
        for byte in piece:
            register ^= byte
            for _ in range(8):
                register = register >> 1 ^ mirrored * (register & 1)
        assert int.from_bytes(crc.digest()) == register ^ ones


GOOD = {"Effect": "Allow", "Action": "s3:Get*", "Resource": "arn:aws:s3:::b/[a]?*"}


def test_only_two_characters_of_a_pattern_are_special():
    statements = documents.permissions(json.dumps({"Statement": GOOD}))
    assert policies.evaluate(statements, "S3:getobject", "arn:aws:s3:::b/[a]\n")
    for resource in ("b/[a]", "b/ax", "B/[a]x"):
        assert not policies.evaluate(statements, "s3:GetObject", f"arn:aws:s3:::{resource}")


@pytest.mark.parametrize(
    "change",
    [
        *({name: "*"} for name in ("Condition", "NotAction", "NotResource", "Principal")),
        *({"Effect": "allow"}, {"Action": []}, {"Action": "Get"}, {"Resource": None}),
        *({"Resource": "arn:aws:s3:::${aws:username}"}, {"Resource": ["*"] * 2000}),
    ],
    ids=lambda change: next(iter(change)),
)
def test_what_is_not_evaluated_is_refused(change):
    with pytest.raises(InvalidError):
        documents.permissions(json.dumps({"Statement": [GOOD | change]}))
