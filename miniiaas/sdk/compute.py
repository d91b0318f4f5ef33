"""Flavors, keypairs and servers."""

import asyncio
import base64
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any
from urllib.parse import urlsplit

from miniiaas.sdk import jobs, lookup
from miniiaas.sdk.console import AsyncConsole
from miniiaas.sdk.errors import CloudError, NotFoundError
from miniiaas.sdk.images import Images
from miniiaas.sdk.networks import Networks, SecurityGroups
from miniiaas.sdk.records import Flavor, Image, Keypair, Server
from miniiaas.sdk.session import ANY, CONFIGURED, Area, Scope, Session, polling
from miniiaas.sdk.streams import Progress
from miniiaas.sdk.wire import Json, path, present, record

_ROOT = "/compute/v2.1"
_VERSION = {"OpenStack-API-Version": "compute 2.47"}


async def _call(
    session: Session, scope: Scope, method: str, target: str, body: Json | None = None
) -> Any:
    return await session.call(scope, method, _ROOT + target, body, _VERSION)


async def _listing(session: Session, scope: Scope, key: str) -> list[Json]:
    return await session.paged(scope, f"{_ROOT}/{key}/detail", key, _VERSION)


def _server(raw: Json) -> Server:
    return record(
        Server,
        raw,
        task=raw["OS-EXT-STS:task_state"],
        fault=raw.get("fault", {}).get("message"),
        simulated=raw["OS-EXT-AZ:availability_zone"] == "simulated",
        flavor=raw["flavor"]["original_name"],
        image_id=raw["image"]["id"],
        keypair=raw["key_name"],
        addresses={name: [one["addr"] for one in own] for name, own in raw["addresses"].items()},
        security_groups=[group["name"] for group in raw.get("security_groups", [])],
        project_id=raw["tenant_id"],
        owner_id=raw["user_id"],
        created_at=raw["created"],
        tlp=next((tag for tag in raw.get("tags", []) if tag.startswith("TLP:")), None),
    )


class Flavors(Area):
    async def create(self, name: str, *, vcpus: int, ram: int, disk: int) -> Flavor:
        """For the cloud admin. `ram` is in MiB and `disk` in GiB."""
        body = {"flavor": present(name=name, vcpus=vcpus, ram=ram, disk=disk)}
        answer = await _call(self._session, CONFIGURED, "POST", "/flavors", body)
        return record(Flavor, answer["flavor"])

    async def list(self) -> Sequence[Flavor]:
        return [record(Flavor, raw) for raw in await _listing(self._session, ANY, "flavors")]

    async def get(self, flavor: str) -> Flavor:
        return lookup.pick("flavor", flavor, await self.list())

    async def delete(self, flavor: str) -> None:
        target = path("/flavors/{}", (await self.get(flavor)).id)
        await _call(self._session, CONFIGURED, "DELETE", target)


class Keypairs(Area):
    """They are the user's own, in every project."""

    async def create(self, name: str, public_key: str | None = None) -> Keypair:
        """Without a public key the cloud generates a pair, and gives its private key this once."""
        body = {"keypair": present(name=name, public_key=public_key)}
        answer = await _call(self._session, ANY, "POST", "/os-keypairs", body)
        return record(Keypair, answer["keypair"])

    async def list(self) -> Sequence[Keypair]:
        answer = await _call(self._session, ANY, "GET", "/os-keypairs")
        return [record(Keypair, raw["keypair"]) for raw in answer["keypairs"]]

    async def get(self, keypair: str) -> Keypair:
        answer = await _call(self._session, ANY, "GET", path("/os-keypairs/{}", keypair))
        return record(Keypair, answer["keypair"])

    async def delete(self, keypair: str) -> None:
        await _call(self._session, ANY, "DELETE", path("/os-keypairs/{}", keypair))


class Servers(Area):
    """A change returns once the cloud has carried it out, unless `wait` is false."""

    async def create(
        self,
        name: str,
        *,
        image: str,
        flavor: str,
        keypair: str | None = None,
        networks: Sequence[str | tuple[str, str]] | None = None,
        security_groups: Sequence[str] = (),
        user_data: bytes | None = None,
        metadata: Mapping[str, str] | None = None,
        wait: bool = True,
        project: str | None = None,
    ) -> Server:
        """Each of `networks` is one, or one and the address to have on it.

        By default it is on the project's default network; with an empty list, on none.
        """
        session = self._session
        scope = await lookup.project_scope(session, project)
        groups = [
            await SecurityGroups(session).get(group, project=scope.id)
            for group in lookup.several(security_groups)
        ]
        fields = present(
            name=name,
            imageRef=(await Images(session).get(image, project=scope.id)).id,
            flavorRef=(await Flavors(session).get(flavor)).id,
            key_name=keypair,
            user_data=base64.b64encode(user_data).decode() if user_data else None,
            metadata=dict(metadata or {}),
            networks=await self._interfaces(scope, networks),
            security_groups=[{"name": group.id} for group in groups],
        )
        answer = await _call(session, scope, "POST", "/servers", {"server": fields})
        return await self._outcome(scope, answer["server"]["id"], wait)

    async def list(self, *, project: str | None = None) -> Sequence[Server]:
        scope = await lookup.project_scope(self._session, project)
        return [_server(raw) for raw in await _listing(self._session, scope, "servers")]

    async def get(self, server: str, *, project: str | None = None) -> Server:
        return lookup.pick("server", server, await self.list(project=project))

    async def wait(
        self,
        server: str,
        *,
        timeout: float | None = None,  # noqa: ASYNC109 (the blocking twin has no other way)
        project: str | None = None,
    ) -> Server:
        """Until no transition is under way. Raises CloudError if it failed, or TimeoutError."""
        async with asyncio.timeout(timeout):
            return await self._outcome(*await self._find(server, project), wait=True)

    async def start(self, server: str, *, wait: bool = True, project: str | None = None) -> Server:
        return await self._change(server, {"os-start": None}, wait, project)

    async def stop(self, server: str, *, wait: bool = True, project: str | None = None) -> Server:
        return await self._change(server, {"os-stop": None}, wait, project)

    async def pause(self, server: str, *, wait: bool = True, project: str | None = None) -> Server:
        return await self._change(server, {"pause": None}, wait, project)

    async def unpause(
        self, server: str, *, wait: bool = True, project: str | None = None
    ) -> Server:
        return await self._change(server, {"unpause": None}, wait, project)

    async def reboot(
        self, server: str, *, hard: bool = False, wait: bool = True, project: str | None = None
    ) -> Server:
        action = {"reboot": {"type": "HARD" if hard else "SOFT"}}
        return await self._change(server, action, wait, project)

    async def snapshot(
        self,
        server: str,
        name: str,
        *,
        disk_format: str | None = None,
        wait: bool = True,
        progress: Progress | None = None,
        project: str | None = None,
    ) -> Image:
        """Capture its disk as an image."""
        session = self._session
        scope, id = await self._find(server, project)
        asked = present(type="disk", server_id=id, name=name, disk_format=disk_format)
        answer = await session.call(scope, "POST", "/v3/captures", {"capture": asked})
        if wait:
            await jobs.finish(session, answer["job"]["id"], "capture_failed", progress)
        return await Images(session).get(answer["capture"]["image_id"], project=scope.id)

    async def console(self, server: str, *, project: str | None = None) -> AsyncConsole:
        """Open its serial line, which the caller closes."""
        session = self._session
        scope, id = await self._find(server, project)
        asked = {"remote_console": {"protocol": "serial", "type": "serial"}}

        async def ticket() -> str:
            target = path("/servers/{}/remote-consoles", id)
            answer = await _call(session, scope, "POST", target, asked)
            return urlsplit(str(answer["remote_console"]["url"])).query

        return AsyncConsole(await session.wire.socket(f"/compute/console?{await ticket()}"), ticket)

    async def console_log(
        self, server: str, *, lines: int | None = None, project: str | None = None
    ) -> str:
        scope, id = await self._find(server, project)
        return str(
            (await self._act(scope, id, {"os-getConsoleOutput": {"length": lines}}))["output"]
        )

    async def delete(self, server: str, *, wait: bool = True, project: str | None = None) -> None:
        scope, id = await self._find(server, project)
        await _call(self._session, scope, "DELETE", path("/servers/{}", id))
        if wait:
            with suppress(NotFoundError):
                left = await self._outcome(scope, id, wait)
                raise CloudError(f"The server {left.name} could not be deleted.", "server_failed")

    async def _interfaces(
        self, scope: Scope, networks: Sequence[str | tuple[str, str]] | None
    ) -> str | Sequence[Json]:
        if networks is None:
            return "auto"
        wanted = [(one, None) if isinstance(one, str) else one for one in lookup.several(networks)]
        if not wanted:
            return "none"
        known = await Networks(self._session).list(project=scope.id)
        return [
            present(uuid=lookup.pick("network", network, known).id, fixed_ip=address)
            for network, address in wanted
        ]

    async def _find(self, server: str, project: str | None) -> tuple[Scope, str]:
        scope = await lookup.project_scope(self._session, project)
        return scope, (await self.get(server, project=scope.id)).id

    async def _act(self, scope: Scope, id: str, action: Json) -> Any:
        return await _call(self._session, scope, "POST", path("/servers/{}/action", id), action)

    async def _change(self, server: str, action: Json, wait: bool, project: str | None) -> Server:
        scope, id = await self._find(server, project)
        await self._act(scope, id, action)
        return await self._outcome(scope, id, wait)

    async def _outcome(self, scope: Scope, id: str, wait: bool) -> Server:
        async for _ in polling():
            answer = await _call(self._session, scope, "GET", path("/servers/{}", id))
            server = _server(answer["server"])
            if not (wait and server.task):
                break
        if wait and server.status == "ERROR":
            raise CloudError(f"The server {server.name} failed: {server.fault}", "server_failed")
        return server
