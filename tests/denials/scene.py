"""The callers and the things that the matrix names, and a server that keeps returning to them."""

import shutil
from contextlib import ExitStack, closing
from string import Template

from tests.denials.holdings import IN_THE_SIP, make_contents, make_networks
from tests.denials.records import make_records
from tests.denials.stored import Stored
from tests.support.client import Client
from tests.support.servers import ThreadServer
from tests.support.world import Organization, World

IN_THE_SID = {"sid", "sid_name", "proposal", "amendment", "core", "sip", "ended_sip", *IN_THE_SIP}
# What each column may not learn. The cloud admin knows projects by id, to set their quotas.
HIDDEN = {
    **dict.fromkeys(("out", "adm", "ex"), IN_THE_SID),
    "left": {"proposal", "sip", "ended_sip", *IN_THE_SIP},
    "op": {"amendment", *IN_THE_SIP},
}


class Scene:
    def __init__(self, folder):
        self.folder, self._running = folder, ExitStack()
        self.things = {name: f"secret-{name}".replace("_", "-") + "-0" for name in IN_THE_SID}
        with ThreadServer(folder / "template") as server:
            world = World(server)
            self._people(world)
            self._decisions(world)
            make_contents(world, self.things)
            make_networks(world, self.things)
            make_records(world, self.things)
        self.reset()

    def reset(self, after=()):
        self.close()
        shutil.rmtree(self.folder / "data", ignore_errors=True)
        shutil.copytree(self.folder / "template", self.folder / "data")
        self.server = self._running.enter_context(ThreadServer(self.folder / "data"))
        self.stored = self._running.enter_context(closing(Stored(self.server)))
        if after:
            caller, method, path = after
            self.client(caller).request(method, Template(path).substitute(self.things)).ok()
        self.stored.settle()
        self.after, self.pristine = after, self.stored.everything()

    def close(self):
        self._running.close()

    def client(self, caller):
        return Client(self.server, self.tokens[caller])

    def _people(self, world):
        cps, saws, acme, things = world.cps, world.saws, world.acme, self.things
        grid, lab = Organization(world, "Grid"), Organization(world, "Lab")
        world.sid = world.form_sid(things["sid_name"], cps, saws, grid)
        seat, sid, former = world.seat(cps), world.sid["id"], cps.user("former")
        limited = {"name": things["sip_name"], "sid_id": sid, "sip_members": {"SAWS": None}}
        world.sip = sip = seat.create("sip", **limited)["id"]
        seat.put(f"/v3/sids/{sid}/experts/{lab.analyst.id}").expect(204)
        for user in (cps.analyst, former, lab.analyst):
            seat.put(world.grant_path(sip, user)).expect(204)
        world.seat(saws).put(world.grant_path(sip, saws.analyst, "reader")).expect(204)
        clients = {
            "anonymous": world.anonymous,
            "stale": former.in_project(sip),
            "out": acme.analyst.at_work,
            "adm": acme.admin.home,
            "ex": former.at_work,
            "left": world.seat(grid),
            "op": world.operator,
            "read": saws.analyst.in_project(sip),
            "peer": saws.admin.in_project(sip),
            "own": cps.analyst.in_project(sip),
            "seat": seat,
            "home": cps.admin.home,
        }
        clients["stale"].get(clients["stale"].path()).ok()
        seat.delete(world.grant_path(sip, former)).expect(204)
        self.tokens = {caller: client.token for caller, client in clients.items()}

        pair = {"CPS": None, "SAWS": None}
        things |= world.roles | {
            "sid": sid,
            "sip": sip,
            "core": world.sid["core_project"],
            "proposal": saws.admin.home.create("sid", name="proposed", sid_members=pair)["id"],
            "cps": cps.id,
            "soc": cps.project,
            "owner": cps.analyst.id,
            "deputy": cps.user("deputy", admin=True).id,
            "user": cps.user("user").id,
            "expert": lab.analyst.id,
            "stranger": lab.admin.id,
            "owners_sip_token": self.tokens["own"],
            "owners_home_token": cps.analyst.at_work.token,
        }

    def _decisions(self, world):
        things, seat = self.things, world.seat(world.saws)
        change = {"sid": {"charter": {"expert_export": True}}}
        answer = seat.patch(f"/v3/sids/{things['sid']}", change).expect(202)
        things["amendment"] = answer.json["proposal"]["id"]
        things["ended_sip"] = seat.create("sip", name="ended", sip_members={"CPS": None})["id"]
        seat.delete(f"/v3/sips/{things['ended_sip']}").expect(204)
