"""A user at work in one project, on either cloud, and the objects that the measurements store."""

import hashlib
import os
from collections.abc import Iterator

from benchmark.client import TOKENS, Answer, Client, Json, by_token, check, in_parallel

KIB, MIB, GIB = 2**10, 2**20, 2**30
SMALL = 4 * KIB

_NOISE = os.urandom(MIB)


def name_of(number: int) -> str:
    return f"{number:08}"


def small(number: int) -> bytes:
    """A small object is its name over and over, so an answer shows which one it is."""
    return name_of(number).encode() * (SMALL // 8)


def blocks(size: int) -> Iterator[bytes]:
    """A large object, a MiB at a time. No two blocks are the same."""
    for start in range(0, size, MIB):
        yield (start.to_bytes(8) + _NOISE[8:])[: size - start]


def md5(content: bytes) -> str:
    return hashlib.md5(content, usedforsecurity=False).hexdigest()


class Account:
    def __init__(self, url: str, login: Json) -> None:
        issued = Client(url).ask("POST", TOKENS, 201, body=login)
        token, self.login = issued.json["token"], login
        self.token: str = issued.headers["X-Subject-Token"]
        self.project_id: str = token["project"]["id"]
        (storage,) = [
            endpoint["url"]
            for service in token["catalog"]
            for endpoint in service["endpoints"]
            if (service["type"], endpoint["interface"]) == ("object-store", "public")
        ]
        self.identity, self.store = Client(url, self.token), Client(storage, self.token)

    def rescoping(self, project_id: str) -> Json:
        return by_token(self.token, {"project": {"id": project_id}})

    def enter(self, project_id: str) -> "Account":
        return Account(self.identity.url, self.rescoping(project_id))

    def container(self, name: str = "") -> str:
        """Makes sure that it exists. Without a name it is a new one."""
        name = name or f"scratch-{os.urandom(6).hex()}"
        self.store.ask("PUT", f"/{name}", 201, 202)
        return name

    def count(self, container: str) -> int:
        return int(self.store.ask("HEAD", f"/{container}", 204).headers["X-Container-Object-Count"])

    def write(self, container: str, number: int) -> Answer:
        content = small(number)
        answer = self.store.ask("PUT", f"/{container}/{name_of(number)}", 201, body=content)
        check(answer.headers["Etag"] == md5(content), f"{self.store.url} sent a wrong ETag")
        return answer

    def read(self, container: str, number: int) -> Answer:
        answer = self.store.ask("GET", f"/{container}/{name_of(number)}", 200)
        check(answer.body == small(number), f"{self.store.url} sent the wrong content")
        return answer

    def page(self, container: str, first: int, count: int) -> Answer:
        marker = f"&marker={name_of(first - 1)}" if first else ""
        answer = self.store.ask("GET", f"/{container}?format=json&limit={count}{marker}", 200)
        listed = [(entry["name"], entry["bytes"]) for entry in answer.json]
        expected = [(name_of(number), SMALL) for number in range(first, first + count)]
        check(listed == expected, f"{self.store.url} sent a wrong listing")
        return answer

    def fill(self, container: str, count: int) -> str:
        """Uploads small objects, numbered from 0, unless an earlier run did."""
        if self.count(self.container(container)) != count:
            in_parallel(lambda number: self.write(container, number).status, range(count))
        return container

    def stream(self, path: str, size: int) -> Answer:
        length = {"Content-Length": str(size)}
        return self.store.ask("PUT", path, 201, body=blocks(size), headers=length)

    def copy_from(self, origin: "Account", kind: str, source: Json, destination: Json) -> Answer:
        body = {"copy": {"type": kind, "source": source, "destination": destination}}
        headers = {"X-Source-Token": origin.token}
        return self.identity.ask("POST", "/v3/copies", 201, body=body, headers=headers)

    def multiply(self, origin: "Account", container: str, times: int) -> None:
        """Copies a container that many times. Copies share their blobs, so this is quick."""
        for number in range(times):
            into = f"{container}-copy-{number}"
            self.copy_from(origin, "container", {"container": container}, {"container": into})
            check(self.count(into) == origin.count(container), f"{into} lacks objects")
