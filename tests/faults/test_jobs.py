"""An error, and a stop with a restart, at every point of every job.

The points are found by running each plan: the start of each step, each of its writes and calls to
the driver, and its end. A plan without a story here fails.
"""

import asyncio
import dataclasses
from contextlib import asynccontextmanager, closing
from functools import partial
from itertools import count
from json import dumps

import pytest

from services import jobs
from services.compute import captures, guests
from services.compute.drivers.noop import Noop
from services.compute.drivers.protocol import Capture, Power
from services.network import wiring
from services.sharing import destruction
from tests.support.servers import ThreadServer, eventually
from tests.support.soundness import Trail, check_at_rest, check_jobs_finish, check_totals, column
from tests.support.world import IMAGES, SERVERS, World

PLANS = destruction.PLANS | guests.PLANS | captures.PLANS | wiring.PLANS
DISK, MEMORY = b"a raw disk", b"what was in its memory"


class Tripwire:
    """Counts the points that a job passes, and fails or holds it at one of them."""

    def __init__(self, point, hold):
        self._point, self._hold, self._passed = point, hold, count()
        self.job, self.tripped = None, False

    async def _pass(self):
        if next(self._passed) == self._point:
            self.tripped = True
            if self._hold:
                await asyncio.Future()
            raise RuntimeError("injected")

    def lay(self, plan):
        steps = [partial(self._step, step) for step in plan.steps]
        return dataclasses.replace(plan, steps=steps)

    async def _step(self, step, cloud, job):
        self.job = self.job or job
        if job.id != self.job.id:
            return await step(cloud, job)
        db = Watched(cloud.db, self._pass, "write", "scrub")
        driver = Watched(cloud.driver, self._pass, "power", "wire", "destroy", "destroy_project")
        await self._pass()
        await step(dataclasses.replace(cloud, db=db, driver=driver), job)
        if self._hold:  # a step that has returned can no longer raise
            await self._pass()
        return None


class Watched:
    def __init__(self, real, before, *names):
        self._real, self._before, self._names = real, before, names

    def __getattr__(self, name):
        async def call(*arguments):
            await self._before()
            return await getattr(self._real, name)(*arguments)

        return call if name in self._names else getattr(self._real, name)


class Scene:
    """A new sip, with an object and a running server."""

    def __init__(self, world, name):
        self.world, self.seat, self.asking = world, world.seat(world.cps), None
        self.id = self.seat.create("sip", name=name, sid_id=world.sid["id"])["id"]
        self.seat.put(world.grant_path(self.id, world.cps.analyst)).expect(204)
        self.sip = world.cps.analyst.in_project(self.id)
        self.sip.upload("c", "o").expect(201)
        self.image = self.sip.image(content=DISK)
        self.guest = self.sip.boot(image_id=self.image)

    def ask(self, method, path, body=None, client=None, **headers):
        """Without waiting for the answer, which may be waiting for the job."""
        client = client or self.sip
        self.asking = client.connect()
        self.asking.request(method, path, dumps(body), {"X-Auth-Token": client.token, **headers})

    def close(self):
        if self.asking:
            self.asking.close()

    def servers(self):
        listed = self.sip.get(f"{SERVERS}/detail").expect(200).json["servers"]
        assert all(one["OS-EXT-STS:task_state"] is None for one in listed)
        assert all(one["fault"]["message"] for one in listed if one["status"] == "ERROR")
        return {one["name"]: one["status"] for one in listed}

    def disks(self):
        listed = self.sip.get(IMAGES).expect(200).json["images"]
        return [self.sip.get(f"{IMAGES}/{one['id']}/file").expect(200).body for one in listed]

    def power(self):
        return self.world.server.cloud.driver._states.get(self.guest, Power.OFF)


# A story starts a job, and returns what checks the end, given whether the job says it is done.


def destroy(scene):
    def check(done):
        assert done
        scene.sip.get(scene.sip.path()).expect(401)
        (receipt,) = scene.seat.get(f"/v3/receipts?project_id={scene.id}").json["receipts"]
        counts = {"containers": 1, "objects": 1, "images": 1, "servers": 1, "bytes": 17}
        assert (receipt["counts"], scene.power()) == (counts, Power.OFF)
        actions = [event["action"] for event in scene.world.events(project_id=scene.id)]
        assert actions.count("project.destroyed") == 1

    scene.ask("DELETE", f"/v3/sips/{scene.id}", client=scene.seat)
    return check


def build(scene):
    def check(done):
        assert scene.servers() == {"web": "ACTIVE", "new": "ACTIVE" if done else "ERROR"}

    server = {"name": "new", "imageRef": scene.image, "flavorRef": "1"}
    scene.ask("POST", SERVERS, {"server": server})
    return check


def restore(scene):
    def check(done):
        assert scene.servers() == {"web": "ACTIVE" if done else "ERROR"}
        assert not done or scene.power() is Power.RUNNING

    server = scene.world.server
    server.cloud.driver._states.clear()
    asyncio.run_coroutine_threadsafe(guests.reconcile(server.cloud), server.loop).result(30)
    return check


def observe(scene):
    def check(done):
        assert scene.servers() == {"web": "SHUTOFF" if done else "ERROR"}
        assert scene.power() is Power.OFF

    server = scene.world.server
    server.cloud.driver._states.clear()
    asyncio.run_coroutine_threadsafe(guests.watch(server.cloud), server.loop).result(30)
    return check


def delete(scene):
    def check(done):
        assert (done, scene.servers(), scene.power()) == (True, {}, Power.OFF)

    scene.ask("DELETE", f"{SERVERS}/{scene.guest}")
    return check


def snapshot(scene):
    def check(done):
        assert (scene.servers(), scene.disks()) == ({"web": "ACTIVE"}, [DISK] * (1 + done))

    scene.ask("POST", f"{SERVERS}/{scene.guest}/action", {"createImage": {"name": "snapshot"}})
    return check


def clone(scene):
    def check(done):
        assert scene.servers() == {"web": "ACTIVE"} | ({"twin": "SHUTOFF"} if done else {})
        assert scene.disks() == [DISK] * (1 + done)

    copy = {"type": "server", "source": {"id": scene.guest}, "destination": {"name": "twin"}}
    scene.ask("POST", "/v3/copies", {"copy": copy}, **{"X-Source-Token": scene.sip.token})
    return check


def capture_memory(scene):
    def check(done):
        stored = scene.sip.get(scene.sip.path("c", "memory"))
        assert stored.body == MEMORY if done else stored.status == 404
        assert scene.servers() == {"web": "ACTIVE"}

    capture = {"type": "memory", "server_id": scene.guest, "container": "c", "name": "memory"}
    scene.ask("POST", "/v3/captures", {"capture": capture})
    return check


def wire(scene):
    def check(done):
        assert len(scene.sip.get("/network/v2.0/networks?name=lan").json["networks"]) == 1

    scene.ask("POST", "/network/v2.0/networks", {"network": {"name": "lan"}})
    return check


STORIES = {
    destruction.KIND: [destroy],
    guests.TRANSITION: [build],
    guests.RESTORE: [restore],
    guests.OBSERVE: [observe],
    guests.DELETE: [delete],
    captures.DISKS: [snapshot, clone],
    captures.MEMORY: [capture_memory],
    wiring.KIND: [wire],
}


def test_every_plan_has_a_story(server):
    assert server.cloud.jobs._plans.keys() == STORIES.keys()


@asynccontextmanager
async def some_memory(driver, guest):
    async def content():
        yield MEMORY

    yield Capture(len(MEMORY), content())


@pytest.mark.slow
@pytest.mark.parametrize("hold", [False, True], ids=["error", "restart"])
@pytest.mark.parametrize(
    ("kind", "story"), [(kind, story) for kind in PLANS for story in STORIES.get(kind, [])]
)
def test_a_job_ends_whole_or_undone(tmp_path, monkeypatch, kind, story, hold):
    monkeypatch.setattr(Noop, "memory", some_memory)
    monkeypatch.setattr(Noop, "simulated", False)
    with ThreadServer(tmp_path / "data") as server:
        world = World(server)
        trail = Trail(world, tmp_path)
        for point in count():
            scene, tripwire = Scene(world, f"point-{point}"), Tripwire(point, hold)
            check, done = play(scene, kind, story, tripwire, hold)
            assert done or (tripwire.tripped and not hold), f"point {point}"
            check(done)
            trail.check()
            if story is not destroy:
                check_totals(scene.sip)
                scene.seat.delete(f"/v3/sips/{scene.id}").expect(204)
            check_at_rest(server)
            if not tripwire.tripped:
                break
    assert point >= len(PLANS[kind].steps)


def play(scene, kind, story, tripwire, hold):
    server = scene.world.server

    def status():
        return column(server, f"SELECT status FROM jobs WHERE id = '{tripwire.job.id}'")[0]

    check_jobs_finish(server)
    server.cloud.jobs._plans[kind] = tripwire.lay(PLANS[kind])
    with closing(scene):
        check = story(scene)
        eventually(lambda: tripwire.tripped or (tripwire.job and status() != "running"))
    if hold and tripwire.tripped:
        server.restart()
    check_jobs_finish(server)
    server.cloud.jobs._plans[kind] = PLANS[kind]
    return check, status() == "done"


@pytest.mark.errors_expected
@pytest.mark.parametrize("ending", [delete, destroy])
def test_a_capture_that_gives_way_is_undone_even_if_that_fails_at_first(world, server, ending):
    scene, tripwire, tries = Scene(world, "incident"), Tripwire(0, hold=True), count()

    async def undo(*arguments):
        if next(tries) == 0:
            raise RuntimeError("injected")
        await PLANS[captures.DISKS].undo(*arguments)

    held = tripwire.lay(PLANS[captures.DISKS])
    server.cloud.jobs._plans[captures.DISKS] = jobs.Plan(held.steps, undo, gives_way=True)
    scene.sip.act(scene.guest, "createImage", {"name": "snapshot"}).expect(202)
    eventually(lambda: tripwire.tripped)
    with closing(scene):
        check = ending(scene)
        scene.asking.getresponse()
    check_at_rest(server)
    check(True)
