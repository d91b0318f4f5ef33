"""An incident in full swing, with something on every page. All of it is made up."""

from string import Template

from miniiaas.web import FACE
from tests.support.neutron import Neutron
from tests.support.world import Organization

PAGES = {  # each page, and who looks at it
    "home": ("seat", ""),
    "propose": ("seat", "/propose"),
    "sid": ("seat", "/sids/$sid"),
    "invitation": ("seat", "/sids/$invitation"),
    "sid-timeline": ("seat", "/sids/$sid/timeline"),
    "manage": ("seat", "/sids/$sid/manage"),
    "evidence": ("analyst", "/projects/$sip?container=$container"),
    "no-evidence": ("seat", "/projects/$core"),
    "item": ("analyst", "/projects/$sip/item?container=$container&name=$file"),
    "image": ("analyst", "/projects/$sip/item?image=$image"),
    "share": ("analyst", "/projects/$sip/share?from=$soc&container=logs&into=new"),
    "share-servers": ("analyst", "/projects/$sip/share?from=$soc&kind=servers&server=$original"),
    "servers": ("analyst", "/projects/$sip/servers"),
    "server": ("analyst", "/projects/$sip/servers/$server"),
    "log": ("analyst", "/projects/$sip/servers/$server?log=yes"),
    "network": ("analyst", "/projects/$sip/network"),
    "people": ("seat", "/projects/$sip/people"),
    "timeline": ("analyst", "/projects/$sip/timeline"),
    "retention": ("seat", "/projects/$sip/retention"),
    "held": ("seat", "/projects/$core/retention"),
    "receipts": ("seat", "/receipts"),
    "receipt": ("seat", "/receipts/$ended"),
    "users": ("seat", "/organizations/$cps"),
    "projects": ("seat", "/organizations/$cps/projects"),
    "cloud": ("operator", "/cloud"),
    "usage": ("operator", "/cloud/usage"),
}
ROUTES = list(FACE.routes)


def route_of(method, path):
    return FACE.match(method, "/dashboard" + path.partition("?")[0])[0]


class Scene:
    """`named` turns each name that a user might choose into the one that is used."""

    def __init__(self, world, named=str):
        self.world, self.named, self.things = world, named, {}
        self._people()
        self._evidence()
        self._environment()
        self._decisions()

    def path(self, template):
        return Template(template).substitute(self.things)

    def _people(self):
        world, named = self.world, self.named
        cps, saws = world.cps, world.saws
        self.grid = Organization(world, named("Grid"))
        world.sid = world.form_sid(
            named("water-and-power"),
            *(cps, saws, self.grid),
            description=named("The region's utilities, for incidents that cross their borders."),
        )
        seat, sid = world.seat(cps), world.sid["id"]
        about = named("Remote logins to two control rooms from one address.")
        world.sip = seat.create("sip", name=named("incident-7"), description=about)["id"]
        self.responder = cps.user(named("responder"))
        for organization, project, user, role in [
            (cps, world.sip, cps.analyst, "member"),
            (cps, world.sip, self.responder, "reader"),
            (saws, world.sip, saws.analyst, "member"),
            (saws, world.sid["open_project"], saws.analyst, "member"),
            (self.grid, world.sid["open_project"], self.grid.analyst, "member"),
        ]:
            world.seat(organization).put(world.grant_path(project, user, role)).expect(204)
        self.things |= {
            "sid": sid,
            "sip": world.sip,
            "core": world.sid["core_project"],
            "cps": cps.id,
            "soc": cps.project,
            "expert": world.expert.id,
            "responder": self.responder.id,
        }

    def _evidence(self):
        world, named = self.world, self.named
        home, inside = world.cps.analyst.at_work, world.cps.analyst.in_project(world.sip)
        for name, size, tlp in [
            ("auth.log", 48_000, "amber"),
            ("firewall.csv", 310_000, "green"),
            ("hmi/session-0412.pcap", 1_400_000, "amber+strict"),
            ("indicators.json", 2_100, "clear"),
            ("notes.txt", 640, ""),
        ]:
            home.upload("logs", named(name), name[0].encode() * size, **{"X-Object-Tlp": tlp}).ok()
        into = {"container": named("cps-evidence")}
        inside.copy_from(home, "container", {"container": "logs"}, into).expect(201)
        peer = world.saws.analyst.in_project(world.sip)
        peer.upload(named("saws-evidence"), "vpn.log", b"a login", **{"X-Object-Tlp": "red"}).ok()
        path = peer.path(into["container"], named("auth.log"))
        peer.get(path).ok()
        peer.delete(path).expect(403)
        self.things |= dict(zip(("container", "file"), path.split("/", 4)[3:], strict=True))

    def _environment(self):
        world, named = self.world, self.named
        home, inside = world.cps.analyst.at_work, world.cps.analyst.in_project(world.sip)
        neutron, image = Neutron(home), home.image(named("debian"))
        router = neutron.make("router", name=named("gateway"))
        for network, cidr, servers in [
            ("office", "10.0.1.0/24", ["jump-host", "mail"]),
            ("control", "10.0.2.0/24", ["historian"]),
        ]:
            id, subnet = neutron.lan(cidr, named(network))
            neutron.join(router, subnet_id=subnet).ok()
            for server in servers:
                self.things["original"] = home.boot(named(server), image, networks=[{"uuid": id}])
        items = inside.copy_from(home, "environment", {}).expect(201).json["copy"]["items"]
        copied = items[0]["destination"]
        inside.act(copied["id"], "os-start").expect(202)
        inside.settled(copied["id"])
        self.things |= {"server": copied["id"], "image": copied["image_id"]}

    def _decisions(self):
        world, named = self.world, self.named
        seat = world.seat(world.saws)
        change = {"sid": {"charter": {"expert_export": True}}}
        amendment = seat.patch(self.path("/v3/sids/$sid"), change).expect(202).json["proposal"]
        note = {"hold": {"note": named("Asked for by counsel")}}
        seat.put(self.path("/v3/sips/$core/hold"), note).ok()
        ended = seat.create("sip", name="drill")["id"]
        world.saws.admin.in_project(ended).upload("drill", "report.txt").ok()
        seat.delete(f"/v3/sips/{ended}").expect(204)
        pair = {"CPS": None, "SAWS": None}
        invitation = world.saws.admin.home.create("sid", name=named("pipelines"), sid_members=pair)
        self.things |= {
            "amendment": amendment["id"],
            "ended": ended,
            "invitation": invitation["id"],
        }
