"""The blocking client. Each method is the asynchronous one, with its signature, waited for."""

from typing import Self

from miniiaas.sdk import (
    audit,
    captures,
    compute,
    control,
    copies,
    evidence,
    identity,
    images,
    networks,
    objects,
    projects,
    rosters,
    sharing,
)
from miniiaas.sdk.bridge import Bridge, Twin, blocking, iterating, opening
from miniiaas.sdk.client import AsyncClient
from miniiaas.sdk.config import Config
from miniiaas.sdk.console import AsyncConsole


class Organizations(Twin):
    create = blocking(identity.Organizations.create)
    list = blocking(identity.Organizations.list)
    get = blocking(identity.Organizations.get)
    update = blocking(identity.Organizations.update)
    delete = blocking(identity.Organizations.delete)


class Projects(Twin):
    create = blocking(projects.Projects.create)
    list = blocking(projects.Projects.list)
    get = blocking(projects.Projects.get)
    update = blocking(projects.Projects.update)
    delete = blocking(projects.Projects.delete)


class Users(Twin):
    create = blocking(identity.Users.create)
    list = blocking(identity.Users.list)
    get = blocking(identity.Users.get)
    update = blocking(identity.Users.update)
    change_password = blocking(identity.Users.change_password)
    delete = blocking(identity.Users.delete)


class Groups(Twin):
    create = blocking(identity.Groups.create)
    list = blocking(identity.Groups.list)
    get = blocking(identity.Groups.get)
    update = blocking(identity.Groups.update)
    delete = blocking(identity.Groups.delete)
    users = blocking(identity.Groups.users)
    add_user = blocking(identity.Groups.add_user)
    remove_user = blocking(identity.Groups.remove_user)


class Roles(Twin):
    create = blocking(projects.Roles.create)
    list = blocking(projects.Roles.list)
    delete = blocking(projects.Roles.delete)


class Grants(Twin):
    add = blocking(projects.Grants.add)
    remove = blocking(projects.Grants.remove)
    list = blocking(projects.Grants.list)


class Quotas(Twin):
    get = blocking(projects.Quotas.get)
    update = blocking(projects.Quotas.update)
    reset = blocking(projects.Quotas.reset)


class Rosters(Twin):
    add = blocking(rosters.Rosters.add)


class Sids(Twin):
    create = blocking(sharing.Sids.create)
    accept = blocking(sharing.Sids.accept)
    decline = blocking(sharing.Sids.decline)
    list = blocking(sharing.Sids.list)
    get = blocking(sharing.Sids.get)
    update = blocking(sharing.Sids.update)
    delete = blocking(sharing.Sids.delete)
    admit = blocking(sharing.Sids.admit)
    withdraw = blocking(sharing.Sids.withdraw)
    hand_over = blocking(sharing.Sids.hand_over)
    usage = blocking(sharing.Sids.usage)


class Experts(Twin):
    add = blocking(sharing.Experts.add)
    remove = blocking(sharing.Experts.remove)
    list = blocking(sharing.Experts.list)


class Sips(Twin):
    create = blocking(sharing.Sips.create)
    list = blocking(sharing.Sips.list)
    get = blocking(sharing.Sips.get)
    update = blocking(sharing.Sips.update)
    delete = blocking(sharing.Sips.delete)


class Members(Twin):
    add = blocking(sharing.Members.add)
    remove = blocking(sharing.Members.remove)
    list = blocking(sharing.Members.list)


class Audit(Twin):
    events = iterating(audit.Audit.events)
    export = blocking(audit.Audit.export)
    checkpoint = blocking(audit.Audit.checkpoint)


class Proposals(Twin):
    list = blocking(control.Proposals.list)
    get = blocking(control.Proposals.get)
    approve = blocking(control.Proposals.approve)
    reject = blocking(control.Proposals.reject)


class Holds(Twin):
    place = blocking(control.Holds.place)
    lift = blocking(control.Holds.lift)
    list = blocking(control.Holds.list)


class Labels(Twin):
    object = blocking(evidence.Labels.object)
    image = blocking(evidence.Labels.image)
    server = blocking(evidence.Labels.server)


class Custodies(Twin):
    object = blocking(evidence.Custodies.object)
    image = blocking(evidence.Custodies.image)
    server = blocking(evidence.Custodies.server)


class Bundles(Twin):
    download = blocking(evidence.Bundles.download)


class Receipts(Twin):
    list = blocking(audit.Receipts.list)
    download = blocking(audit.Receipts.download)


class Containers(Twin):
    create = blocking(objects.Containers.create)
    list = blocking(objects.Containers.list)
    get = blocking(objects.Containers.get)
    share = blocking(objects.Containers.share)
    delete = blocking(objects.Containers.delete)


class Objects(Twin):
    list = iterating(objects.Objects.list)
    get = blocking(objects.Objects.get)
    delete = blocking(objects.Objects.delete)
    upload = blocking(objects.Objects.upload)
    stream = iterating(objects.Objects.stream)
    read = blocking(objects.Objects.read)
    download = blocking(objects.Objects.download)
    upload_folder = blocking(objects.Objects.upload_folder)
    download_folder = blocking(objects.Objects.download_folder)


class Images(Twin):
    upload = blocking(images.Images.upload)
    list = blocking(images.Images.list)
    get = blocking(images.Images.get)
    update = blocking(images.Images.update)
    download = blocking(images.Images.download)
    delete = blocking(images.Images.delete)


class Flavors(Twin):
    create = blocking(compute.Flavors.create)
    list = blocking(compute.Flavors.list)
    get = blocking(compute.Flavors.get)
    delete = blocking(compute.Flavors.delete)


class Keypairs(Twin):
    create = blocking(compute.Keypairs.create)
    list = blocking(compute.Keypairs.list)
    get = blocking(compute.Keypairs.get)
    delete = blocking(compute.Keypairs.delete)


class Console(Twin):
    """A server's serial line. One thread may read it while another writes, or closes it."""

    read = blocking(AsyncConsole.read)
    write = blocking(AsyncConsole.write)
    close = blocking(AsyncConsole.close)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class Servers(Twin):
    create = blocking(compute.Servers.create)
    list = blocking(compute.Servers.list)
    get = blocking(compute.Servers.get)
    wait = blocking(compute.Servers.wait)
    start = blocking(compute.Servers.start)
    stop = blocking(compute.Servers.stop)
    pause = blocking(compute.Servers.pause)
    unpause = blocking(compute.Servers.unpause)
    reboot = blocking(compute.Servers.reboot)
    snapshot = blocking(compute.Servers.snapshot)
    console = opening(compute.Servers.console, Console)
    console_log = blocking(compute.Servers.console_log)
    delete = blocking(compute.Servers.delete)


class Networks(Twin):
    create = blocking(networks.Networks.create)
    list = blocking(networks.Networks.list)
    get = blocking(networks.Networks.get)
    delete = blocking(networks.Networks.delete)


class Routers(Twin):
    create = blocking(networks.Routers.create)
    list = blocking(networks.Routers.list)
    get = blocking(networks.Routers.get)
    delete = blocking(networks.Routers.delete)


class SecurityGroups(Twin):
    create = blocking(networks.SecurityGroups.create)
    list = blocking(networks.SecurityGroups.list)
    get = blocking(networks.SecurityGroups.get)
    delete = blocking(networks.SecurityGroups.delete)


class Captures(Twin):
    disk = blocking(captures.Captures.disk)
    memory = blocking(captures.Captures.memory)


class Copies(Twin):
    object = blocking(copies.Copies.object)
    container = blocking(copies.Copies.container)
    image = blocking(copies.Copies.image)
    server = blocking(copies.Copies.server)
    environment = blocking(copies.Copies.environment)


class Client(Twin):
    """Takes a Config, or the name of an entry in clouds.yaml. It logs in on first use.

    Any thread may call it, also one that runs an event loop of its own.
    """

    def __init__(self, cloud: str | Config | None = None) -> None:
        client = AsyncClient(cloud)
        bridge = Bridge(client.close)
        super().__init__(bridge, client)
        self.config = client.config
        self.organizations = Organizations(bridge, client.organizations)
        self.projects = Projects(bridge, client.projects)
        self.users = Users(bridge, client.users)
        self.groups = Groups(bridge, client.groups)
        self.roles = Roles(bridge, client.roles)
        self.grants = Grants(bridge, client.grants)
        self.quotas = Quotas(bridge, client.quotas)
        self.rosters = Rosters(bridge, client.rosters)
        self.sids = Sids(bridge, client.sids)
        self.experts = Experts(bridge, client.experts)
        self.sips = Sips(bridge, client.sips)
        self.members = Members(bridge, client.members)
        self.audit = Audit(bridge, client.audit)
        self.proposals = Proposals(bridge, client.proposals)
        self.holds = Holds(bridge, client.holds)
        self.labels = Labels(bridge, client.labels)
        self.custody = Custodies(bridge, client.custody)
        self.bundles = Bundles(bridge, client.bundles)
        self.receipts = Receipts(bridge, client.receipts)
        self.containers = Containers(bridge, client.containers)
        self.objects = Objects(bridge, client.objects)
        self.images = Images(bridge, client.images)
        self.flavors = Flavors(bridge, client.flavors)
        self.keypairs = Keypairs(bridge, client.keypairs)
        self.servers = Servers(bridge, client.servers)
        self.networks = Networks(bridge, client.networks)
        self.routers = Routers(bridge, client.routers)
        self.security_groups = SecurityGroups(bridge, client.security_groups)
        self.captures = Captures(bridge, client.captures)
        self.copies = Copies(bridge, client.copies)

    whoami = blocking(AsyncClient.whoami)
    why = blocking(AsyncClient.why)
    aws_profile = blocking(AsyncClient.aws_profile)
    signing_key = blocking(AsyncClient.signing_key)
    azure_settings = blocking(AsyncClient.azure_settings)

    def close(self) -> None:
        self._bridge.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
