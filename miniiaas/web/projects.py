"""A project's people, timeline, holds and end; and the frame that all its pages share."""

from typing import Any

from aiohttp import web

from miniiaas.api.call import Call
from miniiaas.web import entering, pages, trails
from miniiaas.web.forms import Form, Pages
from miniiaas.web.links import url
from miniiaas.web.sids import PROPOSED
from services import offers, overview
from services.audit.reading import View
from services.identity import users
from services.operation import Context
from services.overview import Place
from services.sharing import destruction, holds, people, sips, voting
from services.sharing.proposals import ProposalView
from storage.sids import PENDING

routes = Pages()

PROJECT = "/projects/{project_id}"

_SUGGESTIONS = 200  # of people to add. Anyone else is typed in full.


async def show(
    call: Call, context: Context, place: Place, template: str, **values: Any
) -> web.Response:
    may = await offers.in_project(context)
    return await pages.show(call, template, place=place, may=may, **values)


@routes.get(PROJECT + "/people", "member.list")
async def show_people(call: Call, project_id: str) -> web.Response:
    context, place = await entering.project(call, project_id)
    everyone = await people.roster(context, project_id)
    roster, others = pages.paged(call, everyone), {}
    if (await offers.in_project(context))["add_people"]:
        home = await entering.home(call)
        known = await people.experts(context, place.domain.id)
        known += [(user, home.session.home) for user in await users.search(home, None, None, True)]
        present = {one.user.id for one in everyone}
        absent = [(user, domain) for user, domain in known if user.id not in present]
        others = {user.id: f"{user.name}@{domain.name}" for user, domain in absent[:_SUGGESTIONS]}
    on = await offers.on_people(context, [*others, *(one.user.id for one in roster.rows)])
    suggested = [label for id, label in others.items() if id in on and on[id]["add"]]
    return await show(
        call, context, place, "people.html", roster=roster, on=on, suggested=suggested
    )


@routes.post(PROJECT + "/people", "member.add")
async def add_person(call: Call, form: Form, project_id: str) -> web.Response:
    context, _ = await entering.project(call, project_id)
    user = await overview.full_name(context, form["user"].strip(), context.session.home.id)
    await people.add(context, project_id, user, form["role"], form.expiry(call.cloud.clock()))
    return pages.go(call, url("projects", project_id, "people"), "Added.")


@routes.post(PROJECT + "/people/{user_id}/{role}/remove", "member.remove")
async def remove_person(
    call: Call, form: Form, project_id: str, user_id: str, role: str
) -> web.Response:
    context, _ = await entering.project(call, project_id)
    await people.remove(context, project_id, user_id, role)
    if user_id == context.session.user.id:
        return pages.go(call, url(), "You have left.")
    return pages.go(call, url("projects", project_id, "people"), "Removed. Their access has ended.")


@routes.get(PROJECT + "/timeline", "audit.list")
async def show_timeline(call: Call, project_id: str) -> web.Response:
    context, place = await entering.project(call, project_id)
    events = await trails.page(call, View(project_id=project_id))
    return await show(call, context, place, "project_timeline.html", events=events)


@routes.get(PROJECT + "/trail", "audit.list")
async def save_trail(call: Call, project_id: str) -> web.StreamResponse:
    return await trails.save(call, View(project_id=project_id))


@routes.get(PROJECT + "/retention", "hold.list")
async def show_retention(call: Call, project_id: str) -> web.Response:
    context, place = await entering.project(call, project_id)
    pending = await voting.search(context, place.domain.id, PENDING, waiting=False)
    seat = await entering.sid(call, place.domain.id)
    return await show(
        call,
        context,
        place,
        "retention.html",
        holds=await holds.search(context, project_id),
        proposals=[one for one in pending if one.proposal.project_id == project_id],
        on=await offers.on_sip(seat, project_id),
    )


def _to_retention(call: Call, project_id: str, notice: str) -> web.Response:
    return pages.go(call, url("projects", project_id, "retention"), notice)


@routes.post(PROJECT + "/hold", "hold.place")
async def place_hold(call: Call, form: Form, project_id: str) -> web.Response:
    context, _ = await entering.project(call, project_id)
    await holds.place(context, project_id, form["note"].strip())
    return _to_retention(call, project_id, "The hold is in place.")


@routes.post(PROJECT + "/hold/lift", "hold.lift")
async def lift_hold(call: Call, form: Form, project_id: str) -> web.Response:
    context, _ = await entering.project(call, project_id)
    await holds.lift(context, project_id)
    return _to_retention(call, project_id, "The hold is lifted.")


@routes.post(PROJECT + "/expiry", "sip.set_expiry")
async def set_expiry(call: Call, form: Form, project_id: str) -> web.Response:
    _, place = await entering.project(call, project_id)
    seat = await entering.sid(call, place.domain.id)
    outcome = await sips.set_expiry(seat, project_id, form.expiry(call.cloud.clock()))
    proposed = isinstance(outcome, ProposalView)
    return _to_retention(call, project_id, PROPOSED if proposed else "The expiry is changed.")


@routes.post(PROJECT + "/destroy", "sip.delete")
async def destroy(call: Call, form: Form, project_id: str) -> web.Response:
    _, place = await entering.project(call, project_id)
    form.confirm(place.row.name)
    outcome = await sips.delete(await entering.sid(call, place.domain.id), project_id)
    if isinstance(outcome, ProposalView):
        return _to_retention(call, project_id, PROPOSED)
    await destruction.finished(call.cloud, outcome)
    return pages.go(call, url("receipts", project_id), "Destroyed.")
