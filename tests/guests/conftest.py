import base64

import pytest

from tests.support.host import Host
from tests.support.servers import ProcessServer, eventually
from tests.support.terminal import Terminal, console_url
from tests.support.world import SERVERS, World, ended


@pytest.fixture
def server(tmp_path):
    """The real process with real guests, all in namespaces that it made and that lead nowhere."""
    server = ProcessServer(tmp_path / "data", "--driver=libvirt").start()
    server.host = Host.of(server.folder)
    try:
        yield server
        assert "Traceback" not in server.log.read_text()
    finally:
        server.stop()
        server.host.clear()


class Lab:
    def __init__(self, server, image):
        self.world, self._image, self._images = World(server), image, {}
        flavor = {"id": "nano", "name": "nano", "vcpus": 1, "ram": 192, "disk": 1}
        self.world.operator.post("/compute/v2.1/flavors", {"flavor": flavor}).expect(200)

    def create(self, client, name, script="", **fields):
        if client.project_id not in self._images and "imageRef" not in fields:
            self._images[client.project_id] = client.image("tiny", self._image.read_bytes())
        user_data = base64.b64encode(f"#!/bin/sh\n{script}\n".encode()).decode()
        fields = {"name": name, "flavorRef": "nano", "user_data": user_data, **fields}
        fields.setdefault("imageRef", self._images.get(client.project_id))
        return client.post(SERVERS, {"server": fields}).expect(202).json["server"]["id"]

    def act(self, client, id, action, status, arguments=None):
        client.act(id, action, arguments).expect(202)
        server = client.settled(id)
        assert server["status"] == status, server.get("fault")

    def log(self, client, id):
        return client.act(id, "os-getConsoleOutput").expect(200).json["output"]

    def terminal(self, client, id, boots=1):
        """Once the guest has reached its prompt that many times."""
        server = client.settled(id)
        assert server["status"] == "ACTIVE", server.get("fault")
        eventually(lambda: self.log(client, id).count("built-in shell") >= boots, 180, pause=0.25)
        return Terminal(console_url(client, id))

    def finish(self, client, answer):
        """Wait for the job of a copy or a capture, if it has one."""
        if job := answer.ok().json.get("job"):
            assert ended(client, job)["error"] is None
        return answer.json


@pytest.fixture
def lab(server, tiny_image):
    return Lab(server, tiny_image)
