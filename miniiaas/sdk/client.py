"""The asynchronous client: one session, and an attribute for each kind of thing."""

from typing import Self

from miniiaas.sdk import (
    audit,
    aws,
    azure,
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
    why,
)
from miniiaas.sdk.config import Config
from miniiaas.sdk.records import Answer, Identity
from miniiaas.sdk.session import Session


class AsyncClient:
    """Takes a Config, or the name of an entry in clouds.yaml. It logs in on first use."""

    def __init__(self, cloud: str | Config | None = None) -> None:
        self.config = cloud if isinstance(cloud, Config) else Config.load(cloud)
        self._session = session = Session(self.config)
        self.organizations = identity.Organizations(session)
        self.projects = projects.Projects(session)
        self.users = identity.Users(session)
        self.groups = identity.Groups(session)
        self.roles = projects.Roles(session)
        self.grants = projects.Grants(session)
        self.quotas = projects.Quotas(session)
        self.rosters = rosters.Rosters(session)
        self.sids = sharing.Sids(session)
        self.experts = sharing.Experts(session)
        self.sips = sharing.Sips(session)
        self.members = sharing.Members(session)
        self.audit = audit.Audit(session)
        self.proposals = control.Proposals(session)
        self.holds = control.Holds(session)
        self.labels = evidence.Labels(session)
        self.custody = evidence.Custodies(session)
        self.bundles = evidence.Bundles(session)
        self.receipts = audit.Receipts(session)
        self.containers = objects.Containers(session)
        self.objects = objects.Objects(session)
        self.images = images.Images(session)
        self.flavors = compute.Flavors(session)
        self.keypairs = compute.Keypairs(session)
        self.servers = compute.Servers(session)
        self.networks = networks.Networks(session)
        self.routers = networks.Routers(session)
        self.security_groups = networks.SecurityGroups(session)
        self.captures = captures.Captures(session)
        self.copies = copies.Copies(session)

    async def whoami(self) -> Identity:
        return await identity.whoami(self._session)

    async def why(
        self,
        action: str,
        *,
        project: str | None = None,
        sid: str | None = None,
        container: str | None = None,
        name: str | None = None,
        image: str | None = None,
        server: str | None = None,
        user: str | None = None,
        role: str | None = None,
        to_project: str | None = None,
    ) -> Answer:
        """Whether the caller may do that, and by which rule. `name` is an object's."""
        return await why.ask(
            self._session,
            action,
            project=project,
            sid=sid,
            container=container,
            name=name,
            image=image,
            server=server,
            user=user,
            role=role,
            to_project=to_project,
        )

    async def aws_profile(self, *, project: str | None = None) -> aws.AwsProfile:
        """With the caller's access key for that project, which is made if there is none."""
        return await aws.profile(self._session, project)

    async def signing_key(self) -> bytes:
        """The public key, as PEM, with which `verify` checks what this cloud signs."""
        return await audit.signing_key(self._session)

    async def azure_settings(
        self,
        sid: str | None = None,
        *,
        new_credential: str | None = None,
        project: str | None = None,
    ) -> azure.AzureSettings:
        """For a sid, or the caller's organization. `new_credential` is made on `project`."""
        return await azure.settings(self._session, self.config, sid, new_credential, project)

    async def close(self) -> None:
        await self._session.wire.close()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()
