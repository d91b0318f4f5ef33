import json
import re
from contextlib import closing
from ipaddress import IPv4Address, IPv4Network

import pytest

from tests.denials.stored import Stored
from tests.support.inputs import mutations
from tests.support.manual import Shell, examples
from tests.support.neutron import Neutron, ips, route
from tests.support.servers import ThreadServer, eventually
from tests.support.world import SERVERS


@pytest.fixture
def home(world):
    return Neutron(world.cps.analyst.at_work)


@pytest.fixture
def sip(world):
    return Neutron(world.cps.analyst.in_project(world.sip))


def at(ip):
    return [{"ip_address": ip}]


def try_boot(client, **fields):
    server = {"name": "s", "imageRef": client.image(), "flavorRef": "1", **fields}
    return client.post(SERVERS, {"server": server})


def test_addresses_come_from_the_pool_and_go_back_to_it(home):
    network, subnet = home.lan("10.0.0.0/29", gateway_ip="10.0.0.3")
    assert home.show("subnet", subnet)["allocation_pools"] == [
        {"start": "10.0.0.1", "end": "10.0.0.2"},
        {"start": "10.0.0.4", "end": "10.0.0.6"},
    ]
    chosen = home.make("port", network_id=network, fixed_ips=at("10.0.0.2"))
    given = [ips(home.show("port", home.make("port", network_id=network))) for _ in range(4)]
    assert given == [[f"10.0.0.{n}"] for n in (1, 4, 5, 6)]
    assert home.post("port", network_id=network).expect(409).reason == "no_addresses"
    home.post("port", network_id=network, fixed_ips=at("10.0.0.2")).expect(409)
    for no_host in ("10.0.0.0", "10.0.0.7", "10.0.1.2"):
        home.post("port", network_id=network, fixed_ips=at(no_host)).expect(400)
    home.delete("port", chosen).expect(204)
    assert ips(home.show("port", home.make("port", network_id=network))) == ["10.0.0.2"]


def test_addresses_may_repeat_between_networks_but_not_on_one_network_or_router(home):
    (one, first), (two, second), router = home.lan(), home.lan(), home.make("router")
    mac = {"mac_address": "02:00:00:00:00:01"}
    for network in (one, two):
        home.make("port", network_id=network, fixed_ips=at("10.0.0.5"), **mac)
    home.post("port", network_id=one, **mac).expect(409)
    assert "overlaps" in home.post("subnet", network_id=one, cidr="10.0.0.0/16").expect(400).text
    home.join(router, subnet_id=first).expect(200)
    assert "overlaps" in home.join(router, subnet_id=second).expect(400).text


def test_a_server_gets_its_projects_default_network_and_group(world, sip):
    assert sip.all("network") == []
    theirs = world.saws.analyst.in_project(world.sip)
    shown = [client.settled(client.boot()) for client in (sip.client, theirs)]
    assert [one["addresses"]["default"][0]["addr"] for one in shown] == [
        "192.168.233.1",
        "192.168.233.2",
    ]
    assert shown[0]["security_groups"] == [{"name": "default"}]
    assert theirs.settled(theirs.boot(networks="none"))["addresses"] == {}

    (network,), (group,) = sip.all("network"), sip.all("security_group")
    assert {(r["direction"], r["remote_group_id"]) for r in group["security_group_rules"]} == {
        ("egress", None),
        ("ingress", group["id"]),
    }
    admin = Neutron(world.saws.admin.in_project(world.sip))
    sip.put("network", network["id"], description="mine").expect(403)
    admin.put("network", network["id"], description="ours").expect(200)
    sip.rule(group["id"]).expect(403)
    admin.rule(group["id"]).expect(201)
    assert admin.delete("security_group", group["id"]).expect(409).reason == "permanent"
    for name in ("other", None):
        admin.put("security_group", group["id"], name=name).expect(409)
    sip.post("security_group", name="Default").expect(409)


def test_what_is_in_use_stays_until_it_is_free(home):
    (network, subnet), router = home.lan(), home.make("router")
    group = home.make("security_group", name="web")
    port = home.make("port", network_id=network, security_groups=[group])
    guest = home.client.boot(networks=[{"port": port}, {"uuid": network}])
    home.join(router, subnet_id=subnet).expect(200)
    home.put("router", router, routes=[route("10.9.0.0/16", "10.0.0.9")]).expect(200)
    things = {"port": port, "security_group": group, "router": router}
    things |= {"subnet": subnet, "network": network}
    refused = [
        *(home.delete(kind, id) for kind, id in things.items()),
        home.join(router, "remove", subnet_id=subnet),
        home.join(home.make("router"), port_id=port),
        home.put("subnet", subnet, gateway_ip=None),
        try_boot(home.client, networks=[{"port": port}]),
    ]
    assert {(answer.status, answer.reason) for answer in refused} == {(409, "in_use")}

    home.put("router", router, routes=[]).expect(200)
    home.join(router, "remove", subnet_id=subnet, port_id=port).expect(404)
    home.join(router, "remove", subnet_id=subnet).expect(200)
    home.client.delete(f"{SERVERS}/{guest}").expect(204)
    eventually(lambda: [(p["id"], p["device_id"]) for p in home.all("port")] == [(port, "")])
    for kind, id in things.items():
        home.delete(kind, id).expect(204)


def test_routes_are_added_and_removed_one_by_one(home):
    router = home.make("router")
    home.join(router, subnet_id=home.lan()[1]).expect(200)
    one, two = route("10.1.0.0/16", "10.0.0.8"), route("10.2.0.0/16", "10.0.0.9")

    def change(verb, *routes):
        path = home.path("router", router, f"{verb}_extraroutes")
        return home.client.put(path, {"router": {"routes": routes}})

    change("add", one, one).expect(200)
    assert change("add", one, two).json["router"]["routes"] == [one, two]
    assert change("remove", one).json["router"]["routes"] == [two]
    for nexthop in ("10.0.0.1", "10.5.0.9"):
        change("add", one | {"nexthop": nexthop}).expect(400)
    change("add", two | {"nexthop": "10.0.0.7"}).expect(400)


def test_a_server_joins_and_leaves_a_group(home):
    guest = home.client.boot()
    home.make("security_group", name="web")
    home.client.act(guest, "removeSecurityGroup", {"name": "web"}).expect(404)
    home.client.act(guest, "addSecurityGroup", {"name": "web"}).expect(202)
    home.client.act(guest, "removeSecurityGroup", {"name": "default"}).expect(202)
    assert home.client.settled(guest)["security_groups"] == [{"name": "web"}]


def test_a_router_joins_only_its_owners_subnets_in_a_sid(world, sip):
    theirs = Neutron(world.saws.analyst.in_project(world.sip))
    (network, subnet), router = sip.lan(), theirs.make("router")
    port = theirs.make("port", network_id=network)
    assert theirs.join(router, subnet_id=subnet).expect(403).reason == "not_owner"
    assert theirs.join(router, port_id=port).expect(403).reason == "not_owner"
    theirs.join(router, subnet_id=theirs.lan()[1]).expect(200)


def test_there_is_no_way_out_of_a_project(world, home, sip):
    gateway = {"network_id": "public"}
    for neutron, status in ((sip, 403), (home, 400)):
        ids = {"network": neutron.make("network", shared=False), "router": neutron.make("router")}
        for kind, key, value in [
            ("network", "shared", True),
            ("network", "router:external", True),
            ("network", "provider:physical_network", "eth0"),
            ("router", "external_gateway_info", gateway),
        ]:
            asked = {key: value}
            for answer in (neutron.post(kind, **asked), neutron.put(kind, ids[kind], **asked)):
                assert ("public" if neutron is sip else key) in answer.expect(status).text
        neutron.post("floatingip", floating_network_id=ids["network"]).expect(status)
        assert len(neutron.all("network")) == len(neutron.all("router")) == 1
    assert sum(event["outcome"] == "denied" for event in world.events()) == 9


def test_nothing_refers_to_another_project(world, home, sip):
    def parts(neutron):
        network, subnet = neutron.lan()
        port = neutron.make("port", network_id=neutron.lan("10.1.0.0/24")[0])
        return network, subnet, port, neutron.make("security_group"), neutron.client.project_id

    own, router = parts(sip), sip.make("router")
    spare = sip.make("port", network_id=own[0])

    def statuses(network, subnet, port, group, project):
        answers = [
            sip.post("subnet", network_id=network, cidr="10.2.0.0/24"),
            sip.post("subnet", network_id=own[0], cidr="10.3.0.0/24", project_id=project),
            sip.post("network", project_id=project),
            sip.post("port", network_id=network),
            sip.post("port", network_id=own[0], tenant_id=project),
            sip.post("port", network_id=own[0], fixed_ips=[{"subnet_id": subnet}]),
            sip.put("port", spare, security_groups=[group]),
            sip.rule(group),
            sip.rule(own[3], remote_group_id=group),
            sip.rule(own[3], protocol="udp", project_id=project),
            sip.join(router, subnet_id=subnet),
            sip.join(router, port_id=port),
            try_boot(sip.client, networks=[{"uuid": network}]),
            try_boot(sip.client, networks=[{"port": spare if port == own[2] else port}]),
            try_boot(sip.client, security_groups=[{"name": group}]),
        ]
        return [answer.status for answer in answers]

    refused = statuses(*parts(home))
    assert set(refused) == {400, 403, 404}
    assert refused == statuses(*["missing"] * 5)
    assert set(statuses(*own)) == {200, 201, 202}


def test_the_cloud_admin_cannot_wire_two_projects_together(world, home):
    operator, (_, subnet) = Neutron(world.operator), home.lan()
    for project, status in ((world.saws.project, 404), (world.cps.project, 200)):
        operator.join(operator.make("router", project_id=project), subnet_id=subnet).expect(status)


def test_bad_input_is_refused_by_name(home):
    (network, _), group = home.lan(), home.make("security_group")
    port = home.make("port", network_id=network)

    def subnet(cidr="10.1.0.0/24", **fields):
        return home.post("subnet", network_id=network, cidr=cidr, **fields)

    no_ranges = ("10.1.0.0/31", "0.0.0.0/0", "127.0.0.0/24", "169.254.0.0/24", "240.0.0.0/8", "x")
    for named, answer in [
        *(("cidr", subnet(cidr)) for cidr in (*no_ranges, "fd00::/64")),
        ("ip_version", subnet(ip_version=6)),
        ("gateway_ip", subnet(gateway_ip="10.2.0.1")),
        ("allocation_pools", subnet(allocation_pools=[{"start": "10.1.0.9", "end": "10.1.0.8"}])),
        ("dns_nameservers", subnet(dns_nameservers=["10.0.0.1"] * 21)),
        ("admin_state_up", home.post("network", admin_state_up=False)),
        ("port_security", home.post("network", port_security=False)),
        ("name", home.post("network", name="a\nb")),
        ("mac_address", home.post("port", network_id=network, mac_address="01:00:5e:00:00:01")),
        ("fixed_ips", home.put("port", port, fixed_ips=at("10.0.0.9") * 21)),
        ("allowed_address_pairs", home.put("port", port, allowed_address_pairs=at("10.0.0.9"))),
        ("fixed_ip", try_boot(home.client, networks=[{"port": port, "fixed_ip": "10.0.0.9"}])),
        ("protocol", home.rule(group, protocol=256)),
        ("port_range", home.rule(group, port_range_min=1, port_range_max=2)),
        ("port_range", home.rule(group, protocol="tcp", port_range_min=2, port_range_max=1)),
        ("remote_ip_prefix", home.rule(group, remote_ip_prefix="::/0")),
        ("subnet_id", home.join(home.make("router"), "remove")),
    ]:
        assert named in answer.expect(400).text
    home.rule(group, protocol="tcp").expect(201)
    home.rule(group, protocol=6).expect(409)


def test_several_are_made_together_or_not_at_all_and_each_is_recorded(world, sip):
    network, _ = sip.lan()

    def ports(*addresses):
        asked = [{"network_id": network, "fixed_ips": at(ip)} for ip in addresses]
        return sip.client.post(sip.path("port"), {"ports": asked})

    ports("10.0.0.5", "10.0.0.5").expect(409)
    ports().expect(400)
    assert sip.all("port") == []
    made = ports("10.0.0.5", "10.0.0.6").expect(201).json["ports"]
    assert [ips(port) for port in made] == [["10.0.0.5"], ["10.0.0.6"]]
    assert all(port["id"] in str(world.events()) for port in made)


def test_a_port_changes_its_addresses_only_while_it_is_free(world, sip):
    network, subnet = sip.lan()
    peer = Neutron(world.saws.admin.in_project(world.sip))
    port = peer.make("port", network_id=network)
    both = [{"subnet_id": subnet}, *at("10.0.0.9")]
    assert ips(peer.put("port", port, fixed_ips=both).json["port"]) == ["10.0.0.2", "10.0.0.9"]
    peer.put("port", port, fixed_ips=at("10.0.0.1")).expect(403)  # the gateway's
    peer.client.boot(networks=[{"port": port}])
    peer.put("port", port, fixed_ips=at("10.0.0.9")).expect(409)
    shown = peer.put("port", port, fixed_ips=both, admin_state_up=False).expect(200).json["port"]
    assert shown["status"] == "DOWN"


def test_the_cloud_admin_resets_a_default_group_by_deleting_it(world, home):
    (old,) = home.all("security_group")
    home.rule(old["id"]).expect(201)
    Neutron(world.operator).delete("security_group", old["id"]).expect(204)
    (new,) = home.all("security_group")
    assert (new["name"], len(new["security_group_rules"])) == ("default", 4)


def test_no_mangled_body_is_a_server_error(home):
    (network, subnet), router = home.lan(), home.make("router")
    group, port = home.make("security_group"), home.make("port", network_id=network)
    home.join(router, subnet_id=subnet).expect(200)
    post, put, path = home.client.post, home.client.put, home.path
    routes = [route("10.9.0.0/16", "10.0.0.9")]
    pools = [{"start": "10.0.0.2", "end": "10.0.0.99"}]
    lists = {"allocation_pools": pools, "dns_nameservers": ["10.0.0.2"], "host_routes": routes}
    address = {"subnet_id": subnet, "ip_address": "10.0.0.7"}
    new_port = {"network_id": network, "mac_address": "02:00:00:00:00:01", "fixed_ips": [address]}
    rule = {"security_group_id": group, "direction": "ingress", "protocol": "icmp"}
    rule |= {"port_range_min": 1, "port_range_max": 2, "remote_ip_prefix": "10.0.0.0/8"}
    boot = {"name": "s", "imageRef": home.client.image(), "flavorRef": "1"}
    boot |= {"networks": [{"uuid": network, "fixed_ip": "x"}], "security_groups": [{"name": group}]}
    for send, to, body in [
        (post, path("network"), {"network": {"name": "n", "project_id": "x", "mtu": 1500}}),
        (post, path("subnet"), {"subnet": {"network_id": network, "cidr": "10.1.0.0/24"}}),
        (put, path("subnet", subnet), {"subnet": {"gateway_ip": "10.0.0.1", **lists}}),
        (post, path("port"), {"port": new_port}),
        (put, path("port", port), {"port": {"security_groups": [group], "description": "d"}}),
        (put, path("router", router, "add_extraroutes"), {"router": {"routes": routes}}),
        (put, path("router", router, "add_router_interface"), {"port_id": port}),
        (put, path("router", router, "remove_router_interface"), {"subnet_id": subnet}),
        (post, path("security_group_rule"), {"security_group_rule": rule}),
        (post, SERVERS, {"server": boot}),
    ]:
        for mangled in mutations(body):
            assert send(to, body=json.dumps(mangled)).status < 500, (to, mangled)


def test_only_canonical_addresses_and_numbers_are_stored(server, home):
    """These records become firewall rules, DHCP settings and arguments of commands."""
    router = home.make("router")
    for spell in (
        *("{} accept", "{}\nflush ruleset", "{},x", "{}%x;", "-{}", "0{}", "{}\0", "{}\u0661"),
        " {}\n",
    ):
        (network, subnet), group, s = home.lan(), home.make("security_group"), spell.format
        home.join(router, subnet_id=subnet)
        home.post("subnet", network_id=network, cidr=s("10.1.0.9/24"))
        home.post("subnet", network_id=network, cidr="10.2.0.0/24", gateway_ip=s("10.2.0.1"))
        home.put("subnet", subnet, dns_nameservers=[s("10.0.0.2")])
        home.put("subnet", subnet, allocation_pools=[{"start": s("10.0.0.2"), "end": "10.0.0.9"}])
        for one in (route(s("10.9.0.0/16"), "10.0.0.9"), route("10.9.0.0/16", s("10.0.0.9"))):
            home.put("subnet", subnet, host_routes=[one])
            home.put("router", router, routes=[one])
        home.post("port", network_id=network, fixed_ips=at(s("10.0.0.77")))
        home.post("port", network_id=network, mac_address=s("02-AB-00-00-00-01"))
        home.rule(group, remote_ip_prefix=s("10.7.7.7/255.255.0.0"))
        home.rule(group, protocol=s("6"))
        home.rule(group, protocol="TCP", port_range_min=s("1"), port_range_max=2)
        home.rule(group, direction=s("egress"))

        with closing(Stored(server)) as stored:
            words = stored.ask(
                "cidr, gateway_ip, pools, name_servers, routes FROM subnets"
                " UNION SELECT mac, addresses, '', '', '' FROM ports"
                " UNION SELECT routes, '', '', '', '' FROM routers"
                " UNION SELECT direction, protocol, port_min, port_max, remote_prefix"
                " FROM security_group_rules"
            )
        values = {value for row in words for column in row for value in leaves(column)}
        assert [value for value in values if not canonical(value)] == []
    assert {"10.1.0.0/24", "10.0.0.77", "02:ab:00:00:00:01", "10.7.0.0/16", "6"} <= values


def leaves(value):
    if isinstance(value, str) and value.startswith("["):
        value = json.loads(value)
    if isinstance(value, dict):
        value = [one for key, one in value.items() if key != "subnet_id"]
    if isinstance(value, list):
        return [leaf for one in value for leaf in leaves(one)]
    return [str(value)] if value else []


def canonical(text):
    if re.fullmatch(r"ingress|egress|tcp|[1-9][0-9]*|[0-9a-f]{2}(:[0-9a-f]{2}){5}", text):
        return True
    return text == str((IPv4Network if "/" in text else IPv4Address)(text))


def test_the_example_in_the_manual(tmp_path):
    (example,) = examples("docs/networks.md", "sh")
    with ThreadServer(tmp_path / "data", demo=True) as server, Shell(tmp_path, server) as shell:
        shell.run(f"export OS_CLOUD=cps-analyst\n{example}")
        with closing(Stored(server)) as stored:
            assert stored.ask("device_kind FROM ports") == [("router",)]


def test_only_a_networks_owner_may_pose_as_others_on_it(world, sip):
    network, _ = sip.lan()
    theirs = Neutron(world.saws.analyst.in_project(world.sip))
    port = theirs.make("port", network_id=network)
    theirs.put("port", port, port_security_enabled=False, security_groups=[]).expect(403)
    for fields in ({"port_security_enabled": False}, {"fixed_ips": at("10.0.0.1")}):
        assert theirs.post("port", network_id=network, **fields).expect(403).reason == "not_owner"
        sip.make("port", network_id=network, **fields)
