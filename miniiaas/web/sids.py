"""A sid: proposing and accepting it, its map, its sips and experts, its charter and its end."""

import re
from typing import Any

from aiohttp import web

from miniiaas.api.call import Call
from miniiaas.web import drawings, entering, pages, trails, wording
from miniiaas.web.forms import Form, Pages
from miniiaas.web.links import url
from services import offers, overview, why
from services.audit.reading import View
from services.errors import invalid, refusal
from services.identity.fields import Fields
from services.sharing import destruction, membership, people, sids, sips, voting
from services.sharing.proposals import ProposalView
from sid.facts import MEMBER, Charter
from storage.sids import PENDING

routes = Pages()

SID = "/sids/{sid_id}"
PROPOSED = "The charter asks for more approvals, so this is now a proposal."

_TRUTHS = {"True": True, "False": False}


def _terms(form: Form) -> dict[str, Any]:
    chosen = {term: form.choice(term, values) for term, (_, values) in wording.CHARTER.items()}
    return {term: _TRUTHS.get(value, value) for term, value in chosen.items()}


def _described(form: Form) -> Fields:
    return Fields(name=form["name"], description=form["description"].strip())


def _back(call: Call, sid_id: str, outcome: object, done: str) -> web.Response:
    notice = PROPOSED if isinstance(outcome, ProposalView) else done
    return pages.go(call, url("sids", sid_id), notice)


async def _show(call: Call, sid_id: str, template: str, **values: Any) -> web.Response:
    seat = await entering.sid(call, sid_id)
    sid = await sids.show(seat, sid_id)
    may = await offers.in_sid(seat, sid_id) | await offers.at_home(
        await entering.home(call), sid_id
    )
    return await pages.show(call, template, sid=sid, may=may, **values)


@routes.get("/propose", "offer.list")
async def draft(call: Call) -> web.Response:
    if not (allowed := (await offers.at_home(await entering.home(call)))["propose"]):
        raise refusal(allowed)
    return await pages.show(call, "propose.html", charter=Charter())


@routes.post("/propose", "sid.create")
async def propose(call: Call, form: Form) -> web.Response:
    lines = form["organizations"].strip().splitlines()
    others = [name.strip() for name in (lines if lines[1:] else re.split("[,;]", "".join(lines)))]
    members = dict.fromkeys([call.context.session.home.id, *filter(None, others)])
    sid = await sids.create(await entering.home(call), _described(form), members, {}, _terms(form))
    return _back(call, sid.domain.id, sid, "Proposed. It starts once every organization accepts.")


@routes.get(SID, "sid.show")
async def show(call: Call, sid_id: str) -> web.Response:
    context = await entering.sid(call, sid_id)
    inside = (await offers.in_sid(context, sid_id))["look_inside"]
    rosters = await overview.rosters(context, sid_id)
    return await _show(
        call,
        sid_id,
        "sid.html",
        rosters=pages.paged(call, rosters),
        map=drawings.people_map(rosters),
        experts=await people.experts(context, sid_id) if inside else [],
        proposals=await voting.search(context, sid_id, PENDING, waiting=False),
    )


@routes.get(SID + "/timeline", "audit.list")
async def show_timeline(call: Call, sid_id: str) -> web.Response:
    events = await trails.page(call, View(sid_id))
    return await _show(call, sid_id, "sid_timeline.html", events=events)


@routes.get(SID + "/trail", "audit.list")
async def save_trail(call: Call, sid_id: str) -> web.StreamResponse:
    return await trails.save(call, View(sid_id))


@routes.get(SID + "/manage", "sid.show")
async def manage(call: Call, sid_id: str) -> web.Response:
    context = await entering.sid(call, sid_id)
    await sids.show(context, sid_id)
    return await _show(
        call,
        sid_id,
        "sid_manage.html",
        withdraw=await why.ask(context, why.Question("sid.withdraw", sid_id=sid_id)),
        destroy=await why.ask(context, why.Question("sid.delete", sid_id=sid_id)),
    )


@routes.post(SID + "/accept", "sid.accept")
async def accept(call: Call, form: Form, sid_id: str) -> web.Response:
    sid = await sids.accept(await entering.home(call), sid_id)
    state = "It still waits for others." if sid.status == PENDING else "The sid is active."
    return _back(call, sid_id, sid, f"Accepted. {state}")


@routes.post(SID + "/decline", "sid.decline")
async def decline(call: Call, form: Form, sid_id: str) -> web.Response:
    await destruction.finished(call.cloud, await sids.decline(await entering.home(call), sid_id))
    return pages.go(call, url(), "The proposed sid is gone.")


@routes.post(SID + "/join", "member.add")
async def join(call: Call, form: Form, sid_id: str) -> web.Response:
    forum = (await sids.show(call.context, sid_id)).open_project or ""
    await people.add(call.context, forum, call.context.session.user.id, MEMBER)
    return pages.go(call, url("projects", forum), "You have joined.")


@routes.post(SID + "/sips", "sip.create")
async def open_sip(call: Call, form: Form, sid_id: str) -> web.Response:
    sip = await sips.create(
        await entering.sid(call, sid_id),
        sid_id,
        _described(form),
        dict.fromkeys(form.all("organization")),
        form.expiry(call.cloud.clock()),
    )
    if isinstance(sip, ProposalView):
        return _back(call, sid_id, sip, "")
    return pages.go(call, url("projects", sip.project.id, "people"), "The sip is open.")


@routes.post(SID + "/experts", "expert.add")
async def add_expert(call: Call, form: Form, sid_id: str) -> web.Response:
    outcome = await people.add_expert(
        await entering.sid(call, sid_id), sid_id, form["user"].strip()
    )
    return _back(call, sid_id, outcome, "Listed. Add them to a project from its People tab.")


@routes.post(SID + "/experts/{user_id}/remove", "expert.remove")
async def strike_expert(call: Call, form: Form, sid_id: str, user_id: str) -> web.Response:
    await people.strike_expert(await entering.sid(call, sid_id), sid_id, user_id)
    return _back(call, sid_id, None, "Struck off, and removed from every project.")


@routes.post(SID + "/charter", "sid.change_charter")
async def change_charter(call: Call, form: Form, sid_id: str) -> web.Response:
    context = await entering.sid(call, sid_id)
    charter = (await sids.show(context, sid_id)).charter
    changes = {term: new for term, new in _terms(form).items() if new != getattr(charter, term)}
    if not changes:
        raise invalid("That is the charter as it stands. Change a term first.")
    outcome = await sids.change_charter(context, sid_id, changes)
    return _back(call, sid_id, outcome, "The charter is changed.")


@routes.post(SID + "/admit", "sid.admit")
async def admit(call: Call, form: Form, sid_id: str) -> web.Response:
    context = await entering.sid(call, sid_id)
    outcome = await membership.admit(context, sid_id, form["organization"].strip())
    return _back(call, sid_id, outcome, "Admitted.")


@routes.post(SID + "/seat", "seat.hand_over")
async def hand_over(call: Call, form: Form, sid_id: str) -> web.Response:
    context = await entering.home(call)
    await sids.hand_over(context, sid_id, context.session.home.id, form["user"].strip())
    return _back(call, sid_id, None, "The seat is handed over.")


@routes.post(SID + "/withdraw", "sid.withdraw")
async def withdraw(call: Call, form: Form, sid_id: str) -> web.Response:
    context = await entering.sid(call, sid_id)
    form.confirm((await sids.show(context, sid_id)).domain.name)
    for job in await membership.withdraw(context, sid_id):
        await destruction.finished(call.cloud, job)
    return pages.go(call, url(), "Your organization has withdrawn.")


@routes.post(SID + "/destroy", "sid.delete")
async def destroy(call: Call, form: Form, sid_id: str) -> web.Response:
    context = await entering.sid(call, sid_id)
    form.confirm((await sids.show(context, sid_id)).domain.name)
    if isinstance(outcome := await sids.delete(context, sid_id), ProposalView):
        return _back(call, sid_id, outcome, "")
    await destruction.finished(call.cloud, outcome)
    from_outside = context.session.caller.cloud_admin  # who gets no receipt
    return pages.go(call, url("cloud" if from_outside else "receipts"), "Destroyed.")
