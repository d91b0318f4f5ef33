"""What the scene's sip holds: objects, images, servers and networks."""

from contextlib import closing

from tests.denials.stored import Stored
from tests.support.world import IMAGES

IN_THE_SIP = {
    *("sip_name", "container", "empty_container", "object", "content", "note", "tag", "keypair"),
    *("image", "image_name", "queued_image", "server", "server_name", "job"),
    *("network", "network_name", "subnet", "port", "router", "firewall", "rule"),
    *("bare_network", "spare_subnet", "routed_subnet", "bare_router", "spare_firewall"),
}


def make_contents(world, things):
    owner = world.cps.analyst.in_project(world.sip)
    note = {"X-Object-Meta-Case": things["note"]}
    world.cps.analyst.at_work.upload("logs", "auth.log").expect(201)
    owner.upload(things["container"], things["object"], things["content"], **note).expect(201)
    owner.put(owner.path(things["empty_container"])).expect(201)
    owner.post("/compute/v2.1/os-keypairs", {"keypair": {"name": things["keypair"]}}).ok()
    things["image"] = owner.image(things["image_name"], tags=[things["tag"]], case=things["note"])
    queued = {"name": "queued", "disk_format": "raw", "container_format": "bare"}
    things["queued_image"] = owner.post(IMAGES, queued).expect(201).json["id"]
    described = {"metadata": {"case": things["note"]}, "tags": [things["tag"]]}
    things["server"] = owner.boot(things["server_name"], things["image"], **described)
    home = world.cps.analyst.at_work
    owner.copy_from(home, "server", {"id": home.boot()}).expect(201)
    things |= {"offered_image": home.image(), "acme_project": world.acme.project}
    things["saws_project"] = world.saws.project
    home.post(f"{IMAGES}/{things['offered_image']}/members", {"member": world.acme.project}).ok()
    parts = dict.fromkeys(("objects", "tags", "resource_type_associations"), ({"name": "old"},))
    parts["properties"] = {"old": {"title": "Old", "type": "string"}}
    namespace = {"namespace": "Lab", "visibility": "public", **parts}
    world.operator.post("/image/v2/metadefs/namespaces", namespace).expect(201)
    with closing(Stored(world.server)) as stored:  # only a slow copy is answered with its job
        [(things["job"],)] = stored.ask("id FROM jobs WHERE kind = 'capture_disks'")


def make_networks(world, things):
    owner = world.cps.analyst.in_project(world.sip)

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
