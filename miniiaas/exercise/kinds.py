"""The kinds of step. One table drives checking a file, playing it, scoring it and the manual."""

import time
from collections.abc import Callable
from dataclasses import dataclass

from miniiaas.exercise import turns
from miniiaas.exercise.fields import (
    CHARTER,
    CIDR,
    CONTAINER,
    DOMAIN,
    EVIDENCE,
    GROUP,
    HOLDER,
    IMAGE,
    LABEL,
    NAME,
    NETWORK,
    ORGANIZATION,
    PAUSE,
    PERSON,
    PLACE,
    PROJECT,
    ROLE,
    ROUTER,
    SECURITY_GROUP,
    SERVER,
    SID,
    SPAN,
    TEXT,
    TRUTH,
    Field,
    many,
    new,
    optional,
)
from miniiaas.exercise.turns import Turn

# Why the model refuses. Any other answer, such as a bad request or a full quota, is no refusal.
REASONS = (
    *("no_role", "role_missing", "wrong_scope", "not_found", "name_taken", "operator_outside"),
    *("not_cloud_admin", "not_domain_admin", "not_domain_reader", "sid_routes_only"),
    *("not_security_admin", "not_in_uset", "not_a_member_organization", "seat_named", "not_a_seat"),
    *("sid_pending", "sid_active", "sid_is_default", "limited_sip", "permanent_project"),
    *("member_of_sid", "last_organization", "already_a_member", "proposal_closed", "held"),
    *("other_organization", "role_not_grantable", "user_holds_seat", "not_a_member"),
    *("not_an_expert", "not_an_outsider", "expert_in_open_project", "expert_export"),
    *("not_owner", "third_organization", "between_sids", "label", "not_originator"),
)


@dataclass(frozen=True, slots=True)
class Kind:
    """A name that starts with `copy` or `delete` does that to a project's contents."""

    name: str
    fields: dict[str, Field]  # the first is keyed by the name
    perform: Callable[[Turn], object]
    actions: list[str]  # what a sid's trail calls it, for objectives
    opens: bool  # it may change who can read what

    @property
    def subject(self) -> Field:
        return self.fields[self.name]

    @property
    def usage(self) -> list[str]:
        return [
            ("{}" if field.needed else "[{}]").format(f"{key}: {field.called}{'...' * field.many}")
            for key, field in self.fields.items()
        ]


KINDS: dict[str, Kind] = {}


def _kind(
    name: str,
    subject: Field,
    options: dict[str, Field],
    perform: Callable[[Turn], object],
    actions: str = "",
    *,
    opens: bool = False,
) -> None:
    KINDS[name] = Kind(name, {name: subject, **options}, perform, actions.split(), opens)


# `in`, `from` and `to` that are optional default to the home project of whoever acts.
_IN = {"in": optional(PROJECT)}
_ENDS = {"from": optional(PROJECT), "to": optional(PROJECT)}
_GRANT = {"in": PLACE, "inherited": optional(TRUTH)}
_COPIED = "copy.in copy.out copy.create"

# fmt: off
# Sids and sips
_kind("create sid", new(SID),
      {"with": many(ORGANIZATION), "seats": optional(many(PERSON)), "charter": optional(CHARTER)},
      turns.create_sid, "sid.create", opens=True)
_kind("accept sid", SID, {},
      lambda t: t.stage.note_sid(t.name, t.cloud.sids.accept(t.it)), "sid.accept", opens=True)
_kind("decline sid", SID, {},
      lambda t: t.cloud.sids.decline(t.it), "sid.decline")
_kind("delete sid", SID, {},
      lambda t: t.cloud.sids.delete(t.it), "sid.delete", opens=True)
_kind("make default", SID, {},
      lambda t: t.cloud.sids.update(t.it, default=True))
_kind("change charter", SID, {"to": CHARTER},
      lambda t: t.cloud.sids.update(t.it, charter=turns.terms(t["to"])), "sid.change_charter")
_kind("admit", ORGANIZATION, {"to": SID},
      lambda t: t.cloud.sids.admit(t["to"], t.it), "sid.admit")
_kind("leave sid", SID, {},
      lambda t: t.cloud.sids.withdraw(t.it), "sid.withdraw", opens=True)
_kind("give seat", SID, {"to": PERSON},
      lambda t: t.cloud.sids.hand_over(t.it, t["to"]), "seat.hand_over", opens=True)
_kind("approve proposal", SID, {},
      turns.approve, "proposal.approve", opens=True)
_kind("reject proposal", SID, {},
      lambda t: t.cloud.proposals.reject(t.proposal), "proposal.reject")
_kind("create sip", new(PROJECT),
      {"only": optional(many(ORGANIZATION)), "expires": optional(SPAN),
       "by default": optional(TRUTH)},
      turns.create_sip, "sip.create", opens=True)
_kind("expire sip", PROJECT, {"after": SPAN},
      lambda t: t.cloud.sips.update(t.it, expires=t["after"]), "sip.set_expiry")
_kind("delete sip", PROJECT, {},
      lambda t: t.cloud.sips.delete(t.it), "sip.delete", opens=True)
_kind("place hold", PROJECT, {},
      lambda t: t.cloud.holds.place(t.it), "hold.place")
_kind("lift hold", PROJECT, {},
      lambda t: t.cloud.holds.lift(t.it), "hold.lift")
_kind("read trail", PROJECT, {},
      lambda t: list(t.cloud.audit.events(project=t.it)))

# The people in them
_kind("add expert", PERSON, {"to": SID},
      lambda t: t.cloud.experts.add(t["to"], t.it), "expert.add")
_kind("remove expert", PERSON, {"from": SID},
      lambda t: t.cloud.experts.remove(t["from"], t.it), "expert.remove", opens=True)
_kind("add member", PERSON, {"to": PROJECT, "role": optional(ROLE), "expires": optional(SPAN)},
      lambda t: t.cloud.members.add(
          t["to"], t.person, role=t["role"] or "member", expires=t["expires"]),
      "member.add", opens=True)
_kind("remove member", PERSON, {"from": PROJECT},
      lambda t: t.cloud.members.remove(t["from"], t.it), "member.remove", opens=True)
_kind("list members", PROJECT, {},
      lambda t: t.cloud.members.list(t.it))

# Evidence
_kind("write evidence", new(EVIDENCE), {"text": TEXT, "label": optional(LABEL), **_IN},
      turns.write_evidence, "object.create", opens=True)
_kind("read evidence", EVIDENCE, _IN,
      lambda t: sum(map(len, t.cloud.objects.stream(*t.object, project=t["in"]))),
      "object.download")
_kind("copy evidence", EVIDENCE, _ENDS,
      lambda t: t.cloud.copies.object(*t.object, **t.ends), _COPIED, opens=True)
_kind("label evidence", EVIDENCE, {"as": LABEL, "readers": optional(many(PERSON)), **_IN},
      lambda t: t.cloud.labels.object(*t.object, t["as"], readers=t["readers"], project=t["in"]),
      "label.set", opens=True)
_kind("delete evidence", EVIDENCE, _IN,
      lambda t: t.cloud.objects.delete(*t.object, project=t["in"]), "object.delete", opens=True)
_kind("create container", new(CONTAINER), _IN,
      lambda t: t.cloud.containers.create(t.it, project=t["in"]), "container.create")
_kind("share container", CONTAINER, {"with": many(PERSON), **_IN},
      lambda t: t.cloud.containers.share(t.it, t["with"], project=t["in"]), "container.update")
_kind("delete container", CONTAINER, _IN,
      lambda t: t.cloud.containers.delete(t.it, project=t["in"]), "container.delete")

# Servers and networks
_kind("copy environment", PROJECT, {"to": optional(PROJECT)},
      lambda t: t.cloud.copies.environment(from_project=t.it, to_project=t["to"]), _COPIED)
_kind("copy server", SERVER, _ENDS,
      lambda t: t.cloud.copies.server(t.it, **t.ends), _COPIED)
_kind("create server", new(SERVER),
      {"image": IMAGE, "networks": optional(many(NETWORK)), "flavor": optional(NAME), **_IN},
      turns.create_server, "server.create")
_kind("start server", SERVER, _IN,
      lambda t: t.cloud.servers.start(t.it, project=t["in"]), "server.start server.change_state")
_kind("stop server", SERVER, _IN,
      lambda t: t.cloud.servers.stop(t.it, project=t["in"]), "server.stop server.change_state")
_kind("use console", SERVER, _IN,
      lambda t: t.cloud.servers.console(t.it, project=t["in"]).close(), "server.console_ticket")
_kind("read console", SERVER, _IN,
      lambda t: t.cloud.servers.console_log(t.it, project=t["in"]), "server.console_log")
_kind("snapshot server", SERVER, {"as": new(IMAGE), **_IN},
      lambda t: t.cloud.servers.snapshot(t.it, t["as"], project=t["in"]), "server.snapshot")
_kind("delete server", SERVER, _IN,
      lambda t: t.cloud.servers.delete(t.it, project=t["in"]), "server.delete")
_kind("copy image", IMAGE, _ENDS,
      lambda t: t.cloud.copies.image(t.it, **t.ends), _COPIED)
_kind("delete image", IMAGE, _IN,
      lambda t: t.cloud.images.delete(t.it, project=t["in"]), "image.delete")
_kind("create network", new(NETWORK), {"cidr": CIDR, **_IN},
      lambda t: t.cloud.networks.create(t.it, t["cidr"], project=t["in"]), "network.create")
_kind("delete network", NETWORK, _IN,
      lambda t: t.cloud.networks.delete(t.it, project=t["in"]), "network.delete")
_kind("create router", new(ROUTER), {"networks": optional(many(NETWORK)), **_IN},
      lambda t: t.cloud.routers.create(t.it, t["networks"] or (), project=t["in"]), "router.create")
_kind("delete router", ROUTER, _IN,
      lambda t: t.cloud.routers.delete(t.it, project=t["in"]), "router.delete")
_kind("create security group", new(SECURITY_GROUP), _IN,
      lambda t: t.cloud.security_groups.create(t.it, project=t["in"]), "security_group.create")
_kind("delete security group", SECURITY_GROUP, _IN,
      lambda t: t.cloud.security_groups.delete(t.it, project=t["in"]), "security_group.delete")

# The ordinary routes, which may be aimed at a sid to see them refused
_kind("create organization", new(ORGANIZATION), {}, turns.create_organization)
_kind("delete organization", DOMAIN, {}, turns.delete_organization, opens=True)
_kind("create person", new(PERSON), {}, turns.create_person)
_kind("create group", new(GROUP), {}, turns.create_group)
_kind("add to group", GROUP, {"person": PERSON},
      lambda t: t.cloud.groups.add_user(t.it, t["person"]), opens=True)
_kind("create project", new(PROJECT), {"under": optional(PROJECT)},
      turns.create_project, opens=True)
_kind("describe project", PROJECT, {"text": TEXT},
      lambda t: t.cloud.projects.update(t.it, description=t["text"]))
_kind("delete project", PROJECT, {},
      lambda t: t.cloud.projects.delete(t.it), opens=True)
_kind("grant", ROLE, {"to": HOLDER, **_GRANT},
      lambda t: t.cloud.grants.add(t.it, **turns.grant(t, "to")), opens=True)
_kind("revoke", ROLE, {"from": HOLDER, **_GRANT},
      lambda t: t.cloud.grants.remove(t.it, **turns.grant(t, "from")), opens=True)

_kind("wait", PAUSE, {}, lambda t: time.sleep(t.it.total_seconds()), opens=True)
# fmt: on
