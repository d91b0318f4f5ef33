"""The callers and the things that matrix.txt names, and a server that keeps returning to them."""

import shutil
from contextlib import ExitStack, closing
from itertools import product
from string import Template

from tests.denials.stored import Stored
from tests.support.client import Client
from tests.support.servers import ThreadServer
from tests.support.world import IMAGES, Organization, World

IN_THE_SIP = {
    *("sip_name", "container", "empty_container", "object", "content", "note", "tag", "keypair"),
    *("image", "image_name", "queued_image", "server", "server_name", "job"),
    *("network", "network_name", "subnet", "port", "router", "firewall", "rule"),
    *("bare_network", "spare_subnet", "routed_subnet", "bare_router", "spare_firewall"),
}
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
            self._contents(world)
            self._networks(world)
            self._records(world)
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

    def _contents(self, world):
        things, owner = self.things, world.cps.analyst.in_project(world.sip)
        note = {"X-Object-Meta-Case": things["note"]}
        world.cps.analyst.at_work.upload("logs", "auth.log").expect(201)
        owner.upload(things["container"], things["object"], things["content"], **note).expect(201)
        owner.put(owner.path(things["empty_container"])).expect(201)
        owner.post("/compute/v2.1/os-keypairs", {"keypair": {"name": things["keypair"]}}).ok()
        things["image"] = owner.image(things["image_name"], tags=[things["tag"]])
        queued = {"name": "queued", "disk_format": "raw", "container_format": "bare"}
        things["queued_image"] = owner.post(IMAGES, queued).expect(201).json["id"]
        metadata = {"case": things["note"]}
        things["server"] = owner.boot(things["server_name"], things["image"], metadata=metadata)
        home = world.cps.analyst.at_work
        owner.copy_from(home, "server", {"id": home.boot()}).expect(201)
        with closing(Stored(world.server)) as stored:  # only a slow copy is answered with its job
            [(things["job"],)] = stored.ask("id FROM jobs WHERE kind = 'capture_disks'")

    def _networks(self, world):
        things, owner = self.things, world.cps.analyst.in_project(world.sip)

        def make(thing, kind, **fields):
            path = f"/network/v2.0/{kind.replace('_', '-')}s"
            things[thing] = owner.post(path, {kind: fields}).expect(201).json[kind]["id"]
            return things[thing]

        network = make("network", "network", name=things["network_name"])
        for n, subnet in enumerate(("subnet", "spare_subnet", "routed_subnet")):
            make(subnet, "subnet", network_id=network, cidr=f"10.0.{n}.0/24")
        make("port", "port", network_id=network, fixed_ips=[{"subnet_id": things["subnet"]}])
        joining = f"/network/v2.0/routers/{make('router', 'router')}/add_router_interface"
        owner.put(joining, {"subnet_id": things["routed_subnet"]}).expect(200)
        firewall = make("firewall", "security_group")
        make("rule", "security_group_rule", security_group_id=firewall, direction="ingress")
        owner.act(things["server"], "addSecurityGroup", {"name": firewall}).expect(202)
        make("bare_network", "network")
        make("bare_router", "router")
        make("spare_firewall", "security_group")

    def _records(self, world):
        things, operator = self.things, world.operator
        things |= {
            "disabled_domain": operator.create("domain", name="Defunct", enabled=False)["id"],
            "group": operator.create("group", name="team", domain_id=world.cps.id)["id"],
            "auditor": operator.create("user", name="auditor", domain_id="default")["id"],
            "auditors": operator.create("group", name="auditors", domain_id="default")["id"],
            "role": operator.create("role", name="observer")["id"],
        }
        paths = [
            "groups/{group}/users/{user}",
            "roles/{role}/implies/{reader}",
            "system/users/{auditor}/roles/{role}",
            "system/groups/{auditors}/roles/{role}",
        ]
        targets, actors = ("projects/{soc}", "domains/{cps}"), ("users/{user}", "groups/{group}")
        for target, actor in product(targets, actors):
            grant = f"{target}/{actor}/roles/{{role}}"
            paths += [grant, f"OS-INHERIT/{grant}/inherited_to_projects"]
        for path in paths:
            operator.put(f"/v3/{path.format(**things)}").ok()
