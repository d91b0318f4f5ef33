"""`kill -9` at random moments of a mixed workload. KILL_MOMENTS says how many."""

import os
import time
from concurrent.futures import ThreadPoolExecutor
from random import Random

import pytest

from tests.faults.workload import Operator, Seat, Sharer, Uploader
from tests.support.servers import ProcessServer
from tests.support.soundness import Trail, check_at_rest, check_files, check_totals
from tests.support.world import World

MOMENTS = int(os.environ.get("KILL_MOMENTS", "5"))
PER_CLOUD = 25  # as checking a cloud takes longer the more it has been through


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(0, MOMENTS, PER_CLOUD))
def test_a_kill_loses_nothing_and_leaves_nothing_half_done(tmp_path, seed):
    with ProcessServer(tmp_path / "data") as server, ThreadPoolExecutor(8) as pool:
        world, dice = World(server), Random(seed)
        home, sip = world.cps.analyst.at_work, world.cps.analyst.in_project(world.sip)
        recorded, trail = Uploader(world, seed + 1, sip, "evidence"), Trail(world, tmp_path)
        workers = [
            recorded,
            Uploader(world, seed + 2, home, "logs"),
            Sharer(world, seed + 3, home, sip),
            Seat(world, seed + 4),
            Operator(world, seed + 5, sip),
        ]
        for _ in range(min(PER_CLOUD, MOMENTS - seed)):
            working = [pool.submit(worker.work) for worker in workers]
            time.sleep(dice.uniform(0.02, 0.8))
            server.kill()
            for one in working:
                one.result(60)
            server.start()

            check_at_rest(server)
            for worker in workers:
                worker.check()
            check_totals(home)
            check_totals(sip)
            events = trail.check()
            assert all(sha256 in events for sha256 in recorded.acknowledged.values())
    assert all(worker.changes for worker in workers)
    assert '"level":"ERROR"' not in server.log.read_text()


@pytest.mark.errors_expected
def test_a_start_removes_the_key_of_a_project_that_was_never_committed(world, server, monkeypatch):
    """A random kill seldom falls between the key and the commit."""
    sip, seat = world.cps.analyst.in_project(world.sip), world.seat(world.cps)
    sip.upload("c", "o", b"kept").expect(201)
    monkeypatch.setattr("services.network.security_groups.add_default", None)
    seat.post("/v3/sips", {"sip": {"name": "unmade", "sid_id": world.sid["id"]}}).expect(500)
    server.restart()
    check_files(server)
    assert sip.get(sip.path("c", "o")).body == b"kept"
