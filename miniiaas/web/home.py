"""The first page, the votes that wait on it, and receipts."""

import msgspec
from aiohttp import web

from miniiaas.api.call import Call
from miniiaas.web import entering, pages, wording
from miniiaas.web.forms import Form, Pages
from miniiaas.web.links import url
from services import offers, overview
from services.audit import receipts
from services.errors import missing
from services.sharing import destruction, voting
from storage.sids import PENDING

routes = Pages()


@routes.get("", "project.list")
async def show(call: Call) -> web.Response:
    return await pages.show(call, "home.html", may=await offers.at_home(await entering.home(call)))


@routes.post("/proposals/{proposal_id}/approve", "proposal.approve")
async def approve(call: Call, form: Form, proposal_id: str) -> web.Response:
    context = await entering.home(call)
    if wording.destroys(view := await voting.show(context, proposal_id)):
        form.confirm(wording.motion(view).thing)
    view, job = await voting.approve(context, proposal_id)
    proposal = view.proposal
    if job:
        await destruction.finished(call.cloud, job)
        return pages.go(call, url("receipts", *filter(None, [proposal.project_id])), "Destroyed.")
    if proposal.status == PENDING:
        return pages.go(call, url(), "Approved. It still waits for others.")
    return pages.go(call, url("sids", proposal.sid_id), "Approved, and carried out.")


@routes.post("/proposals/{proposal_id}/reject", "proposal.reject")
async def reject(call: Call, form: Form, proposal_id: str) -> web.Response:
    await voting.reject(await entering.home(call), proposal_id)
    return pages.go(call, url(), "Rejected.")


@routes.get("/receipts", "receipt.list")
async def list_receipts(call: Call) -> web.Response:
    found, names = await overview.named_receipts(call.context, None)
    return await pages.show(call, "receipts.html", receipts=pages.paged(call, found), names=names)


@routes.get("/receipts/{project_id}", "receipt.list")
async def show_receipt(call: Call, project_id: str) -> web.Response:
    found, names = await overview.named_receipts(call.context, project_id)
    if not found:
        raise missing("receipt")
    return await pages.show(
        call,
        "receipt.html",
        receipt=found[0],
        names=names,
        hashes=pages.paged(call, found[0]["sha256"]),
        copies=pages.paged(call, found[0]["copies_out"], "copies"),
    )


@routes.get("/receipts/{project_id}/file", "receipt.list")
async def save_receipt(call: Call, project_id: str) -> web.Response:
    """As the API answers, which is what `miniiaas verify` reads."""
    if not (found := await receipts.search(call.context, None, project_id)):
        raise missing("receipt")
    body = msgspec.json.encode({"receipts": found})
    return web.Response(body=body, headers=pages.attachment("receipt.json"))
