import pytest

from tests.support.client import Client
from tests.support.servers import ADMIN_PASSWORD
from tests.support.world import log_in


def names(answer, key):
    return [record["name"] for record in answer.expect(200).json[key]]


def test_a_domain_admin_works_in_their_own_domain_alone(world):
    admin, saws = world.cps.admin.home, world.saws
    for kind in ("user", "group", "project"):
        assert admin.create(kind, name="new")["domain_id"] == world.cps.id
        admin.post(f"/v3/{kind}s", {kind: {"name": "NEW"}}).expect(409)
        admin.post(f"/v3/{kind}s", {kind: {"name": "new", "domain_id": saws.id}}).expect(403)
        admin.get(f"/v3/{kind}s?domain_id={saws.id}").expect(403)
    assert names(admin.get("/v3/users"), "users") == ["admin", "analyst", "new"]
    assert names(admin.get("/v3/domains"), "domains") == ["CPS"]
    admin.post("/v3/domains", {"domain": {"name": "mine"}}).expect(403)


def test_a_domain_admin_hosts_outsiders_but_mints_no_domain_admin(world):
    cps, guest, admin = world.cps, world.saws.analyst, world.cps.admin.home
    found = admin.get(f"/v3/users?name=analyst&domain_id={world.saws.id}").json["users"]
    assert [user["id"] for user in found] == [guest.id]
    admin.put(f"/v3/projects/{cps.project}/users/{guest.label}/roles/member").expect(204)
    guest.in_project(cps.project).upload("shared", "note").expect(201)
    admin.put(f"/v3/domains/{cps.id}/users/{cps.analyst.id}/roles/reader").expect(204)
    admin.put(f"/v3/domains/{cps.id}/users/{cps.analyst.id}/roles/admin").expect(403)


def test_a_project_admin_grants_there_and_nothing_else(world):
    cps, saws = world.cps, world.saws
    cps.admin.home.put(f"/v3/projects/{cps.project}/users/{cps.analyst.id}/roles/admin").expect(204)
    lead = cps.analyst.at_work
    lead.put(f"/v3/projects/{cps.project}/users/{saws.analyst.id}/roles/reader").expect(204)
    lead.put(f"/v3/projects/{saws.project}/users/{cps.analyst.id}/roles/reader").expect(403)
    lead.put(f"/v3/system/users/{cps.analyst.id}/roles/admin").expect(403)
    lead.post("/v3/users", {"user": {"name": "friend"}}).expect(403)
    lead.post("/v3/domains", {"domain": {"name": "mine"}}).expect(403)
    assert names(lead.get("/v3/projects?name=soc"), "projects") == ["soc"]


def test_the_default_domains_admin_cannot_become_cloud_admin(world, server):
    operator = world.operator
    (project,) = operator.get("/v3/projects?name=admin").json["projects"]
    (root,) = operator.get("/v3/users?name=admin").json["users"]
    user = operator.create("user", name="clerk", password="secret")["id"]
    group = operator.create("group", name="operators")["id"]
    operator.put(f"/v3/system/groups/{group}/roles/admin").expect(204)
    operator.put(f"/v3/domains/default/users/{user}/roles/admin").expect(204)
    answer = log_in(server, {"id": user}, "secret", {"domain": {"id": "default"}})
    clerk = Client(server, answer.headers["X-Subject-Token"])

    clerk.put(f"/v3/projects/{project['id']}/users/{user}/roles/admin").expect(403)
    clerk.patch(f"/v3/users/{root['id']}", {"user": {"password": "mine"}}).expect(403)
    clerk.put(f"/v3/groups/{group}/users/{user}").expect(403)
    inherited = f"/v3/OS-INHERIT/domains/default/users/{user}/roles/admin/inherited_to_projects"
    clerk.put(inherited).expect(204)
    log_in(server, {"id": user}, "secret", {"project": {"id": project["id"]}}).expect(401)
    ordinary = clerk.create("project", name="ordinary")["id"]
    log_in(server, {"id": user}, "secret", {"project": {"id": ordinary}}).expect(201)

    answer = log_in(server, {"id": root["id"]}, ADMIN_PASSWORD, {"project": {"id": project["id"]}})
    Client(server, answer.headers["X-Subject-Token"]).create("domain", name="by-project-token")


def test_inherited_roles_reach_the_subtree_and_not_its_root(world):
    admin, guest = world.cps.admin.home, world.saws.analyst
    root = admin.create("project", name="root")["id"]
    child = admin.create("project", name="child", parent_id=root)["id"]
    leaf = admin.create("project", name="leaf", parent_id=child)["id"]
    path = f"/v3/OS-INHERIT/projects/{root}/users/{guest.id}/roles/reader/inherited_to_projects"
    admin.put(path).expect(204)
    assert [guest.try_scope(project=id).status for id in (root, child, leaf)] == [401, 201, 201]
    assert names(guest.unscoped().get("/v3/auth/projects"), "projects") == ["child", "leaf", "soc"]
    effective = admin.get(f"/v3/role_assignments?user.id={guest.id}&effective").json
    assert {one["scope"]["project"]["id"] for one in effective["role_assignments"]} == {child, leaf}

    shown = admin.get(f"/v3/projects/{child}?parents_as_ids&subtree_as_ids").json["project"]
    assert (shown["parents"], shown["subtree"]) == ({root: {world.cps.id: None}}, {leaf: None})
    admin.delete(f"/v3/projects/{child}").expect(403)
    admin.delete(f"/v3/projects/{leaf}").expect(204)


def test_projects_nest_only_so_deep(world):
    admin, parent = world.cps.admin.home, None
    for depth in range(5):
        parent = admin.create("project", name=f"level-{depth}", parent_id=parent)["id"]
    answer = admin.post("/v3/projects", {"project": {"name": "deeper", "parent_id": parent}})
    assert answer.expect(403).reason == "too_deep"


def test_implied_roles_count_but_never_lead_upwards(world):
    operator, roles, guest = world.operator, world.roles, world.saws.analyst
    lead = operator.create("role", name="lead")["id"]
    operator.put(f"/v3/roles/{lead}/implies/{roles['member']}").expect(201)
    operator.put(f"/v3/projects/{world.cps.project}/users/{guest.id}/roles/{lead}").expect(204)
    guest.in_project(world.cps.project).upload("c", "o").expect(201)
    operator.put(f"/v3/roles/{lead}/implies/{roles['admin']}").expect(403)
    operator.put(f"/v3/roles/{roles['reader']}/implies/{lead}").expect(400)
    operator.delete(f"/v3/roles/{roles['member']}/implies/{roles['reader']}").expect(403)
    operator.patch(f"/v3/roles/{roles['member']}", {"role": {"name": "x"}}).expect(403)
    operator.delete(f"/v3/roles/{lead}").expect(204)
    guest.try_scope(project=world.cps.project).expect(401)


def test_a_domains_role_counts_only_there_and_only_for_what_it_implies(world):
    operator, cps, guest, roles = world.operator, world.cps, world.saws.analyst, world.roles
    lead = operator.create("role", name="lead", domain_id=cps.id)["id"]
    for name in ("admin", "Member"):
        operator.post("/v3/roles", {"role": {"name": name, "domain_id": cps.id}}).expect(409)
        operator.patch(f"/v3/roles/{lead}", {"role": {"name": name}}).expect(409)
    operator.put(f"/v3/roles/{lead}/implies/{roles['admin']}").expect(403)
    operator.put(f"/v3/roles/{roles['reader']}/implies/{lead}").expect(403)
    for elsewhere in (f"projects/{world.saws.project}", f"domains/{world.saws.id}", "system"):
        operator.put(f"/v3/{elsewhere}/users/{guest.id}/roles/{lead}").expect(403)
    operator.put(f"/v3/projects/{cps.project}/users/{guest.id}/roles/lead").expect(404)
    operator.put(f"/v3/projects/{cps.project}/users/{guest.id}/roles/{lead}").expect(204)
    guest.try_scope(project=cps.project).expect(401)
    operator.put(f"/v3/roles/{lead}/implies/{roles['reader']}").expect(201)
    token = guest.try_scope(project=cps.project).json["token"]
    assert [role["name"] for role in token["roles"]] == ["reader"]
    world.seat(cps).put(f"/v3/sips/{world.sip}/users/{cps.analyst.id}/roles/{lead}").expect(403)

    assert names(cps.admin.home.get(f"/v3/roles?domain_id={cps.id}"), "roles") == ["lead"]
    assert lead in cps.admin.home.get("/v3/role_inferences").text
    for path in ("/v3/roles", "/v3/role_inferences"):
        assert lead not in world.saws.admin.home.get(path).expect(200).text


def test_tags_are_kept_and_filter_projects(world):
    admin = world.cps.admin.home
    both = admin.create("project", name="both", tags=["red", "blue", "red"])
    assert both["tags"] == ["blue", "red"]
    admin.patch(f"/v3/projects/{both['id']}", {"project": {"description": "kept"}}).expect(200)
    one = admin.create("project", name="one", tags=["old"])["id"]
    admin.put(f"/v3/projects/{one}/tags/red").expect(201)
    admin.delete(f"/v3/projects/{one}/tags/old").expect(204)
    admin.delete(f"/v3/projects/{one}/tags/old").expect(404)
    for name, expected in {
        "tags": ["both"],
        "tags-any": ["both", "one"],
        "not-tags": ["one", "soc"],
        "not-tags-any": ["soc"],
    }.items():
        assert names(admin.get(f"/v3/projects?{name}=red,blue"), "projects") == expected
    admin.get("/v3/users?tags=red").expect(400)


def test_a_domain_is_also_a_project(world):
    operator = world.operator
    id = operator.create("project", name="Grid", is_domain=True)["id"]
    assert names(operator.get("/v3/projects?is_domain=true"), "projects") == ["Default", "Grid"]
    operator.delete(f"/v3/projects/{id}").expect(403)
    operator.patch(f"/v3/projects/{id}", {"project": {"enabled": False}}).expect(200)
    assert operator.get(f"/v3/domains/{id}").json["domain"]["enabled"] is False
    operator.delete(f"/v3/projects/{id}").expect(204)
    assert "no such project" in operator.get(f"/v3/projects/{id}").expect(404).text


def test_a_group_holds_its_own_domains_users(world):
    admin = world.cps.admin.home
    path = f"/v3/groups/{admin.create('group', name='team')['id']}/users"
    admin.put(f"{path}/{world.saws.analyst.id}").expect(403)
    admin.put(f"{path}/{world.cps.analyst.id}").expect(204)
    assert names(admin.get(path), "users") == ["analyst"]


def test_deleting_a_domain_destroys_what_is_in_it(world, server):
    acme, operator = world.acme, world.operator
    acme.analyst.at_work.boot()
    operator.delete(f"/v3/domains/{acme.id}").expect(403)
    operator.patch(f"/v3/domains/{acme.id}", {"domain": {"enabled": False}}).expect(200)
    operator.delete(f"/v3/domains/{acme.id}").expect(204)
    operator.get(f"/v3/users/{acme.analyst.id}").expect(404)
    assert not (server.folder / "keys" / f"{acme.project}.key").exists()
    assert list((server.folder / "blobs").glob("*/*")) == []
    operator.create("domain", name="ACME")


def test_records_keep_extra_attributes_and_page(world):
    admin = world.cps.admin.home
    user = admin.create("user", name=" spaced ", email="soc@example.org", password="x")
    assert (user["name"], user["email"], "password" in user) == ("spaced", "soc@example.org", False)
    first = admin.get("/v3/users?limit=2").json
    rest = admin.get(first["links"]["next"].removeprefix(world.server.url)).json
    assert [one["name"] for one in first["users"] + rest["users"]] == ["admin", "analyst", "spaced"]


@pytest.mark.parametrize(
    ("fields", "named"),
    [
        ({}, "`name`"),
        ({"name": 7}, "project.name"),
        ({"name": " "}, "`name`"),
        ({"name": "x" * 65}, "64"),
        ({"name": "a\x1b[2Jb"}, "control"),
        ({"name": "p", "enabled": "yes"}, "project.enabled"),
        ({"name": "p", "description": "x" * 5000}, "`description`"),
        ({"name": "p", "options": {"immutable": True}}, "`options`"),
        ({"name": "p", "is_domain": True, "parent_id": "default"}, "`is_domain`"),
        ({"name": "p", "tags": ["a,b"]}, "`tags`"),
        ({"name": "p", "tags": [str(n) for n in range(81)]}, "`tags`"),
        ({"name": "p", "note": "x" * 20_000}, "Extra"),
    ],
)
def test_a_bad_record_is_refused_by_name(world, fields, named):
    answer = world.operator.post("/v3/projects", {"project": fields}).expect(400)
    assert named in answer.json["error"]["message"]
    assert names(world.operator.get("/v3/projects"), "projects") == ["admin"]


def test_only_the_cloud_admin_hands_out_the_role_cloud_admin(world):
    operator, cps, user = world.operator, world.cps, world.cps.analyst
    plain = operator.create("role", name="plain")["id"]
    operator.patch(f"/v3/roles/{plain}", {"role": {"name": "cloud-admin"}}).expect(409)
    role = operator.create("role", name="cloud-admin")["id"]
    operator.put(f"/v3/roles/{world.roles['member']}/implies/{role}").expect(403)
    grant = f"/v3/projects/{cps.project}/users/{user.id}/roles/{role}"
    cps.admin.home.put(grant).expect(403)
    user.at_work.post("/v3/domains", {"domain": {"name": "new"}}).expect(403)
    operator.put(grant).expect(204)
    user.at_work.create("domain", name="new")
    cps.admin.home.patch(f"/v3/users/{user.id}", {"user": {"password": "mine"}}).expect(403)
    user.in_project(world.sip).post("/v3/domains", {"domain": {"name": "more"}}).expect(403)


def test_only_the_cloud_admins_own_people_join_another_domains_group(world):
    operator, home = world.operator, world.cps.admin.home
    group = f"/v3/groups/{home.create('group', name='team')['id']}/users"
    staff = operator.create("user", name="staff", domain_id="default")["id"]
    operator.put(f"{group}/{world.saws.analyst.id}").expect(403)
    home.put(f"{group}/{staff}").expect(403)
    operator.put(f"{group}/{staff}").expect(204)


def test_a_trail_hears_who_becomes_an_admin_through_another_domains_group(world):
    operator, _ = world.operator, world.sid
    group = operator.create("group", name="g", domain_id=world.acme.id)["id"]
    operator.put(f"/v3/domains/{world.cps.id}/groups/{group}/roles/{world.roles['admin']}").ok()
    member = f"/v3/groups/{group}/users/{world.acme.analyst.id}"
    for ending in (member, f"/v3/groups/{group}"):
        operator.put(member).expect(204)
        operator.delete(ending).expect(204)
    heard = [event["action"] for event in world.events() if "account." in event["action"]]
    assert sorted(heard) == ["account.admin_granted"] * 2 + ["account.admin_revoked"] * 2
