"""The `swift` command of python-swiftclient."""

import hashlib
from random import Random

import pytest

from tests.support.manual import examples
from tests.support.soundness import check_files, listing

pytestmark = pytest.mark.slow

SEGMENT = 2**20
NAME, CONTENT = "capture é 1%.pcap", Random(0).randbytes(3 * SEGMENT + 5)


@pytest.mark.parametrize("kind", ["--use-slo", "--use-dlo"])
def test_the_life_of_a_large_object(world, server, swift, run, work, kind):
    (work / NAME).write_bytes(CONTENT)
    upload = ["swift", "upload", kind, f"--segment-size={SEGMENT}", "--segment-threads=1"]
    upload += ["--skip-identical", "c", NAME]

    room = {"X-Container-Meta-Quota-Count": "2"}
    swift.put(swift.path("c_segments"), headers=room).expect(201)
    assert "413" in run(*upload, succeeds=False)
    assert (len(listing(swift, "c_segments")), listing(swift, "c")) == (2, [])
    swift.post(swift.path("c_segments"), headers=dict.fromkeys(room, "")).expect(204)
    run(*upload)
    segments = listing(swift, "c_segments")
    assert [one["bytes"] for one in segments] == [SEGMENT] * 3 + [5]
    run(*upload)
    assert listing(swift, "c_segments") == segments, "what is there already is not sent again"

    run("swift", "download", "c", NAME, "--output=back")
    assert (work / "back").read_bytes() == CONTENT
    run("swift", "copy", "c", NAME, "--destination=/copies/whole")
    swift.post(swift.path(), headers={"X-Account-Meta-Temp-URL-Key": "key"}).expect(204)
    link = run("swift", "tempurl", "GET", "60", f"{swift.path('c')}/{NAME}", "key")
    signature = link.strip().rpartition("?")[2]
    assert world.anonymous.get(f"{swift.path('c', NAME)}?{signature}").expect(200).body == CONTENT
    world.anonymous.get(f"{swift.path('copies', 'whole')}?{signature}").expect(401)
    sip = world.cps.analyst.in_project(world.sip)
    sip.copy_from(swift, "object", {"container": "c", "name": NAME}).expect(201)

    run("swift", "delete", "c", NAME)
    assert listing(swift, "c") == listing(swift, "c_segments") == []
    assert swift.get(swift.path("copies", "whole")).body == CONTENT
    run("swift", "delete", "--all")
    assert listing(swift) == []
    (shared,) = listing(sip, "c")
    assert (len(listing(sip)), shared["sha256"]) == (1, hashlib.sha256(CONTENT).hexdigest())
    in_sip = {"OS_PROJECT_NAME": "incident-7", "OS_PROJECT_DOMAIN_NAME": world.sid["name"]}
    run("swift", "download", "c", NAME, "--output=shared", **in_sip)
    assert (work / "shared").read_bytes() == CONTENT
    check_files(server)


def test_the_examples_in_the_page_on_objects_work(run):
    run("bash", "-ec", "set -o pipefail\n" + "".join(examples("docs/objects.md", "sh")))
    assert "disk.img" in run("swift", "list", "evidence")
