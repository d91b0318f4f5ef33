"""Organizations."""

from services.errors import ConflictError, ForbiddenError
from services.identity import accounts, credentials, facts, fields, groups, lookup, users
from services.identity.fields import DEFAULT_DOMAIN, DomainFields
from services.operation import Op, new_id, reads, writes
from services.sharing import destruction
from sid import identity
from storage import identity as rows
from storage import sids
from storage.iam import give_number
from storage.identity import DOMAINS, GROUPS, ROLES, USERS, Domain
from storage.jobs import Job


def save(op: Op, row: Domain, called: str = "domain") -> Domain:
    """Sids share the domains' names, and one whose time ran out gives its name up."""
    destruction.end_lapsed_proposals(op)
    give_number(op.tx, row.id)
    return fields.save(op, DOMAINS, row, called)


@writes("domain.create")
def create(op: Op, given: DomainFields) -> Domain:
    op.require(identity.cloud_admin(op.caller))
    return save(op, fields.changed(Domain(new_id(), ""), given))


@reads("domain.list")
def search(op: Op, name: str | None, enabled: bool | None) -> list[Domain]:
    op.require(identity.anyone(op.caller))
    found = []
    for row in DOMAINS.search(op.tx, name=name, enabled=enabled):
        if (domain := lookup.live_domain(op, row)) is None:
            continue
        if identity.read_domain(op.caller, domain):
            found.append(row)
        elif name and not domain.sid and identity.finds_by_name(op.caller):
            found.append(Domain(row.id, row.name, enabled=row.enabled))
    return found


@reads("domain.list")
def scopes(op: Op) -> list[Domain]:
    """Where the caller can get a token."""
    op.require(identity.anyone(op.caller))
    if not identity.in_person(op.caller):
        return []
    user = op.caller.user
    ids = user.seats | {grant.target_id for grant in rows.grants_held_by(op.tx, user.id)}
    return [
        row
        for id in sorted(ids)
        if (row := DOMAINS.get(op.tx, id))
        and row.enabled
        and facts.roles_on(op.tx, user, facts.domain(op.tx, id))
    ]


@reads("domain.show")
def show(op: Op, domain_id: str) -> Domain:
    row, domain = lookup.domain(op, domain_id)
    op.require(identity.read_domain(op.caller, domain))
    return row


@writes("domain.update")
def update(op: Op, domain_id: str, given: DomainFields) -> Domain:
    old, domain = lookup.domain(op, domain_id)
    op.require(identity.manage_domain(op.caller, domain))
    new = fields.changed(old, given)
    if new.id == DEFAULT_DOMAIN and not new.enabled:
        raise ForbiddenError("permanent", "The cloud admin's own domain cannot be disabled.")
    if not new.enabled:
        for user in USERS.find(op.tx, domain_id=domain_id):
            rows.revoke_tokens_of(op.tx, user.id)
    if (new.enabled, new.name) != (old.enabled, old.name):
        for subject in accounts.sids_of(op, domain_id) + accounts.advised_by(op, domain_id):
            names = {"organization": new.name, "was": old.name}
            op.record(
                subject, "organization.update", names, organization=domain_id, enabled=new.enabled
            )
    return save(op, new)


@writes("domain.delete")
def delete(op: Op, domain_id: str) -> Job:
    """With its users, groups and roles; its projects are destroyed."""
    row, domain = lookup.domain(op, domain_id)
    op.require(identity.manage_domain(op.caller, domain))
    if sids.sids_of(op.tx, domain_id, sids.ACTIVE):
        raise ConflictError("member_of_sid", "A sid's member organization cannot be deleted.")
    if row.enabled:
        raise ForbiddenError("domain_enabled", "Disable the domain before you delete it.")
    for proposal in sids.sids_of(op.tx, domain_id, sids.PENDING):
        destruction.end_proposal(op, proposal.id, "sid.decline")
    for user in USERS.find(op.tx, domain_id=domain_id):
        users.remove(op, user)
    for group in GROUPS.find(op.tx, domain_id=domain_id):
        groups.remove(op, group)
    if ROLES.delete(op.tx, domain_id=domain_id):
        credentials.prune(op)
    return destruction.destroy_domain(op, row)
