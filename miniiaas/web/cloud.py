"""The cloud admin's pages: organizations, usage and quotas."""

import re

from aiohttp import web

from miniiaas.api.call import Call
from miniiaas.web import entering, pages
from miniiaas.web.forms import Form, Pages
from miniiaas.web.links import url
from services import overview, quotas
from services.errors import invalid
from services.identity import domains
from services.identity.fields import DEFAULT_DOMAIN, DomainFields
from services.sharing import sids

routes = Pages()

_UNITS = {"": 1, "k": 2**10, "m": 2**20, "g": 2**30, "t": 2**40}
_AMOUNT = re.compile(r"([0-9]{1,18}) ?(?:([kmgt])(?:i?b)?|b)?")


@routes.get("/cloud", "domain.list")
async def list_organizations(call: Call) -> web.Response:
    context = await entering.administration(call)
    usage, all_sids = await overview.usage(context), await sids.search(context, None)
    shared = {sid.domain.id for sid in all_sids}
    found = [row for row in await domains.search(context, None, None) if row.id not in shared]
    return await pages.show(
        call,
        "cloud.html",
        organizations=pages.paged(call, found),
        sids=pages.paged(call, all_sids, "sids"),
        usage=usage,
        own=DEFAULT_DOMAIN,
    )


@routes.post("/cloud/organizations", "domain.create")
async def add_organization(call: Call, form: Form) -> web.Response:
    given = DomainFields(name=form["name"], description=form["description"].strip())
    domain = await domains.create(await entering.administration(call), given)
    notice = "The organization is added. Add its first user, and make them a security admin."
    return pages.go(call, url("organizations", domain.id), notice)


@routes.post("/cloud/organizations/{domain_id}/state", "domain.update")
async def enable_organization(call: Call, form: Form, domain_id: str) -> web.Response:
    enabled = form.choice("enabled", ("yes", "no")) == "yes"
    context = await entering.administration(call)
    await domains.update(context, domain_id, DomainFields(enabled=enabled))
    return pages.go(call, url("cloud"), "Enabled." if enabled else "Disabled, with all its users.")


@routes.get("/cloud/usage", "quota.show")
async def show_usage(call: Call) -> web.Response:
    usage = await overview.usage(await entering.administration(call))
    return await pages.show(
        call,
        "usage.html",
        usage=pages.paged(call, usage),
        totals={name: sum(one.share.used[name] for one in usage) for name in quotas.RESOURCES},
        defaults=call.cloud.default_quotas,
    )


def _amount(resource: str, text: str) -> int | None:
    """None is the cloud's default. Only storage takes a unit."""
    text = " ".join(text.lower().split())
    if text in ("", "none", "-1"):
        return quotas.UNLIMITED if text else None
    found = _AMOUNT.fullmatch(text)
    if not found or (resource != "bytes" and not text.isdigit()):
        example = "500 GiB" if resource == "bytes" else "20"
        raise invalid(f"The quota for {resource} is an amount such as {example}, or the word none.")
    return int(found[1]) * _UNITS[found[2] or ""]


@routes.post("/cloud/quotas/{project_id}", "quota.update")
async def set_quotas(call: Call, form: Form, project_id: str) -> web.Response:
    amounts = {resource: _amount(resource, form[resource]) for resource in quotas.RESOURCES}
    await quotas.update(await entering.administration(call), project_id, amounts)
    return pages.go(call, url("cloud", "usage"), "The quotas are changed.")
