"""Networks, routers and security groups: enough to build a lab. Each is a name or an id."""

from collections.abc import AsyncIterator, Mapping, Sequence
from contextlib import asynccontextmanager, suppress

from miniiaas.sdk import lookup
from miniiaas.sdk.errors import Error
from miniiaas.sdk.records import Network, Router, Rule, SecurityGroup
from miniiaas.sdk.session import Area, Scope, Session
from miniiaas.sdk.wire import Json, path, present, record

_RULE = "security_group_rule"


def _path(kind: str, *rest: str, **query: str | None) -> str:
    return path(f"/network/v2.0/{kind.replace('_', '-')}s" + "/{}" * len(rest), *rest, **query)


async def _listing(session: Session, scope: Scope, kind: str, **filters: str) -> list[Json]:
    return await session.paged(scope, _path(kind, project_id=scope.id, **filters), f"{kind}s")


async def _add(session: Session, scope: Scope, kind: str, **fields: object) -> Json:
    made: Json = (await session.call(scope, "POST", _path(kind), {kind: present(**fields)}))[kind]
    return made


@asynccontextmanager
async def _or_nothing(
    area: "Networks | Routers | SecurityGroups", scope: Scope, id: str
) -> AsyncIterator[None]:
    """What takes several requests to make is not left half made."""
    try:
        yield
    except BaseException:
        with suppress(Error):
            await area.delete(id, project=scope.id)
        raise


class Networks(Area):
    async def create(
        self, name: str, cidr: str, *, dhcp: bool = True, project: str | None = None
    ) -> Network:
        """With one IPv4 subnet, whose first address is kept for a router."""
        session = self._session
        scope = await lookup.project_scope(session, project)
        id = (await _add(session, scope, "network", name=name))["id"]
        async with _or_nothing(self, scope, id):
            subnet = present(name=name, network_id=id, cidr=cidr, enable_dhcp=dhcp)
            await _add(session, scope, "subnet", **subnet)
        return await self.get(id, project=scope.id)

    async def list(self, *, project: str | None = None) -> Sequence[Network]:
        scope = await lookup.project_scope(self._session, project)
        subnets = await _listing(self._session, scope, "subnet")
        return [
            record(Network, raw, subnets=[one for one in subnets if one["network_id"] == raw["id"]])
            for raw in await _listing(self._session, scope, "network")
        ]

    async def get(self, network: str, *, project: str | None = None) -> Network:
        return lookup.pick("network", network, await self.list(project=project))

    async def delete(self, network: str, *, project: str | None = None) -> None:
        """With its subnets. No server or router may be on it."""
        scope = await lookup.project_scope(self._session, project)
        found = await self.get(network, project=scope.id)
        await self._session.call(scope, "DELETE", _path("network", found.id))


class Routers(Area):
    async def create(
        self, name: str, networks: Sequence[str] = (), *, project: str | None = None
    ) -> Router:
        """It is the gateway of every subnet of those networks."""
        session = self._session
        scope = await lookup.project_scope(session, project)
        known = await Networks(session).list(project=scope.id)
        joined = [lookup.pick("network", network, known) for network in lookup.several(networks)]
        id = (await _add(session, scope, "router", name=name))["id"]
        async with _or_nothing(self, scope, id):
            target = _path("router", id, "add_router_interface")
            for subnet in (subnet for network in joined for subnet in network.subnets):
                await session.call(scope, "PUT", target, {"subnet_id": subnet.id})
        return await self.get(id, project=scope.id)

    async def list(self, *, project: str | None = None) -> Sequence[Router]:
        session = self._session
        scope = await lookup.project_scope(session, project)
        ports = await _listing(session, scope, "port", device_owner="network:router_interface")

        def joined(id: str) -> list[str]:
            return [*dict.fromkeys(one["network_id"] for one in ports if one["device_id"] == id)]

        routers = await _listing(session, scope, "router")
        return [record(Router, raw, network_ids=joined(raw["id"])) for raw in routers]

    async def get(self, router: str, *, project: str | None = None) -> Router:
        return lookup.pick("router", router, await self.list(project=project))

    async def delete(self, router: str, *, project: str | None = None) -> None:
        """It is taken off its networks first."""
        session = self._session
        scope = await lookup.project_scope(session, project)
        id = (await self.get(router, project=scope.id)).id
        await session.call(scope, "PUT", _path("router", id), {"router": {"routes": []}})
        for port in await _listing(session, scope, "port", device_id=id):
            target = _path("router", id, "remove_router_interface")
            await session.call(scope, "PUT", target, {"port_id": port["id"]})
        await session.call(scope, "DELETE", _path("router", id))


class SecurityGroups(Area):
    async def create(
        self, name: str, rules: Sequence[Rule] = (), *, project: str | None = None
    ) -> SecurityGroup:
        """Only what a rule allows comes in. All goes out, unless there are rules for egress.

        A rule's `remote_group` may be this very group.
        """
        session = self._session
        scope = await lookup.project_scope(session, project)
        made = await _add(session, scope, "security_group", name=name)
        async with _or_nothing(self, scope, made["id"]):
            if any(rule.direction == "egress" for rule in rules):
                for given in made["security_group_rules"]:
                    await session.call(scope, "DELETE", _path(_RULE, given["id"]))
            known = await self.list(project=scope.id)
            for rule in rules:
                remote = rule.remote_group
                if remote is not None:
                    remote = made["id"] if remote == name else remote
                    remote = lookup.pick("security group", remote, known).id
                fields = _rule_fields(rule) | present(remote_group_id=remote)
                await _add(session, scope, _RULE, security_group_id=made["id"], **fields)
        return await self.get(made["id"], project=scope.id)

    async def list(self, *, project: str | None = None) -> Sequence[SecurityGroup]:
        scope = await lookup.project_scope(self._session, project)
        return [
            record(SecurityGroup, raw, rules=[_rule(one) for one in raw["security_group_rules"]])
            for raw in await _listing(self._session, scope, "security_group")
        ]

    async def get(self, group: str, *, project: str | None = None) -> SecurityGroup:
        return lookup.pick("security group", group, await self.list(project=project))

    async def delete(self, group: str, *, project: str | None = None) -> None:
        """No server may be in it."""
        scope = await lookup.project_scope(self._session, project)
        found = await self.get(group, project=scope.id)
        await self._session.call(scope, "DELETE", _path("security_group", found.id))


def _rule_fields(rule: Rule) -> Json:
    one_port = rule.port_max is None and str(rule.protocol).lower() not in ("icmp", "1")
    return present(
        direction=rule.direction,
        ethertype=rule.ethertype,
        protocol=rule.protocol,
        port_range_min=rule.port,
        port_range_max=rule.port if one_port else rule.port_max,
        remote_ip_prefix=rule.remote_cidr,
    )


def _rule(raw: Mapping[str, object]) -> Rule:
    return record(
        Rule,
        raw,
        port=raw["port_range_min"],
        port_max=raw["port_range_max"],
        remote_cidr=raw["remote_ip_prefix"],
        remote_group=raw["remote_group_id"],
    )
