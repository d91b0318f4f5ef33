"""Turns time into commits: grants, credentials, proposals, sips and objects expire.

Every request catches up first, so nothing works a moment too long; a clock does the same for open
transfers; and so does a start, for whatever fell due while the cloud was down.
"""

from services.audit.receipts import Mandate
from services.audit.trail import Subject
from services.cloud import Cloud
from services.identity import credentials
from services.objects import objects
from services.operation import Work, work
from services.sharing import destruction, people, proposals
from storage import identity, sids
from storage.identity import PROJECTS
from storage.sids import PARTICIPATIONS


async def catch_up(cloud: Cloud) -> None:
    if cloud.alarm.at <= cloud.clock():
        async with cloud.alarm.ringing:
            behind = cloud.alarm.at <= cloud.clock()
            while behind:
                behind = await work(cloud, _expire)


def _expire(work: Work) -> bool:
    """Whether more objects are due than one transaction takes."""
    work.make_room()
    members, lapsed, expiries = sids.due(work.tx, work.now)
    credentials.end(work, identity.expired_credentials(work.tx, work.now), "credential.expire")
    people.expel(work, members, "member.expire")
    for proposal in lapsed:
        proposals.close(work, proposal, "expired")
    for expiry in expiries:
        row = PROJECTS.one(work.tx, expiry.project_id)
        abandoned = not PARTICIPATIONS.first(work.tx, project_id=row.id)  # and a hold kept it
        cause = "sid.withdraw" if abandoned else "sip.expire"
        work.record(Subject(row.domain_id, row.id), cause)
        destruction.destroy_project(work, row, Mandate(cause, expiry.approver_ids))
    next_object = objects.expire(work)
    following = min(sids.next_due(work.tx), next_object)
    work.tx.after_commit(lambda: setattr(work.cloud.alarm, "at", following))
    return next_object <= work.now
