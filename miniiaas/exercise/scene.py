"""Builds an exercise's organizations, people, evidence, networks and servers, all of them new."""

from collections import defaultdict
from collections.abc import Callable

from miniiaas import sdk
from miniiaas.exercise.disk import DISK
from miniiaas.exercise.plan import (
    HOME,
    REFUSED,
    Exercise,
    Person,
    Server,
    Step,
    home_of,
    organization_of,
)
from miniiaas.exercise.stage import MARKED, Stage


def check_operator(cloud: sdk.Client) -> None:
    me = cloud.whoami()
    home = me.scope == "system" or (me.scope, me.scope_name) == ("project", "Default/admin")
    if not ((home and "admin" in me.roles) or "cloud-admin" in me.roles):
        raise sdk.Error(
            f"Exercises make and remove organizations: {me.user} is not the cloud admin."
        )


def check(stage: Stage, exercise: Exercise, steps: list[Step]) -> None:
    """That neither the scene nor these steps would adopt or displace anything on the cloud."""
    operator = stage.operator
    check_operator(operator)
    made = [step for step in steps if step.expected != REFUSED]
    named = [s.arguments[s.kind] for s in made if s.kind in ("create sid", "create organization")]
    wanted = {stage.cast.real(name).lower() for name in (*exercise.organizations, *named)}
    sids = operator.sids.list()
    domains: list[sdk.Organization | sdk.Sid] = [*operator.organizations.list(), *sids]
    for domain in domains:
        if domain.name.lower() in wanted:
            cure = "Keep the two apart with --prefix"
            if domain.description.startswith(MARKED):
                mark = domain.description.removeprefix(MARKED)
                cure += f", or remove the other with `miniiaas exercise teardown {mark}`"
            raise sdk.Error(f"The cloud has {domain.name} already. {cure}.")
    if any(step.kind == "make default" for step in made) and any(sid.default for sid in sids):
        raise sdk.Error("The exercise would replace the cloud's default sid. Leave out --cloud.")
    flavors = {server.flavor for server in exercise.servers}
    for flavor in flavors | {s.arguments["flavor"] for s in steps if "flavor" in s.arguments}:
        operator.flavors.get(flavor)


def build(stage: Stage, exercise: Exercise, tell: Callable[[str], None]) -> None:
    tell(f"Making {len(exercise.organizations)} organizations and {len(exercise.people)} people")
    _people(stage, exercise)
    for piece in exercise.evidence:
        cloud, home = stage.client(piece.owner), stage.id(home_of(piece.owner))
        container, _, name = piece.name.partition("/")
        content = piece.content.encode() if isinstance(piece.content, str) else piece.content
        cloud.containers.create(container, project=home)
        cloud.objects.upload(container, name, content, tlp=piece.label, project=home)
    routers: dict[tuple[str, str], list[str]] = defaultdict(list)
    makers = {}
    for network in exercise.networks:
        cloud, home = stage.client(network.owner), stage.id(home_of(network.owner))
        cloud.networks.create(network.name, network.cidr, project=home)
        if network.router:
            routers[home, network.router].append(network.name)
            makers[home] = cloud
    for (home, router), networks in routers.items():
        makers[home].routers.create(router, networks, project=home)
    for server in exercise.servers:
        tell(f"Booting {server.name}")
        _server(stage, server)


def _people(stage: Stage, exercise: Exercise) -> None:
    operator = stage.operator
    stage.add_organizations(exercise.organizations, operator)
    for name in exercise.organizations:
        stage.ids[f"{name}/{HOME}"] = operator.projects.create(HOME, organization=stage.id(name)).id
    operator.rosters.add([entry for one in exercise.people for entry in _entries(stage, one)])
    for name in exercise.organizations:
        users = operator.users.list(organization=stage.id(name))
        stage.ids |= {f"{user.name}@{name}": user.id for user in users}


def _entries(stage: Stage, person: Person) -> list[sdk.RosterEntry]:
    """A security admin is admin of the organization, and of its home project."""
    admin = person.role == "admin"
    return [
        sdk.RosterEntry(
            organization=stage.id(organization_of(person.name)),
            user=person.name.partition("@")[0],
            password=stage.cast.passwords[person.name],
            project=project,
            role="admin" if admin else "member",
        )
        for project in ([HOME, None] if admin else [HOME])
    ]


def _server(stage: Stage, server: Server) -> None:
    cloud, home = stage.client(server.owner), stage.id(home_of(server.owner))
    form = "qcow2" if server.disk and server.disk.suffix.lower() == ".qcow2" else "raw"
    image = cloud.images.upload(server.name, server.disk or DISK, disk_format=form, project=home)
    rules = [sdk.Rule(protocol=protocol, port=port) for protocol, port in server.ports]
    groups = [cloud.security_groups.create(server.name, rules, project=home).id] if rules else []
    cloud.servers.create(
        server.name,
        image=image.id,
        flavor=server.flavor,
        networks=[(name, at) if at else name for name, at in server.addresses.items()],
        security_groups=groups,
        project=home,
    )
