"""The scene's ordinary identity records."""

from itertools import product


def make_records(world, things):
    operator = world.operator
    things |= {
        "disabled_domain": operator.create("domain", name="Defunct", enabled=False)["id"],
        "group": operator.create("group", name="team", domain_id=world.cps.id)["id"],
        "auditor": operator.create("user", name="auditor", domain_id="default")["id"],
        "auditors": operator.create("group", name="auditors", domain_id="default")["id"],
        "role": operator.create("role", name="observer")["id"],
    }
    paths = [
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
