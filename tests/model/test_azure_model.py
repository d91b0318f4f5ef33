"""The model's generated sequences, with each move that Azure can express sent through that face.

What the server then shows is read through the OpenStack face, so the two must agree as well.
"""

import json
import uuid
from collections import Counter
from dataclasses import fields

import pytest

from tests.model import administration as a
from tests.model import resources as r
from tests.model.moves import Draw
from tests.model.openings import OPENINGS, Cast
from tests.model.real import Real, Template
from tests.model.state import OPERATOR, ORGANIZATIONS, No
from tests.model.test_model import Comparison
from tests.support import azure
from tests.support.azure import ASSIGNMENTS, MACHINES, Bearer, guid
from tests.support.client import Answer

pytestmark = pytest.mark.slow

ON_ROSTERS = (a.AddUser, a.RemoveUser, a.AddExpert, a.RemoveExpert)
ON_OBJECTS = (r.CreateContainer, r.DeleteContainer, r.CreateObject, r.Download, r.DeleteObject)
ON_SERVERS = (r.CreateServer, r.RebootServer, r.DeleteServer)
EXPRESSED = (a.CreateSip, a.DeleteSip, *ON_ROSTERS, *ON_OBJECTS, *ON_SERVERS)
STEPS = 120
GROUPS = {"core": "CoreProject", "open": "OpenProject"}


class WithCredentials(Template):
    def __init__(self, folder):
        self.credentials = {}
        super().__init__(folder)

    def _enrol(self, home):
        make, users = home.user, [home.admin, home.analyst]
        home.user = lambda *args, **kwargs: users.append(make(*args, **kwargs)) or users[-1]
        super()._enrol(home)
        self.credentials |= {user.id: azure.credential(user) for user in users}


def place_of(operation):
    """Its directory and group, if the model's token is one that the face would derive for it."""
    user, scope = operation.by
    if type(operation) not in EXPRESSED or operation.by == OPERATOR:
        return None
    if isinstance(operation, a.CreateSip):
        plain = operation.sid == scope and not operation.organizations
        return (scope, operation.name) if plain else None
    project = getattr(operation, "project", scope)
    directory, _, name = project.partition("/")
    scopes = [directory] if isinstance(operation, a.DeleteSip) else [project]
    if isinstance(operation, a.Grant):
        if operation.user == user or getattr(operation, "until", None) is not None:
            return None
        scopes.append(directory)
    at_home = directory == user.organization and isinstance(operation, ON_OBJECTS + ON_SERVERS)
    fits = name and scope in scopes and (at_home or directory not in ORGANIZATIONS)
    return (directory, GROUPS.get(name, name)) if fits else None


def answering(status, body=None):
    return Answer(status, None, json.dumps(body).encode())


class ThroughAzure(Real):
    def __init__(self, real):
        vars(self).update(vars(real), bearers={}, expressed=False)

    def send(self, operation):
        place = place_of(operation)
        answer = place and self._signed_in(operation, *place)
        self.expressed = bool(answer)
        if not answer:
            return super().send(operation)
        if answer.status < 300:
            self._learn_ids(operation, answer)
            self.stored.settle()
        return answer

    def _signed_in(self, operation, directory, group):
        """An old token is used for as long as it works."""
        key = self.ids[operation.by.user], guid(self.id(directory))
        if key in self.bearers:
            answer = self._translated(self.bearers[key], operation, group)
            if not answer or answer.status != 401:
                return answer
        answer = azure.try_sign_in(self.server, self.template.credentials[key[0]], key[1])
        if answer.status != 200:
            return answering(401, answer.json)
        self.bearers[key] = Bearer(self.server, answer.json["access_token"], key[1])
        return self._translated(self.bearers[key], operation, group)

    def _translated(self, client, operation, group):
        """In the model's terms. None where Azure refuses what OpenStack takes for an update."""
        answer = self._asked(client, operation, group)
        code = answer.status == 409 and (
            answer.headers["x-ms-error-code"] or answer.json["error"]["code"]
        )
        if code in ("ContainerAlreadyExists", "RoleAssignmentExists"):
            return None
        if code == "ApprovalPending":
            return answering(202, {"proposal": {"id": answer.headers["X-Proposal-Id"]}})
        match operation, answer.status:
            case a.CreateSip(), 200:  # it was there already
                return answering(409)
            case a.DeleteSip(), 202:
                return answering(204)
            case a.RemoveUser() | r.DeleteServer(), 204:  # it was not there
                return answering(404)
            case r.CreateServer(), 201:
                return answering(202, {"server": {"id": answer.json["properties"]["vmId"]}})
        return answer

    def _asked(self, client, operation, group):
        path = client.group(group)
        match operation:
            case a.CreateSip():
                return client.put(path, {"location": "local"})
            case a.DeleteSip():
                return client.delete(path)
            case a.AddUser(_, _, user, role):
                return client.assign(group, self.id(user), role)
            case a.RemoveUser(_, _, user, role):
                held = client.get(f"{path}/{ASSIGNMENTS}?$filter=principalId+eq+'{self.id(user)}'")
                names = [
                    one["name"]
                    for one in held.json.get("value", [])
                    if one["properties"]["roleDefinitionId"].endswith(azure.ROLES[role])
                ]
                return client.delete(f"{path}/{ASSIGNMENTS}/{names[0] if names else uuid.uuid4()}")
            case r.CreateObject(_, project, container, name, content):
                return client.put_blob(self.id(project), f"{container}/{name}", content.encode())
            case r.OnObject(_, project, container, name):
                method = "GET" if isinstance(operation, r.Download) else "DELETE"
                return client.storage(method, self.id(project), f"{container}/{name}")
            case r.OnContainer(_, project, container):
                method = "PUT" if isinstance(operation, r.CreateContainer) else "DELETE"
                return client.storage(method, self.id(project), f"{container}?restype=container")
            case r.CreateServer(_, name):
                return client.put(f"{path}/{MACHINES}/{name}", azure.machine(self.template.image))
            case r.RebootServer(_, _, server):
                return client.post(f"{path}/{MACHINES}/{server}/start")
            case r.DeleteServer(_, _, server):
                return client.delete(f"{path}/{MACHINES}/{server}")


class Run(Comparison):
    """With no mirror: the test of the OpenStack face has that."""

    def next(self):
        """Mostly a move that the face can express, and by preference an outcome not yet seen."""
        if self.dice.random() < 0.15:
            return self.moves.next()
        found = {}
        for kind in self.dice.sample(EXPRESSED * 6, 6 * len(EXPRESSED)):
            draw = Draw(kind, self.cloud, self.dice, self.moves.made)
            move = kind(*(getattr(draw, field.name) for field in fields(kind)))
            if move.is_specified(self.cloud) and place_of(move):
                found.setdefault((kind, tuple(move.refusals(self.cloud))), move)
        if not found:
            return self.moves.next()
        self.moves.made += 1
        return found[min(found, key=lambda case: self.seen[case] * (3 if case[1] else 1))]

    def step(self, operation):
        if refusals := tuple(operation.refusals(self.cloud)):
            self.refuse(operation, refusals)
        else:
            self.allow(operation)
        if self.real.expressed:
            self.seen[type(operation), refusals] += 1

    def refuse(self, operation, refusals):
        if refusals != (No.DEAD_TOKEN,) or not place_of(operation):
            return super().refuse(operation, refusals)
        # No token is asked for the scope, so the lack of a role shows in the request itself.
        before = self.real.stored.everything("tokens")
        answer = self.real.send(operation)
        assert answer.status in (401, 403, 404), f"{operation}: {answer.text}"
        assert self.real.stored.everything("tokens") == before, "law 1"
        return answer


def outcomes(seen):
    return {(kind, bool(refusals)) for kind, refusals in seen}


def test_the_azure_face_decides_as_the_model_does(tmp_path):
    template, seen = WithCredentials(tmp_path / "template"), Counter()
    wanted = {(kind, refused) for kind in EXPRESSED for refused in (True, False)}
    for seed, opening in enumerate(OPENINGS * 4):
        run = Run(template, tmp_path, seen, opening, seed)
        run.dice.seed(seed)
        with template.copy(tmp_path / "real") as real:
            run.real, cast = ThroughAzure(real), Cast(*run.dice.sample(ORGANIZATIONS, 4))
            for operation in (*cast.founding(), *opening(cast)):
                run.step(operation)
            for _ in range(STEPS):
                run.step(run.next())
        if seed + 1 >= len(OPENINGS) and outcomes(seen) == wanted:
            break
    assert outcomes(seen) == wanted
