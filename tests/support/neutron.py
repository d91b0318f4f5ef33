"""Networks, as tests make them."""


class Neutron:
    """Shorthands for one client's networking."""

    def __init__(self, client):
        self.client = client

    def path(self, kind, *rest):
        return "/".join([f"/network/v2.0/{kind.replace('_', '-')}s", *rest])

    def post(self, kind, **fields):
        return self.client.post(self.path(kind), {kind: fields})

    def make(self, kind, **fields):
        return self.post(kind, **fields).expect(201).json[kind]["id"]

    def put(self, kind, id, **fields):
        return self.client.put(self.path(kind, id), {kind: fields})

    def delete(self, kind, id):
        return self.client.delete(self.path(kind, id))

    def show(self, kind, id):
        return self.client.get(self.path(kind, id)).expect(200).json[kind]

    def all(self, kind, query=""):
        return self.client.get(f"{self.path(kind)}?{query}").expect(200).json[f"{kind}s"]

    def lan(self, cidr="10.0.0.0/24", name="lan", **fields):
        network = self.make("network", name=name)
        return network, self.make("subnet", network_id=network, cidr=cidr, name=name, **fields)

    def join(self, router, verb="add", **attachment):
        return self.client.put(self.path("router", router, f"{verb}_router_interface"), attachment)

    def rule(self, group, **fields):
        fields = {"security_group_id": group, "direction": "ingress", **fields}
        return self.post("security_group_rule", **fields)


def ips(port):
    return [address["ip_address"] for address in port["fixed_ips"]]


def route(destination, nexthop):
    return {"destination": destination, "nexthop": nexthop}
