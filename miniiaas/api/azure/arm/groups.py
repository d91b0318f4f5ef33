"""Tenants and subscriptions are directories; resource groups and storage accounts are projects."""

from contextlib import suppress

from aiohttp import web

from miniiaas.api.azure import names
from miniiaas.api.azure.arm import wire
from miniiaas.api.azure.arm.wire import GROUP, SUBSCRIPTION, Body, Json, Operations
from miniiaas.api.call import Call, HttpError, empty, respond
from miniiaas.api.routes import JSON_BODY
from services.errors import ConflictError, NotFoundError, invalid, missing, unsupported
from services.identity import directories, projects
from services.identity.fields import Fields, ProjectFields
from services.sharing import copies, destruction, sips
from services.sharing.proposals import ProposalView
from storage.identity import Project
from storage.jobs import DONE

routes = Operations()

_ACCOUNTS = "/providers/Microsoft.Storage/storageAccounts"
_POLL_SECONDS = 5  # that a poll waits for the end before it says to ask again


class _Group(Body):
    location: str = ""  # there is one, whatever a client calls it
    tags: dict[str, str] | None = None
    properties: Body | None = None


@routes.add("GET", "/tenants", "directory.list")
async def list_tenants(call: Call) -> web.Response:
    return wire.listing(
        {
            "id": f"/tenants/{names.guid(row.id)}",
            "tenantId": names.guid(row.id),
            "displayName": row.name,
            "tenantCategory": "Home",
            "tenantType": "AAD",
        }
        for row in await directories.search(call.context)
    )


async def _subscriptions(call: Call) -> list[Json]:
    return [
        {
            "id": names.subscription_id(row.id),
            "subscriptionId": names.guid(row.id),
            "tenantId": names.guid(row.id),
            "displayName": row.name,
            "state": "Enabled",
            "authorizationSource": "RoleBased",
        }
        for row in await directories.search(call.context)
        if row.id == wire.directory(call)
    ]


@routes.add("GET", "/subscriptions", "directory.list")
async def list_subscriptions(call: Call) -> web.Response:
    return wire.listing(await _subscriptions(call))


@routes.add("GET", SUBSCRIPTION, "directory.list")
async def show_subscription(call: Call) -> web.Response:
    (own,) = await _subscriptions(call)
    return respond(own)


def _group(project: Project) -> Json:
    return {
        "id": names.group_id(project),
        "name": names.group_name(project),
        "type": "Microsoft.Resources/resourceGroups",
        "location": names.LOCATION,
        "properties": {"provisioningState": "Succeeded"},
    }


@routes.add("GET", SUBSCRIPTION + "/resourceGroups", "project.list")
async def list_groups(call: Call) -> web.Response:
    return wire.listing(map(_group, await directories.projects(call.context)))


@routes.add("GET HEAD", GROUP, "project.enter")
async def show_group(call: Call, group: str) -> web.Response:
    _, project = await wire.enter(call, group)
    return empty() if call.request.method == "HEAD" else respond(_group(project))


def _pending(view: ProposalView) -> HttpError:
    """Azure has no answer for this, and a poller would wait for days."""
    id, waiting = view.proposal.id, ", ".join(view.names[one] for one in view.waiting_for)
    message = f"The charter needs more approvals. Proposal {id} waits for {waiting}."
    return HttpError(409, "approval_needed", message, {"X-Proposal-Id": id})


async def _create(call: Call, name: str) -> Project:
    context, directory = await directories.above(call.context), wire.directory(call)
    if not wire.in_sid(call):
        return await projects.create(context, ProjectFields(name=name, domain_id=directory))
    made = await sips.create(context, directory, Fields(name=name), None, None)
    if isinstance(made, ProposalView):
        raise _pending(made)
    return made.project


@routes.add("PUT", GROUP, "sip.create", "project.create", "project.enter", body=JSON_BODY)
async def create_group(call: Call, group: str) -> web.Response:
    """Asking again changes nothing, and succeeds for whoever could have created it."""
    if (await call.json(_Group)).tags:
        raise unsupported("`tags` on a resource group")
    present = None
    with suppress(NotFoundError):
        _, present = await wire.enter(call, group)
    if not (present or names.is_usable(group)):
        raise invalid(
            "A resource group's name has letters, digits, _, -, ( ) and dots, "
            "does not end in a dot, and is not an id."
        )
    if not (present or names.which_group(group, in_sid=wire.in_sid(call)).name):
        raise ConflictError("name_taken", "That name is a permanent project's.")
    try:
        return respond(_group(await _create(call, present.name if present else group)), 201)
    except ConflictError as error:
        if present and error.reason == "name_taken":
            return respond(_group(present))
        raise


def _destroying(call: Call, job_id: str) -> web.Response:
    path = f"{names.subscription_id(wire.directory(call))}/operationresults/{job_id}"
    return empty(202, wire.polling(call, "Location", path))


@routes.add("DELETE", GROUP, "sip.delete", "project.delete")
async def delete_group(call: Call, group: str) -> web.Response:
    context, project = await wire.enter(call, group, from_above=True)
    job = await (sips.delete if wire.in_sid(call) else projects.delete)(context, project.id)
    if isinstance(job, ProposalView):
        raise _pending(job)
    return _destroying(call, job.id)


@routes.add("GET", SUBSCRIPTION + "/operationresults/{job_id}", "job.show")
async def poll(call: Call, job_id: str) -> web.Response:
    job = await copies.show_job(call.context, job_id)
    if job.kind != destruction.KIND:
        raise missing("job")
    job = await call.cloud.jobs.wait(job, _POLL_SECONDS)
    return empty(200) if job.status == DONE else _destroying(call, job.id)


def _account(call: Call, project: Project) -> Json:
    name = names.account_name(project)
    return {
        "id": f"{names.group_id(project)}{_ACCOUNTS}/{name}",
        "name": name,
        "type": "Microsoft.Storage/storageAccounts",
        "location": names.LOCATION,
        "kind": "StorageV2",
        "sku": {"name": "Standard_LRS", "tier": "Standard"},
        "properties": {
            "provisioningState": "Succeeded",
            "primaryEndpoints": {"blob": f"{call.base_url}/{name}/"},
            "primaryLocation": names.LOCATION,
            "statusOfPrimary": "available",
            "allowSharedKeyAccess": False,
            "allowBlobPublicAccess": False,
        },
    }


@routes.add("GET", SUBSCRIPTION + _ACCOUNTS, "project.list")
async def list_accounts(call: Call) -> web.Response:
    return wire.listing(_account(call, one) for one in await directories.projects(call.context))


@routes.add("GET", GROUP + _ACCOUNTS, "project.enter")
async def list_accounts_of(call: Call, group: str) -> web.Response:
    _, project = await wire.enter(call, group)
    return wire.listing([_account(call, project)])


@routes.add("GET", GROUP + _ACCOUNTS + "/{name}", "project.enter")
async def show_account(call: Call, group: str, name: str) -> web.Response:
    _, project = await wire.enter(call, group)
    if name.lower() != names.account_name(project):
        raise missing("storage account")
    return respond(_account(call, project))
