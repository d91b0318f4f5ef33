"""Buckets, objects and uploads in parts."""

import hashlib
import io
import random

import pytest

from tests.e2e.aws.clients import Aws, refused, roles_of
from tests.support.client import Client
from tests.support.servers import blobs, eventually

pytestmark = pytest.mark.slow

KEYS = ["a", "a/", "a//b", "a/../b", "a b+c%2F?#&<é", "line\r\nbreak\x01", "/lead", "z/1", "z/2"]


def test_any_name_is_stored_listed_and_deleted(either):
    aws, swift = Aws.of(either.cps.analyst), either.cps.analyst.at_work
    for bucket in ("v3", "v1", "image", "dashboard", "metrics", "healthz", "subscriptions"):
        aws.client("s3", "eu-west-9").create_bucket(Bucket=bucket)
        aws.s3.put_object(Bucket=bucket, Key="auth/tokens", Body=bucket, Metadata={"by": "me"})
        found = swift.get(swift.path(bucket, "auth/tokens"))
        assert (found.text, found.headers["X-Object-Meta-By"]) == (bucket, "me")
        assert "Content-Encoding" not in found.headers
    aws.s3.create_bucket(Bucket="odd")
    for key in KEYS:
        aws.s3.put_object(Bucket="odd", Key=key, Body=key)
        assert aws.read("odd", key) == swift.get(swift.path("odd", key)).body == key.encode()
    for listing in ("list_objects", "list_objects_v2"):
        pages = aws.s3.get_paginator(listing).paginate
        asked = {"Bucket": "odd", "PaginationConfig": {"PageSize": 2}}
        assert [*pages(**asked).search("Contents[].Key")] == sorted(KEYS)
        rolled = pages(**asked, Delimiter="/").build_full_result()
        assert [one["Prefix"] for one in rolled["CommonPrefixes"]] == ["/", "a/", "z/"]
        assert len(rolled["Contents"]) == 3
    with refused("BucketNotEmpty"):
        aws.s3.delete_bucket(Bucket="odd")
    aws.s3.delete_object(Bucket="odd", Key=KEYS[5])
    named = [{"Key": key} for key in [*KEYS[:5], *KEYS[6:], "never there"]]
    assert aws.s3.delete_objects(Bucket="odd", Delete={"Objects": named})["Deleted"] == named
    aws.s3.delete_bucket(Bucket="odd")
    with refused("NoSuchBucket"):
        aws.s3.delete_object(Bucket="odd", Key="a")


def test_ranges_conditions_checksums_and_what_is_not_supported(analyst):
    s3, it = analyst.s3, {"Bucket": "logs", "Key": "a"}
    etag = s3.put_object(**it, Body=b"0123456789", ChecksumAlgorithm="SHA1")["ETag"]
    assert analyst.read("logs", "a", Range="bytes=2-4") == b"234"
    assert s3.get_object(**it, ResponseContentType="text/x")["ContentType"] == "text/x"
    for code, ask in [
        ("304", lambda: s3.get_object(**it, IfNoneMatch=etag)),
        ("PreconditionFailed", lambda: s3.get_object(**it, IfMatch="other")),
        ("InvalidRange", lambda: s3.get_object(**it, Range="bytes=10-")),
        ("NoSuchKey", lambda: s3.get_object(Bucket="logs", Key="b")),
        ("PreconditionFailed", lambda: s3.put_object(**it, IfNoneMatch="*")),
        (
            "PreconditionFailed",
            lambda: s3.copy_object(**it, CopySource="logs/a", CopySourceIfMatch="0"),
        ),
        ("BadDigest", lambda: s3.put_object(**it, Body=b"x", ChecksumCRC32="AAAAAA==")),
        ("BadDigest", lambda: s3.put_object(**it, Body=b"x", ChecksumCRC64NVME="AAAAAAAAAAA=")),
        ("BadDigest", lambda: s3.put_object(**it, Body=b"x", ContentMD5="A" * 22 + "==")),
        ("NotImplemented", lambda: s3.put_object(**it, ACL="public-read")),
        ("NotImplemented", lambda: s3.put_object(**it, IfMatch=etag)),
        ("NotImplemented", lambda: s3.put_object(**it, ServerSideEncryption="aws:kms")),
        ("NotImplemented", lambda: s3.put_object_acl(**it, ACL="private")),
        ("NotImplemented", lambda: s3.delete_object(**it, VersionId="7")),
        ("NotImplemented", lambda: s3.delete_object_tagging(**it)),
        ("NotImplemented", lambda: s3.delete_bucket_policy(Bucket="logs")),
    ]:
        with refused(code):
            ask()
    assert analyst.read("logs", "a") == b"0123456789"


def test_a_presigned_url_lasts_as_long_as_its_signer_may_read(world, server):
    member = Aws.assuming(world.cps.analyst).assume(roles_of(world)["SIPmemberCPS"])
    member.s3.create_bucket(Bucket="logs")
    anyone, v4 = world.anonymous, member.client("s3", signature_version="s3v4")

    def url(method, client=v4, seconds=600):
        made = client.generate_presigned_url(method, {"Bucket": "logs", "Key": "a é"}, seconds)
        return made.removeprefix(server.url)

    anyone.put(url("put_object"), body=b"content").expect(200)
    reading = url("get_object")
    assert anyone.get(reading).expect(200).body == b"content"
    anyone.put(reading, body=b"other").expect(403)
    anyone.get(reading.replace("/a%20", "/b%20")).expect(403)
    anyone.put(url("put_object"), headers={"x-amz-copy-source": "logs/b"}).expect(403)
    anyone.delete(url("delete_object")).expect(403)
    assert "s3v4" in anyone.get(url("get_object", member.s3)).expect(400).text
    server.advance(61)
    assert "expired" in anyone.get(url("get_object", seconds=60)).expect(403).text
    anyone.get(reading).expect(200)
    world.seat(world.cps).delete(world.grant_path(world.sip, world.cps.analyst)).expect(204)
    anyone.get(reading).expect(403)


def test_no_presigned_url_reads_what_is_stricter_than_green(world, server):
    s3 = Aws.of(world.cps.analyst, world.sip).client("s3", signature_version="s3v4")
    s3.create_bucket(Bucket="logs")
    for label, status in {"GREEN": 200, "AMBER": 403, "RED": 403}.items():
        it = {"Bucket": "logs", "Key": label}
        s3.put_object(**it, Body=b"a", Tagging=f"TLP={label}")
        assert s3.get_object(**it)["Body"].read() == b"a"
        for method in ("GET", "HEAD"):
            url = s3.generate_presigned_url(f"{method.lower()}_object", it)
            world.anonymous.request(method, url.removeprefix(server.url)).expect(status)


def test_a_signature_has_a_time_window(analyst, server):
    server.advance(14 * 60)
    analyst.s3.list_buckets()
    server.advance(2 * 60)
    with refused("RequestTimeTooSkewed"):
        analyst.s3.list_buckets()


def begin(aws, key="big", **more):
    it = {"Bucket": "logs", "Key": key}
    return it | {"UploadId": aws.s3.create_multipart_upload(**it, **more)["UploadId"]}


def complete(aws, upload, *parts):
    listed = [{"PartNumber": number, "ETag": etag} for number, etag in parts]
    return aws.s3.complete_multipart_upload(**upload, MultipartUpload={"Parts": listed})


def test_parts_arrive_in_any_order_and_make_one_object(analyst, server):
    s3, upload = analyst.s3, begin(analyst, ContentType="text/x")
    sent = [(10, b"c"), (2, b"old"), (1, b"a"), (2, b"b"), (3, b"left out")]
    etags = {n: s3.upload_part(**upload, PartNumber=n, Body=body)["ETag"] for n, body in sent}
    pages = s3.get_paginator("list_parts").paginate(**upload, PaginationConfig={"PageSize": 3})
    assert [*pages.search("Parts[].PartNumber")] == [1, 2, 3, 10]
    assert s3.list_multipart_uploads(Bucket="logs")["Uploads"][0]["UploadId"] == upload["UploadId"]
    with refused("InvalidPartOrder"):
        complete(analyst, upload, (2, etags[2]), (1, etags[1]))
    with refused("InvalidPart"):
        complete(analyst, upload, (1, etags[2]))
    made = complete(analyst, upload, *((n, etags[n]) for n in (1, 2, 10)))
    assert made["ETag"] == f'"{hashlib.md5(b"abc").hexdigest()}"'
    assert analyst.read("logs", "big") == b"abc"
    assert s3.head_object(Bucket="logs", Key="big")["ContentType"] == "text/x"
    eventually(lambda: len(blobs(server)) == 3)
    with refused("NoSuchUpload"):
        s3.list_parts(**upload)


def test_a_copy_in_parts_keeps_to_the_label(world):
    from boto3.s3.transfer import TransferConfig

    ours, theirs = (Aws.of(org.analyst, world.sip) for org in (world.cps, world.saws))
    content, small = random.Random(1).randbytes(6 << 20), TransferConfig(5 << 20, 2, 5 << 20)
    ours.s3.create_bucket(Bucket="cps")
    theirs.s3.create_bucket(Bucket="logs")
    ours.s3.upload_fileobj(io.BytesIO(content), "cps", "a", {"Tagging": "TLP=AMBER"}, Config=small)
    ours.s3.put_object(Bucket="cps", Key="red", Body=b"red", Tagging="TLP=RED")
    theirs.s3.copy({"Bucket": "cps", "Key": "a"}, "logs", "copy", Config=small)
    assert theirs.read("logs", "copy") == content
    tags = theirs.s3.get_object_tagging(Bucket="logs", Key="copy")["TagSet"]
    assert tags == [{"Key": "TLP", "Value": "AMBER"}]
    upload = begin(theirs, Tagging="TLP=CLEAR")
    with refused("AccessDenied"):
        theirs.s3.upload_part_copy(**upload, PartNumber=1, CopySource="cps/red")
    part = theirs.s3.upload_part_copy(**upload, PartNumber=1, CopySource="cps/a")
    with refused("AccessDenied"):
        complete(theirs, upload, (1, part["CopyPartResult"]["ETag"]))


@pytest.mark.parametrize("end", ["abort", "bucket", "removal", "withdrawal", "sip"])
def test_parts_count_against_the_quota_until_they_go(world, server, end):
    aws = Aws.of(world.cps.analyst, world.sip)
    aws.s3.create_bucket(Bucket="logs")
    world.operator.patch(f"/v3/quotas/{world.sip}", {"quota": {"bytes": 10}}).expect(200)
    upload = begin(aws)
    aws.s3.upload_part(**upload, PartNumber=1, Body=b"12345678")
    with refused("QuotaExceeded"):
        aws.s3.upload_part(**upload, PartNumber=2, Body=b"123")
    assert len(blobs(server)) == 1
    if end == "abort":
        aws.s3.abort_multipart_upload(**upload)
    elif end == "bucket":
        aws.s3.delete_bucket(Bucket="logs")
    elif end == "removal":
        world.seat(world.cps).delete(world.grant_path(world.sip, world.cps.analyst)).expect(204)
    elif end == "withdrawal":
        world.seat(world.cps).post(f"/v3/sids/{world.sid['id']}/withdraw").ok()
    else:
        world.seat(world.cps).delete(f"/v3/sips/{world.sip}").expect(204)
    eventually(lambda: not blobs(server))


def test_parts_go_once_their_owner_can_no_longer_write(world, server, analyst):
    admin = Aws.of(world.cps.admin)
    kept, lost = begin(admin), begin(analyst)
    admin.s3.upload_part(**kept, PartNumber=1, Body=b"a")
    analyst.s3.upload_part(**lost, PartNumber=1, Body=b"b")
    world.operator.delete(f"/v3/users/{world.cps.analyst.id}").expect(204)
    server.restart()  # which tidies up at once
    eventually(lambda: len(blobs(server)) == 1)
    assert len(admin.s3.list_parts(**kept)["Parts"]) == 1


def test_an_upload_that_can_no_longer_be_completed_can_be_given_up(world, server):
    swift, theirs = world.cps.analyst.in_project(world.sip), Aws.of(world.saws.analyst, world.sip)
    swift.put(swift.path("logs"), headers={"X-Container-Write": "*"}).expect(201)
    upload = begin(theirs)
    etag = theirs.s3.upload_part(**upload, PartNumber=1, Body=b"a")["ETag"]
    swift.upload("logs", "big").expect(201)
    with refused("AccessDenied"):
        complete(theirs, upload, (1, etag))
    with refused("NoSuchUpload"):
        Aws.of(world.cps.analyst, world.sip).s3.abort_multipart_upload(**upload)
    theirs.s3.abort_multipart_upload(**upload)
    eventually(lambda: len(blobs(server)) == 1)


def test_removal_cuts_a_download_and_a_part_on_their_way(world, server):
    from botocore.exceptions import BotoCoreError

    member = Aws.assuming(world.cps.analyst).assume(roles_of(world)["SIPmemberCPS"])
    member.s3.create_bucket(Bucket="logs")
    member.s3.put_object(Bucket="logs", Key="a", Body=bytes(32 << 20))
    upload, v4 = begin(member), member.client("s3", signature_version="s3v4")
    url = v4.generate_presigned_url("upload_part", upload | {"PartNumber": 1})
    sending = Client(server).connect()
    sending.request("PUT", url.removeprefix(server.url), b"half", {"Content-Length": "8"})
    body = member.s3.get_object(Bucket="logs", Key="a")["Body"]
    assert body.read(1) == b"\0"
    world.seat(world.cps).delete(world.grant_path(world.sip, world.cps.analyst)).expect(204)
    assert sending.getresponse().status == 403
    sending.close()
    with pytest.raises(BotoCoreError):
        body.read()
    assert len(blobs(server)) == 1
