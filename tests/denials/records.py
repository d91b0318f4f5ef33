"""The scene's ordinary identity records, and its owner's credentials."""

from itertools import product


def make_records(world, things):
    operator = world.operator
    things |= {
        "disabled_domain": operator.create("domain", name="Defunct", enabled=False)["id"],
        "group": operator.create("group", name="team", domain_id=world.cps.id)["id"],
        "auditor": operator.create("user", name="auditor", domain_id="default")["id"],
        "auditors": operator.create("group", name="auditors", domain_id="default")["id"],
        "role": operator.create("role", name="observer")["id"],
        "domain_role": operator.create("role", name="lead", domain_id=world.cps.id)["id"],
    }
    owner, path = world.cps.analyst.in_project(world.sip), f"/v3/users/{things['owner']}"
    made = owner.post(f"{path}/application_credentials", {"application_credential": {"name": "ci"}})
    things["application"] = made.json["application_credential"]["id"]
    things["access"] = owner.post(f"{path}/credentials/OS-EC2", {}).json["credential"]["access"]
    paths = [
        "projects/{soc}/tags/red",
        "groups/{group}/users/{user}",
        "roles/{role}/implies/{reader}",
        "system/users/{auditor}/roles/{role}",
        "system/groups/{auditors}/roles/{role}",
    ]
    targets, actors = ("projects/{soc}", "domains/{cps}"), ("users/{user}", "groups/{group}")
    for target, actor in product(targets, actors):
        grant = f"{target}/{actor}/roles/{{role}}"
        paths += [grant, f"OS-INHERIT/{grant}/inherited_to_projects"]
    for path in paths:
        operator.put(f"/v3/{path.format(**things)}").ok()
