"""Security groups: a port lets through what a rule of its groups allows, and the replies."""

import re
from typing import Literal

from msgspec.structs import astuple, replace

from services.errors import ConflictError, invalid, missing
from services.identity.facts import NOBODY
from services.network import addresses, records
from services.network.records import GROUP, RULE, Fields, Header, Shown, in_use
from services.operation import Op, Work, writes
from sid import identity
from storage.database import Tx
from storage.jobs import Job
from storage.network import PORTS, RULES, SECURITY_GROUPS, Rule, SecurityGroup

DEFAULT = "default"

_WITH_PORTS = {addresses.PROTOCOLS[name] for name in ("tcp", "udp", "sctp")}


class NewRule(Fields, kw_only=True):
    security_group_id: str
    direction: Literal["ingress", "egress"]
    ethertype: Literal["IPv4", "IPv6"] = "IPv4"
    protocol: str | int | None = None
    port_range_min: int | None = None
    port_range_max: int | None = None
    remote_ip_prefix: str | None = None
    remote_group_id: str | None = None


def add_default(work: Work, project_id: str) -> None:
    """Its members reach each other, and anything that lets them."""
    group = SecurityGroup(*records.header(work, project_id, NOBODY, DEFAULT), is_default=True)
    SECURITY_GROUPS.insert(work.tx, group)
    _allow(work, group, "egress")
    _allow(work, group, "ingress", group.id)


def _allow(work: Work, group: SecurityGroup, direction: str, remote: str | None = None) -> None:
    for ethertype in ("IPv4", "IPv6"):
        header = records.header(work, group.project_id, group.owner_id)
        RULE.add(work, Rule(*header, group.id, direction, ethertype, remote_group_id=remote))


def default_of(tx: Tx, project_id: str) -> SecurityGroup:
    (group,) = SECURITY_GROUPS.find(tx, project_id=project_id, is_default=True)
    return group


def named(tx: Tx, project_id: str, name_or_id: str) -> SecurityGroup:
    found = SECURITY_GROUPS.find(tx, project_id=project_id, id=name_or_id)
    found = found or SECURITY_GROUPS.find(tx, project_id=project_id, name=name_or_id)
    if len(found) > 1:
        raise ConflictError("ambiguous", "Several security groups have that name; use an id.")
    if not found:
        raise missing("security group")
    return found[0]


def _check_name(group: SecurityGroup, given: Fields) -> None:
    name = records.given_or(given.name, group.name) or ""
    if (name.strip().lower() == DEFAULT) != group.is_default:
        raise ConflictError("name_taken", f"Only the default security group is named {DEFAULT}.")


@GROUP.creating
def create(op: Op, project_id: str | None, given: Fields) -> Shown[SecurityGroup]:
    project = records.project_for_new(op, project_id)
    group = GROUP.add(op, SecurityGroup(*records.header(op, project.id, op.actor)))
    _check_name(group, given)
    _allow(op, group, "egress")
    return GROUP.save(op, group, given)


@writes("security_group.update")
def update(op: Op, id: str, given: Fields) -> Shown[SecurityGroup]:
    group = GROUP.find(op, id, "update")
    _check_name(group, given)
    return GROUP.save(op, group, given)


@writes("security_group.delete")
def delete(op: Op, id: str) -> Job:
    """The cloud admin may delete a default group, which is how it is reset: a new one is made."""
    group = GROUP.find(op, id, "delete")
    if group.is_default and not identity.cloud_admin(op.caller):
        raise ConflictError("permanent", "The default security group goes only with its project.")
    if any(id in port.group_ids for port in PORTS.find(op.tx, project_id=group.project_id)):
        raise in_use("Ports are still in the security group.")
    job = GROUP.remove(op, group)
    if group.is_default:
        add_default(op, group.project_id)
    return job


@RULE.creating
def create_rule(op: Op, project_id: str | None, given: NewRule) -> Shown[Rule]:
    group = GROUP.find(op, given.security_group_id, "update")
    records.check_same_project(project_id, group)
    prefix, remote = given.remote_ip_prefix, given.remote_group_id
    if prefix and remote:
        raise invalid("Give only one of `remote_ip_prefix` and `remote_group_id`.")
    protocol = _protocol(given.protocol)
    rule = Rule(
        *records.header(op, group.project_id, group.owner_id),
        group.id,
        given.direction,
        given.ethertype,
        protocol,
        *_ports(protocol, given.port_range_min, given.port_range_max),
        addresses.prefix(prefix, "remote_ip_prefix", int(given.ethertype[-1])) if prefix else None,
        GROUP.within(op.tx, group.project_id, remote).id if remote else None,
    )
    if _meaning(rule) in map(_meaning, RULES.find(op.tx, group_id=group.id)):
        raise ConflictError("exists", "The security group already has that rule.")
    return RULE.save(op, rule, given)


def _meaning(rule: Rule) -> tuple[object, ...]:
    numbered = replace(rule, protocol=addresses.protocol_number(rule.protocol))
    return astuple(numbered)[len(Header._fields) :]


def _protocol(given: str | int | None) -> str | None:
    text = "any" if given is None else str(given).lower()
    if text in addresses.PROTOCOLS:
        return text
    if re.fullmatch(r"[0-9]{1,3}", text) and int(text) < 256:
        return str(int(text)) if int(text) else None
    if text != "any":
        raise invalid(f"`protocol` must be a number, or one of: {', '.join(addresses.PROTOCOLS)}.")
    return None


def _ports(
    protocol: str | None, low: int | None, high: int | None
) -> tuple[int | None, int | None]:
    number = addresses.protocol_number(protocol)
    if low is None and high is None:
        return None, None
    if number in _WITH_PORTS and low and high and 1 <= low <= high <= 65535:
        return low, high
    if number == addresses.PROTOCOLS["icmp"] and low in range(256) and high in (None, *range(256)):
        return low, high
    raise invalid(
        "`port_range_min` and `port_range_max` must be a range of TCP, UDP or SCTP ports, "
        "or an ICMP type and code."
    )


@writes("security_group_rule.delete")
def delete_rule(op: Op, id: str) -> Job:
    return RULE.remove(op, RULE.find(op, id, "delete"))
