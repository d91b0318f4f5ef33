"""An organization's users and projects, for its admins and for the cloud admin."""

from collections import defaultdict

from aiohttp import web

from miniiaas.api.call import Call
from miniiaas.web import entering, pages
from miniiaas.web.forms import Form, Pages
from miniiaas.web.links import url
from services import offers, overview
from services.identity import assignments, domains, grants, projects, users
from services.identity.assignments import Filters
from services.identity.fields import ProjectFields, UserFields
from services.sharing import destruction
from sid.facts import ADMIN

routes = Pages()

ORGANIZATION = "/organizations/{domain_id}"
USER = ORGANIZATION + "/users/{user_id}"
PROJECT = ORGANIZATION + "/projects/{project_id}"


def _to_users(call: Call, domain_id: str, notice: str) -> web.Response:
    return pages.go(call, url("organizations", domain_id), notice)


def _to_projects(call: Call, domain_id: str, notice: str) -> web.Response:
    return pages.go(call, url("organizations", domain_id, "projects"), notice)


@routes.get(ORGANIZATION, "user.list")
async def list_users(call: Call, domain_id: str) -> web.Response:
    context = await entering.administration(call, domain_id)
    domain = await domains.show(context, domain_id)
    sought = call.query.get("find", "").strip().casefold()
    everyone = await users.search(context, domain_id, None, None)
    listed = pages.paged(call, [user for user in everyone if sought in user.name.casefold()])
    may = await offers.in_organization(context, domain_id, [user.id for user in listed.rows])
    held = await assignments.search(context, Filters(domain_id=domain_id, effective=True))
    admins = {one.actor.id for one in held if one.role.name == ADMIN}
    return await pages.show(call, "users.html", domain=domain, users=listed, admins=admins, may=may)


@routes.post(ORGANIZATION + "/users", "user.create")
async def add_user(call: Call, form: Form, domain_id: str) -> web.Response:
    given = UserFields(
        name=form["name"],
        description=form["description"].strip(),
        password=form["password"],
        domain_id=domain_id,
    )
    await users.create(await entering.administration(call, domain_id), given)
    return _to_users(call, domain_id, "The user is added. Give them a role under Projects.")


@routes.post(USER + "/password", "user.update")
async def reset_password(call: Call, form: Form, domain_id: str, user_id: str) -> web.Response:
    context = await entering.administration(call, domain_id)
    await users.update(context, user_id, UserFields(password=form["password"]))
    return _to_users(call, domain_id, "The password is reset, and the user signed out everywhere.")


@routes.post(USER + "/state", "user.update")
async def enable_user(call: Call, form: Form, domain_id: str, user_id: str) -> web.Response:
    enabled = form.choice("enabled", ("yes", "no")) == "yes"
    context = await entering.administration(call, domain_id)
    await users.update(context, user_id, UserFields(enabled=enabled))
    return _to_users(call, domain_id, "Enabled." if enabled else "Disabled, and signed out.")


@routes.post(USER + "/admin", "grant.create", "grant.delete")
async def make_admin(call: Call, form: Form, domain_id: str, user_id: str) -> web.Response:
    change = grants.create if form.choice("admin", ("yes", "no")) == "yes" else grants.delete
    place = grants.Place("domain", domain_id, "user", user_id, inherited=False)
    await change(await entering.administration(call, domain_id), place, ADMIN)
    return _to_users(call, domain_id, "The security admins are changed.")


@routes.post(USER + "/delete", "user.delete")
async def delete_user(call: Call, form: Form, domain_id: str, user_id: str) -> web.Response:
    await users.delete(await entering.administration(call, domain_id), user_id)
    return _to_users(call, domain_id, "The user is deleted.")


@routes.get(ORGANIZATION + "/projects", "assignment.list")
async def list_projects(call: Call, domain_id: str) -> web.Response:
    context = await entering.administration(call, domain_id)
    domain = await domains.show(context, domain_id)
    listed = pages.paged(call, await projects.search(context, domain_id, None, None, None))
    may = await offers.in_organization(context, domain_id, [row.id for row in listed.rows])
    roles = defaultdict(list)
    for one in await assignments.search(context, Filters()):
        if not one.grant.inherited:
            roles[one.grant.target_id].append(one)
    return await pages.show(
        call, "projects.html", domain=domain, projects=listed, roles=roles, may=may
    )


@routes.post(ORGANIZATION + "/projects", "project.create")
async def add_project(call: Call, form: Form, domain_id: str) -> web.Response:
    description = form["description"].strip()
    given = ProjectFields(name=form["name"], description=description, domain_id=domain_id)
    await projects.create(await entering.administration(call, domain_id), given)
    return _to_projects(call, domain_id, "The project is added. Give someone a role in it.")


@routes.post(PROJECT + "/roles", "grant.create")
async def grant(call: Call, form: Form, domain_id: str, project_id: str) -> web.Response:
    named = await overview.full_name(call.context, form["user"].strip(), domain_id)
    place = grants.Place("project", project_id, "user", named, inherited=False)
    await grants.create(await entering.administration(call, domain_id), place, form["role"])
    return _to_projects(call, domain_id, "The role is given.")


@routes.post(PROJECT + "/roles/remove", "grant.delete")
async def revoke(call: Call, form: Form, domain_id: str, project_id: str) -> web.Response:
    kind = form.choice("kind", ("user", "group"))
    place = grants.Place("project", project_id, kind, form["actor"], inherited=False)
    await grants.delete(await entering.administration(call, domain_id), place, form["role"])
    return _to_projects(call, domain_id, "The role is taken away.")


@routes.post(PROJECT + "/destroy", "project.delete")
async def destroy_project(call: Call, form: Form, domain_id: str, project_id: str) -> web.Response:
    context = await entering.administration(call, domain_id)
    form.confirm((await projects.show(context, project_id)).project.name)
    await destruction.finished(call.cloud, await projects.delete(context, project_id))
    return _to_projects(call, domain_id, "The project is destroyed.")
