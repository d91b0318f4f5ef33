"""The Azure face over plain HTTP: application credentials, sign-in, and a client with the token."""

import uuid
from urllib.parse import urlencode

from tests.support.client import Client

ROLES = {
    "admin": "8e3af657-a8ff-443c-a75c-2fe8c4bcb635",
    "member": "b24988ac-6180-42a0-ab88-20f7382dd24c",
    "reader": "acdd72a7-3385-48ef-bd42-f606fba81ae7",
}
ASSIGNMENTS = "providers/Microsoft.Authorization/roleAssignments"
MACHINES = "providers/Microsoft.Compute/virtualMachines"
STORAGE = {"x-ms-version": "2025-01-05"}


def guid(id):
    return str(uuid.UUID(id))


def credential(user, client=None, **fields):
    """By default on the project of the user's own organization."""
    body = {"application_credential": {"name": uuid.uuid4().hex, **fields}}
    answer = (client or user.at_work).post(f"/v3/users/{user.id}/application_credentials", body)
    return answer.expect(201).json["application_credential"]


def try_sign_in(server, made, tenant, **changes):
    form = {
        "grant_type": "client_credentials",
        "client_id": made["id"],
        "client_secret": made["secret"],
        "scope": "https://management.azure.com/.default",
    }
    return Client(server).post(f"/{tenant}/oauth2/v2.0/token", body=urlencode(form | changes))


def sign_in(server, made, directory):
    answer = try_sign_in(server, made, directory).expect(200)
    return Bearer(server, answer.json["access_token"], directory)


def principal(user, directory):
    return sign_in(user.server, credential(user), directory)


def assignment(user_id, role):
    return {"properties": {"roleDefinitionId": ROLES[role], "principalId": guid(user_id)}}


def machine(image):
    profiles = {
        "hardwareProfile": {"vmSize": "m1.tiny"},
        "storageProfile": {"imageReference": {"id": image}},
    }
    return {"location": "local", "properties": profiles}


class Bearer(Client):
    def __init__(self, server, secret, directory=None):
        super().__init__(server)
        self.secret, self.subscription = secret, f"/subscriptions/{directory}"

    def request(self, method, path, json=None, *, body=None, headers=None):
        bearer = {"Authorization": f"Bearer {self.secret}"} if self.secret else {}
        return super().request(method, path, json, body=body, headers=bearer | (headers or {}))

    def group(self, *names):
        return "/".join([self.subscription, "resourceGroups", *names])

    def groups(self):
        return sorted(one["name"] for one in self.get(self.group()).expect(200).json["value"])

    def assign(self, group, user_id, role="member", name=None):
        path = self.group(group, ASSIGNMENTS, name or str(uuid.uuid4()))
        return self.put(path, assignment(user_id, role))

    def storage(self, method, project_id, path, body=None, headers=None):
        headers = STORAGE | (headers or {})
        return self.request(method, f"/{project_id[:24]}/{path}", body=body, headers=headers)

    def put_blob(self, project_id, path, content=b"content"):
        return self.storage("PUT", project_id, path, content, {"x-ms-blob-type": "BlockBlob"})
