"""Azure's own clients for one user in one directory, each told where the cloud is."""

import uuid

from azure.core import MatchConditions
from azure.core.exceptions import ClientAuthenticationError, HttpResponseError
from azure.identity import ClientSecretCredential
from azure.mgmt.authorization import AuthorizationManagementClient
from azure.mgmt.compute import ComputeManagementClient
from azure.mgmt.resource.resources import ResourceManagementClient
from azure.mgmt.resource.subscriptions import SubscriptionClient
from azure.mgmt.storage import StorageManagementClient
from azure.storage.blob import BlobClient, BlobServiceClient, ContentSettings
from pytest import raises

from tests.support.azure import credential, guid

__all__ = ["BlobClient", "ClientAuthenticationError", "ContentSettings", "MatchConditions"]


def refusal(function, *args, **kwargs):
    """The status and Azure's code."""
    with raises(HttpResponseError) as caught:
        function(*args, **kwargs)
    error = caught.value
    return error.status_code, getattr(error, "error_code", None) or error.error.code


class Clients:
    def __init__(self, user, directory):
        server, made, tenant = user.server, credential(user), guid(directory)
        self.trust = {"connection_verify": str(server.cacert)}
        self.credential = ClientSecretCredential(
            tenant,
            made["id"],
            made["secret"],
            authority=server.url,
            disable_instance_discovery=True,
            **self.trust,
        )
        here = {
            "base_url": server.url,
            "credential_scopes": [f"{server.url}/.default"],
        } | self.trust
        self.directories = SubscriptionClient(self.credential, **here)
        self.groups = ResourceManagementClient(self.credential, tenant, **here).resource_groups
        self.access = AuthorizationManagementClient(self.credential, tenant, **here)
        self.compute = ComputeManagementClient(self.credential, tenant, **here)
        self.accounts = StorageManagementClient(self.credential, tenant, **here).storage_accounts
        self.machines, self.assignments = (
            self.compute.virtual_machines,
            self.access.role_assignments,
        )

    def assign(self, scope, user, role, name=None):
        (definition,) = self.access.role_definitions.list(scope, filter=f"roleName eq '{role}'")
        wanted = {"role_definition_id": definition.id, "principal_id": guid(user.id)}
        return self.assignments.create(scope, name or str(uuid.uuid4()), wanted)

    def roster(self, scope):
        names = {one.id: one.role_name for one in self.access.role_definitions.list(scope)}
        found = self.assignments.list_for_scope(scope)
        return {uuid.UUID(one.principal_id).hex: names[one.role_definition_id] for one in found}

    def storage(self, group, **options):
        (account,) = self.accounts.list_by_resource_group(group)
        url = account.primary_endpoints.blob
        return BlobServiceClient(url, self.credential, retry_total=0, **self.trust, **options)
