"""The scope that each kind of page needs. A user who has no role there stays unscoped."""

from miniiaas.api.call import Call
from services import overview
from services.identity import scopes
from services.identity.scopes import Target
from services.operation import Context
from services.overview import Place


async def home(call: Call) -> Context:
    return await scopes.within(call.context, Target("domain", call.context.session.home.id))


async def sid(call: Call, sid_id: str) -> Context:
    """As its seat; or else as the cloud admin, who sees it from outside."""
    seat = await scopes.within(call.context, Target("domain", sid_id))
    return seat if seat.session.caller.scope else await administration(call)


async def project(call: Call, project_id: str) -> tuple[Context, Place]:
    """A project that is hidden is refused here, as one that does not exist is."""
    context = await scopes.within(call.context, Target("project", project_id))
    return context, await overview.place(context, project_id)


async def administration(call: Call, domain_id: str | None = None) -> Context:
    """As the cloud admin if the user is one, and else within that organization."""
    operator = (await overview.standing(call.context)).operator
    targets = [operator, Target("domain", domain_id) if domain_id else None]
    return await scopes.within(call.context, *filter(None, targets))
