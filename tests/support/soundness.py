"""What is true of a cloud after any fault, once it has come to rest."""

import sqlite3
from contextlib import closing, suppress

from miniiaas import sdk
from tests.support.servers import blobs, eventually

_FILES = """
    SELECT blob_id FROM objects UNION SELECT blob_id FROM images UNION SELECT blob_id FROM servers
    UNION SELECT part_id FROM blob_parts WHERE blob_id IN (SELECT blob_id FROM objects)
"""


def column(server, query):
    with closing(sqlite3.connect(f"{server.folder.as_uri()}/cloud.db?mode=ro", uri=True)) as db:
        return [row[0] for row in db.execute(query)]


def becomes(look, expected, seconds=30):
    """As `eventually`, but a failure shows the difference."""
    with suppress(AssertionError):
        eventually(lambda: look() == expected, seconds, pause=0.02)
    assert (found := look()) == expected, f"{found}, not {expected}"


def check_jobs_finish(server):
    becomes(lambda: column(server, "SELECT kind FROM jobs WHERE status = 'running'"), [])


def stored_blobs(server):
    """The ids of all the blobs on the disk, by the format of `storage.packs`."""
    found = set()
    for path in blobs(server):
        if "-" not in path.name:
            found.add(path.name)
            continue
        with suppress(FileNotFoundError):
            width, stored = int(path.name.rpartition("-")[2]), path.read_bytes()
            starts = [at for at in range(0, len(stored), width) if any(stored[at : at + width])]
            found |= {f"{path.name}-{start}" for start in starts} or {path.name}
    return found


def check_files(server):
    """Every blob and key that a row needs is there, and no other."""

    def unmatched_blobs():
        needed = {id for id in column(server, _FILES) if id and not id.startswith("j")}
        return needed ^ stored_blobs(server)

    def unmatched_keys():
        holders = column(
            server, "SELECT id FROM projects UNION SELECT id FROM sids JOIN domains USING (id)"
        )
        needed = {f"{holder}.key" for holder in ("master", "signing", *holders)}
        files = (server.folder / "keys").iterdir()
        return needed ^ {path.name for path in files if path.suffix != ".destroyed"}

    becomes(unmatched_blobs, set(), 30)
    becomes(unmatched_keys, set(), 30)


def check_at_rest(server):
    check_jobs_finish(server)
    check_files(server)
    assert column(server, "PRAGMA integrity_check") == ["ok"]
    assert column(server, "PRAGMA foreign_key_check") == []


def listing(client, *names):
    return client.get(client.path(*names) + "?format=json").expect(200).json


def check_totals(client):
    """A static manifest is listed with the size of its segments, and counted without."""
    count = size = 0
    for container in (containers := listing(client)):
        listed = listing(client, container["name"])
        stored = sum(entry["bytes"] for entry in listed if "slo_etag" not in entry)
        assert (container["count"], container["bytes"]) == (len(listed), stored)
        count, size = count + len(listed), size + stored
    said = client.head(client.path()).ok().headers
    totals = (said[f"X-Account-{one}"] for one in ("Container-Count", "Object-Count", "Bytes-Used"))
    assert [*map(int, totals)] == [len(containers), count, size]


class Trail:
    """Each time it is checked, the sid's trail must verify, and continue what it was before."""

    def __init__(self, world, folder):
        self._world, self._now, self._before = world, folder / "trail", folder / "earlier-trail"

    def check(self):
        world = self._world
        export = world.cps.admin.home.get(f"/v3/audit/export?sid_id={world.sid['id']}").expect(200)
        since = self._now.replace(self._before) if self._now.exists() else None
        self._now.write_bytes(export.body)
        sdk.verify(self._now, world.anonymous.get("/v3/signing-key").body, since=since)
        return export.text
