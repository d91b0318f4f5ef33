"""Grants, implied roles, and the listing of who has which role where."""

from itertools import product

from aiohttp import web

from miniiaas.api.call import Call, empty, respond
from miniiaas.api.openstack.keystone import views
from miniiaas.api.openstack.wire import Json
from miniiaas.api.routes import Routes
from services.errors import missing
from services.identity import assignments, grants, roles
from services.identity.assignments import Assignment, Filters
from services.identity.grants import Place
from storage.identity import Role

routes = Routes()


def _path(place: Place, role: str = "") -> str:
    target = (
        "system" if place.target_kind == "system" else f"{place.target_kind}s/{place.target_id}"
    )
    path = f"{target}/{place.actor_kind}s/{place.actor}/roles{role and '/'}{role}"
    return f"/v3/OS-INHERIT/{path}/inherited_to_projects" if place.inherited else f"/v3/{path}"


def _add_grant_routes(target_kind: str, actor_kind: str, inherited: bool) -> None:
    target, actor = f"{target_kind}_id", f"{actor_kind}_id"

    def asked(ids: dict[str, str]) -> Place:
        return Place(target_kind, ids.get(target, ""), actor_kind, ids[actor], inherited)

    template = asked({name: "{" + name + "}" for name in (target, actor)})

    @routes.add("GET", _path(template), "grant.list")
    async def list_roles(call: Call, **ids: str) -> web.Response:
        return views.listing(
            call, "roles", await grants.roles_at(call.context, asked(ids)), views.role
        )

    @routes.add("GET HEAD", _path(template, "{role_id}"), "grant.list")
    async def check(call: Call, role_id: str, **ids: str) -> web.Response:
        if role_id not in [role.id for role in await grants.roles_at(call.context, asked(ids))]:
            raise missing("grant")
        return empty()

    @routes.add("PUT", _path(template, "{role_id}"), "grant.create")
    async def grant(call: Call, role_id: str, **ids: str) -> web.Response:
        await grants.create(call.context, asked(ids), role_id)
        return empty()

    @routes.add("DELETE", _path(template, "{role_id}"), "grant.delete")
    async def revoke(call: Call, role_id: str, **ids: str) -> web.Response:
        await grants.delete(call.context, asked(ids), role_id)
        return empty()


for _target, _actor in product(("project", "domain", "system"), ("user", "group")):
    _add_grant_routes(_target, _actor, inherited=False)
    if _target != "system":
        _add_grant_routes(_target, _actor, inherited=True)


@routes.add("GET", "/v3/role_assignments", "assignment.list")
async def list_assignments(call: Call) -> web.Response:
    asked = call.query.get
    filters = Filters(
        user_id=asked("user.id"),
        group_id=asked("group.id"),
        role_id=asked("role.id"),
        project_id=asked("scope.project.id"),
        domain_id=asked("scope.domain.id"),
        system="scope.system" in call.query,
        inherited="scope.OS-INHERIT:inherited_to" in call.query,
        subtree=bool(call.flag("include_subtree")),
        effective=bool(call.flag("effective")),
    )
    found = [_assignment(call, one) for one in await assignments.search(call.context, filters)]
    return respond({"role_assignments": found, "links": views.links(call)})


def _assignment(call: Call, one: Assignment) -> Json:
    def shown(record: Json) -> Json:
        return record if call.flag("include_names") else {"id": record["id"]}

    grant, origin = one.grant, one.origin
    scope: Json = {"system": {"all": True}}
    if one.project:
        scope = {"project": shown(views.named(one.project, one.domain))}
    elif one.domain:
        scope = {"domain": shown(views.named(one.domain))}
    if grant.inherited:
        scope["OS-INHERIT:inherited_to"] = "projects"
    place = Place(
        origin.target_kind, origin.target_id, origin.actor_kind, origin.actor_id, origin.inherited
    )
    links = {"assignment": call.base_url + _path(place, origin.role_id)}
    if origin.actor_id != grant.actor_id:
        links["membership"] = f"{call.base_url}/v3/groups/{origin.actor_id}/users/{grant.actor_id}"
    return {
        "role": shown(views.named(one.role, one.role_domain)),
        grant.actor_kind: shown(views.named(one.actor, one.actor_domain)),
        "scope": scope,
        "links": links,
    }


def _brief(call: Call, role: Role) -> Json:
    return views.named(role) | {"links": views.role(call, role)["links"]}


def _inference(call: Call, prior: Role, implied: Role | list[Role]) -> Json:
    if isinstance(implied, Role):
        return {"prior_role": _brief(call, prior), "implies": _brief(call, implied)}
    return {"prior_role": _brief(call, prior), "implies": [_brief(call, role) for role in implied]}


@routes.add("GET", "/v3/role_inferences", "role.list_implied")
async def list_inferences(call: Call) -> web.Response:
    found = await roles.implications(call.context)
    return respond({"role_inferences": [_inference(call, *rule) for rule in found]})


@routes.add("GET", "/v3/roles/{role_id}/implies", "role.list_implied")
async def list_implied(call: Call, role_id: str) -> web.Response:
    (rule,) = await roles.implications(call.context, role_id)
    return respond({"role_inference": _inference(call, *rule), "links": views.links(call)})


@routes.add("GET HEAD", "/v3/roles/{role_id}/implies/{implied_id}", "role.list_implied")
async def show_implied(call: Call, role_id: str, implied_id: str) -> web.Response:
    ((prior, implied),) = await roles.implications(call.context, role_id)
    for role in implied:
        if role.id == implied_id:
            body = {"role_inference": _inference(call, prior, role), "links": views.links(call)}
            return empty() if call.request.method == "HEAD" else respond(body)
    raise missing("implied role")


@routes.add("PUT", "/v3/roles/{role_id}/implies/{implied_id}", "role.imply")
async def imply(call: Call, role_id: str, implied_id: str) -> web.Response:
    rule = await roles.imply(call.context, role_id, implied_id)
    return respond({"role_inference": _inference(call, *rule), "links": views.links(call)}, 201)


@routes.add("DELETE", "/v3/roles/{role_id}/implies/{implied_id}", "role.unimply")
async def unimply(call: Call, role_id: str, implied_id: str) -> web.Response:
    await roles.unimply(call.context, role_id, implied_id)
    return empty()
