"""Users who keep working until the server dies, and know what they must find afterwards."""

import hashlib
from http.client import HTTPException
from itertools import count
from random import Random

from tests.support.soundness import listing
from tests.support.world import IMAGES, SERVERS


def digest(content):
    return hashlib.sha256(content).hexdigest()


class Worker:
    """Makes one change at a time to things that no other touches. None stands for absence."""

    def __init__(self, world, seed):
        self.world, self.dice, self._numbers = world, Random(seed), count()
        self.acknowledged, self.attempted, self.changes = {}, {}, 0

    def new_name(self, kind):
        return f"{kind}{next(self._numbers)}"

    def change(self, changes, request):
        after = self.acknowledged | changes
        self.attempted = {key: value for key, value in after.items() if value is not None}
        answer = request().ok()
        self.acknowledged, self.changes = self.attempted, self.changes + 1
        return answer

    def work(self):
        try:
            while True:
                self.step()
        except (ConnectionError, HTTPException):
            return

    def check(self):
        if (found := self.look()) != self.attempted:
            assert found == self.acknowledged
        self.acknowledged = self.attempted = found


class Uploader(Worker):
    """Plain and large objects, in one container."""

    def __init__(self, world, seed, client, container):
        super().__init__(world, seed)
        self.client, self.container, self.segments = client, container, {}
        client.put(client.path(container)).expect(201)

    def path(self, name):
        return self.client.path(self.container, name)

    def step(self):
        name = f"plain{self.dice.randrange(5)}"
        wholes = [one for one in self.acknowledged if not one.startswith("segment")]
        move = self.dice.choice(["small", "small", "big", "large", "copy", "delete", "delete"])
        if move == "large" and len(self.acknowledged) < 15:
            self.assemble()
        elif move == "copy" and wholes:
            source = self.dice.choice(wholes)
            origin = {"X-Copy-From": f"{self.container}/{source}"}
            self.change(
                {name: self.acknowledged[source]},
                lambda: self.client.put(self.path(name), body=b"", headers=origin),
            )
        elif move == "delete" and wholes:
            self.delete(self.dice.choice(wholes))
        else:
            self.upload(name, 3_000_000 if move == "big" else 3000)

    def upload(self, name, most):
        content = self.dice.randbytes(self.dice.randrange(1, most))
        self.change({name: digest(content)}, lambda: self.client.put(self.path(name), body=content))
        return content

    def assemble(self):
        name = self.new_name("large")
        self.segments[name] = [f"segment-{name}-{number}" for number in range(2)]
        content = b"".join(self.upload(segment, 200_000) for segment in self.segments[name])
        listed = [{"path": f"{self.container}/{segment}"} for segment in self.segments[name]]
        path = self.path(name) + "?multipart-manifest=put"
        self.change({name: digest(content)}, lambda: self.client.put(path, listed))

    def delete(self, name):
        gone = dict.fromkeys([name, *self.segments.get(name, [])])
        query = "?multipart-manifest=delete" if name in self.segments else ""
        self.change(gone, lambda: self.client.delete(self.path(name) + query))

    def look(self):
        return contents(self.client, self.container)


def contents(client, container):
    found = {entry["name"]: entry["sha256"] for entry in listing(client, container)}
    for name, sha256 in found.items():
        assert digest(client.get(client.path(container, name)).expect(200).body) == sha256
    return found


class Sharer(Worker):
    """Copies a container into the sip, and takes the copy apart again."""

    def __init__(self, world, seed, home, sip):
        super().__init__(world, seed)
        self.home, self.sip = home, sip
        source = Uploader(world, seed, home, "originals")
        source.assemble()
        self.originals = source.acknowledged

    def step(self):
        if self.acknowledged:
            last = max(self.acknowledged)
            self.change({last: None}, lambda: self.sip.delete(self.sip.path(*last)))
        else:
            copies = {("shared", name): sha256 for name, sha256 in self.originals.items()}
            ends = {"container": "originals"}, {"container": "shared"}
            self.change(
                {("shared",): True, **copies},
                lambda: self.sip.copy_from(self.home, "container", *ends),
            )

    def look(self):
        if self.sip.head(self.sip.path("shared")).status == 404:
            return {}
        found = contents(self.sip, "shared")
        return {("shared",): True} | {("shared", name): sha256 for name, sha256 in found.items()}


class Seat(Worker):
    """Makes sips, lets a user in and out, fills them and destroys them."""

    def __init__(self, world, seed):
        super().__init__(world, seed)
        self.seat, self.user, self.ids = world.seat(world.saws), world.saws.analyst, {}

    def step(self):
        sips = sorted(name for name, state in self.acknowledged.items() if state != "destroyed")
        if len(sips) < 2:
            name = self.new_name("sip")
            asked = {"sip": {"name": name, "sid_id": self.world.sid["id"]}}
            made = self.change({name: "empty"}, lambda: self.seat.post("/v3/sips", asked))
            self.ids[name] = made.json["sip"]["id"]
            return
        name = self.dice.choice(sips)
        grant = self.world.grant_path(self.ids[name], self.user)
        if self.dice.random() < 0.4:
            self.change({name: "destroyed"}, lambda: self.seat.delete(f"/v3/sips/{self.ids[name]}"))
        elif self.acknowledged[name] == "granted":
            self.change({name: "empty"}, lambda: self.seat.delete(grant))
        else:
            self.change({name: "granted"}, lambda: self.seat.put(grant))
            self.user.in_project(self.ids[name]).upload("c", "o").expect(201)

    def look(self):
        found = {}
        for sip in self.seat.get("/v3/sips").expect(200).json["sips"]:
            if sip["id"] != self.world.sip:
                self.ids[sip["name"]] = sip["id"]
                users = self.seat.get(f"/v3/sips/{sip['id']}/users").json["users"]
                granted = self.user.id in [user["id"] for user in users]
                found[sip["name"]] = "granted" if granted else "empty"
        names = {id: name for name, id in self.ids.items()}
        for receipt in self.seat.get("/v3/receipts").expect(200).json["receipts"]:
            assert found.setdefault(names[receipt["project_id"]], "destroyed") == "destroyed"
        return found


class Operator(Worker):
    """Boots, stops, snapshots and deletes servers. What is accepted must come about."""

    def __init__(self, world, seed, client):
        super().__init__(world, seed)
        disk = self.dice.randbytes(1_500_000)
        self.client, self.image, self.disk = client, client.image("base", disk), digest(disk)
        self.ids = {}

    def step(self):
        client, name = self.client, self.dice.choice([None, *sorted(self.acknowledged)])
        if name is None and len(self.acknowledged) < 4:
            name = self.new_name("server")
            asked = {"server": {"name": name, "imageRef": self.image, "flavorRef": "1"}}
            made = self.change({name: "ACTIVE"}, lambda: client.post(SERVERS, asked))
            self.ids[name] = made.json["server"]["id"]
            client.settled(self.ids[name])
        elif name and name.startswith("snapshot"):
            self.change({name: None}, lambda: client.delete(f"{IMAGES}/{self.ids[name]}"))
        elif name:
            self.steer(name, self.ids[name])

    def steer(self, name, id):
        client, move = self.client, self.dice.choice(["power", "snapshot", "delete"])
        if move == "delete":
            self.change({name: None}, lambda: client.delete(f"{SERVERS}/{id}"))
            return
        if move == "snapshot":
            image = self.new_name("snapshot")
            asked = {"capture": {"type": "disk", "server_id": id, "name": image}}
            made = self.change({image: self.disk}, lambda: client.post("/v3/captures", asked))
            self.ids[image] = made.json["capture"]["image_id"]
        elif self.acknowledged[name] == "ACTIVE":
            self.change({name: "SHUTOFF"}, lambda: client.act(id, "os-stop"))
        else:
            self.change({name: "ACTIVE"}, lambda: client.act(id, "os-start"))
        client.settled(id)

    def look(self):
        found = {}
        for server in self.client.get(f"{SERVERS}/detail").expect(200).json["servers"]:
            assert server["OS-EXT-STS:task_state"] is None
            found[server["name"]], self.ids[server["name"]] = server["status"], server["id"]
        for image in self.client.get(IMAGES).expect(200).json["images"]:
            if image["id"] != self.image:
                disk = self.client.get(f"{IMAGES}/{image['id']}/file").expect(200).body
                found[image["name"]], self.ids[image["name"]] = digest(disk), image["id"]
        return found
