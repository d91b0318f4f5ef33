"""rclone, on a tree with awkward names."""

from random import Random

import pytest

from tests.support.soundness import check_files, listing

pytestmark = pytest.mark.slow

NAMES = [
    r"C:\Windows\System32\config\SAM",
    r"\\server\share\a b.txt",
    "100%",
    "%2F%00%FF",
    "a#b?c=d&e+f",
    "caf\u00e9",
    "cafe\u0301",
    " spaces /.hidden ",
    "<&\"'>",
    "/".join(["é" * 102] * 5),  # 1,024 bytes
]
FILES = {name: name.encode() for name in NAMES} | {"empty": b""}
CHUNKED = Random(0).randbytes(2 * 2**20 + 5)
NO_FILE_NAMES = ["a/../b", "a", "a/b", "n" * 1024]


@pytest.fixture
def rclone(run, server, world):
    remote = {
        "TYPE": "swift",
        "AUTH": f"{server.url}/v3",
        "USER": "analyst",
        "KEY": world.cps.analyst.password,
        "DOMAIN": "CPS",
        "TENANT": "soc",
        "TENANT_DOMAIN": "CPS",
        "CHUNK_SIZE": "1M",
    }
    variables = {f"RCLONE_CONFIG_CLOUD_{name}": value for name, value in remote.items()}
    options = ["--config=", "--retries=1", "--low-level-retries=2", "--no-unicode-normalization"]
    return lambda *words, **how: run("rclone", *options, *words, **how, **variables)


def tree(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {str(path.relative_to(folder)): path.read_bytes() for path in files}


def stored(swift, container):
    names = [entry["name"] for entry in listing(swift, container)]
    return {name: swift.get(swift.path(container, name)).expect(200).body for name in names}


def test_a_tree_goes_up_and_comes_down_the_same(rclone, swift, server, work):
    files = FILES | {"big #1%": CHUNKED}
    for name, content in files.items():
        (work / "up" / name).parent.mkdir(parents=True, exist_ok=True)
        (work / "up" / name).write_bytes(content)
    rclone("sync", "up", "cloud:c")
    assert (stored(swift, "c"), len(listing(swift, "c_segments"))) == (files, 3)
    rclone("check", "up", "cloud:c")

    (work / "up/100%").write_bytes(b"same")
    assert "1 differences" in rclone("check", "up", "cloud:c", succeeds=False)
    (work / "up/cafe\u0301").unlink()
    (work / "up/big #1%").write_bytes(CHUNKED[10:])
    rclone("sync", "up", "cloud:c")
    rclone("check", "--download", "up", "cloud:c")
    rclone("sync", "cloud:c", "down")
    assert tree(work / "down") == stored(swift, "c") == tree(work / "up")
    assert len(listing(swift, "c_segments")) == 2

    rclone("purge", "cloud:c")
    assert [(one["name"], one["count"]) for one in listing(swift)] == [("c_segments", 0)]
    check_files(server)


def test_names_that_no_file_can_have_go_from_container_to_container(rclone, swift):
    files = FILES | {name: name.encode() for name in NO_FILE_NAMES}
    for name, content in files.items():
        swift.upload("c", name, content).expect(201)
    rclone("sync", "cloud:c", "cloud:d")
    rclone("check", "cloud:c", "cloud:d")
    assert stored(swift, "d") == files
    rclone("purge", "cloud:c")
    assert [one["name"] for one in listing(swift)] == ["d"]


def test_a_doubled_slash_is_listed_and_left_alone(rclone, swift, work):
    """rclone itself cleans the paths that it walks, so it cannot transfer such an object."""
    for name in ("a//b", "a/c"):
        swift.upload("c", name, name.encode()).expect(201)
    assert rclone("lsf", "-R", "--files-only", "cloud:c").split() == ["a//b", "a/c"]
    rclone("sync", "cloud:c", "down")
    assert tree(work / "down") == {"a/c": b"a/c"}
    rclone("sync", "down", "cloud:c")
    assert stored(swift, "c") == {"a//b": b"a//b", "a/c": b"a/c"}
