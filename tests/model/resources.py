"""The operational rules: containers, objects and servers, and sharing them by copy."""

from dataclasses import dataclass

from tests.model import labels
from tests.model.state import EVERYONE, OPERATOR, Container, No, Object, Operation, Token


def writer(cloud, token):
    if cloud.role(token) == "reader":
        yield No.READER


def owner(cloud, token, user):
    yield from writer(cloud, token)
    if not cloud.acts_as(token.user, user, token.scope):
        yield No.NOT_OWNER


def unheld(cloud, token):
    if cloud.projects[token.scope].held:
        yield No.HELD


def contributor(cloud, token, container, name):
    """The owner may add, replace and delete anything; a writer only what is their own."""
    if container:
        author = container.objects[name].owner if name in container.objects else token.user
        shared = {author, EVERYONE} & set(container.writers)
        if shared and cloud.acts_as(token.user, author, token.scope):
            return writer(cloud, token)
    return owner(cloud, token, container.owner if container else token.user)


@dataclass
class OnContainer(Operation):
    project: str
    container: str

    def objections(self, cloud):
        if self.by.scope != self.project:
            yield No.WRONG_SCOPE
        else:
            yield from self.within(cloud, self.containers(cloud).get(self.container))

    def containers(self, cloud):
        return cloud.projects[self.project].containers


class CreateContainer(OnContainer):
    def within(self, cloud, container):
        yield from owner(cloud, self.by, container.owner if container else self.by.user)

    def apply(self, cloud):
        self.containers(cloud).setdefault(self.container, Container(self.by.user))


class DeleteContainer(OnContainer):
    def within(self, cloud, container):
        yield from owner(cloud, self.by, container.owner if container else self.by.user)
        if not container:
            yield No.ABSENT
        elif container.objects:
            yield No.NOT_EMPTY
        if container:
            yield from unheld(cloud, self.by)

    def apply(self, cloud):
        del self.containers(cloud)[self.container]


@dataclass
class Share(OnContainer):
    writers: list

    def is_specified(self, cloud):
        return self.project in cloud.projects and cloud.projects[self.project].in_sid

    def within(self, cloud, container):
        yield from owner(cloud, self.by, container.owner if container else self.by.user)
        if not container:
            yield No.ABSENT
        if not set(self.writers) <= {EVERYONE, *cloud.roster(self.project)}:
            yield No.NOT_A_MEMBER

    def apply(self, cloud):
        self.containers(cloud)[self.container].writers = self.writers


@dataclass
class OnObject(OnContainer):
    name: str

    def objects(self, cloud):
        return self.containers(cloud)[self.container].objects

    def found(self, cloud):
        project = cloud.projects.get(self.project)
        container = project and project.containers.get(self.container)
        return container and container.objects.get(self.name)


class Download(OnObject):
    def within(self, cloud, container):
        if found := self.found(cloud):
            project = cloud.projects[self.project]
            yield from labels.reading(cloud, self.by.user, project, found.labels)
        else:
            yield No.ABSENT


@dataclass
class CreateObject(OnObject):
    content: str

    def within(self, cloud, container):
        yield from contributor(cloud, self.by, container, self.name)
        if not container:
            yield No.ABSENT
        if self.found(cloud):
            yield from unheld(cloud, self.by)

    def apply(self, cloud):
        self.objects(cloud)[self.name] = Object(self.by.user, self.content)


class DeleteObject(OnObject):
    def within(self, cloud, container):
        yield from contributor(cloud, self.by, container, self.name)
        yield from unheld(cloud, self.by) if self.found(cloud) else [No.ABSENT]

    def apply(self, cloud):
        del self.objects(cloud)[self.name]


@dataclass
class SetLabel(OnObject):
    tlp: str | None
    named: list  # the experts who may read AMBER+STRICT

    def is_specified(self, cloud):
        """The request names no project, and setting a label to what it is goes unmentioned."""
        found = self.found(cloud)
        same = found and labels.strictest(found.labels) == self.tlp
        return self.by.scope == self.project and not same

    def within(self, cloud, container):
        yield from writer(cloud, self.by)
        if not (found := self.found(cloud)):
            yield No.ABSENT
        elif not (removed := labels.removed(found.labels, self.tlp)):
            yield from contributor(cloud, self.by, container, self.name)
        elif not all(self.speaks_for(cloud, label.originator) for label in removed):
            yield No.NOT_ORIGINATOR

    def speaks_for(self, cloud, originator):
        user, project = self.by.user, cloud.projects[self.project]
        sids = [project.domain] if project.in_sid else cloud.sids
        seat = any(user in cloud.seats(sid) for sid in sids)
        return user == originator or (seat and user.organization == originator.organization)

    def apply(self, cloud):
        readers = cloud.roster(self.project) if self.tlp == "RED" else self.named
        found, wanted = self.found(cloud), labels.Label(self.tlp, self.by.user, frozenset(readers))
        self.objects(cloud)[self.name] = found._replace(labels=labels.changed(found.labels, wanted))


@dataclass
class CreateServer(Operation):
    server: str

    def objections(self, cloud):
        if self.by.scope not in cloud.projects:
            yield No.WRONG_SCOPE
        yield from writer(cloud, self.by)

    def apply(self, cloud):
        cloud.projects[self.by.scope].servers[self.server] = self.by.user


@dataclass
class OnServer(Operation):
    project: str
    server: str

    def objections(self, cloud):
        if self.by == OPERATOR:  # who, as in OpenStack, looks after the ordinary projects
            project = cloud.projects.get(self.project)
            if not project or project.in_sid or self.server not in project.servers:
                yield No.HIDDEN
        elif self.by.scope not in cloud.projects:
            yield No.HIDDEN
        elif self.server not in (servers := cloud.projects[self.by.scope].servers):
            yield No.ABSENT
            yield from writer(cloud, self.by)
        else:
            yield from owner(cloud, self.by, servers[self.server])


class RebootServer(OnServer):
    """Stands for every change of state."""


class DeleteServer(OnServer):
    def objections(self, cloud):
        yield from super().objections(cloud)
        if self.by != OPERATOR and self.server in cloud.projects[self.by.scope].servers:
            yield from unheld(cloud, self.by)

    def apply(self, cloud):
        del cloud.projects[self.project].servers[self.server]


@dataclass
class Copy(Operation):
    """`by` is scoped to the destination."""

    source: str

    def refusals(self, cloud):
        if not cloud.role(Token(self.by.user, self.source)):
            return [No.DEAD_TOKEN]
        return super().refusals(cloud)

    def objections(self, cloud):
        if self.by.scope not in cloud.projects:
            yield No.WRONG_SCOPE
            return
        user, source, target = self.by.user, *self.ends(cloud)
        if source.in_sid and target.in_sid:
            if source.domain != target.domain:
                yield No.BETWEEN_SIDS
        elif source.in_sid or target.in_sid:
            if (target if source.in_sid else source).domain != user.organization:
                yield No.THIRD_ORGANIZATION
            elif cloud.is_expert(user, source) and not cloud.charter(source)["expert_export"]:
                yield No.EXPERT_EXPORT
        yield from writer(cloud, self.by)
        yield from self.between(cloud, source, target)

    def ends(self, cloud):
        return cloud.projects[self.source], cloud.projects[self.by.scope]


@dataclass
class CopyObject(Copy):
    container: str
    name: str
    into: str

    def between(self, cloud, source, target):
        found = source.containers.get(self.container)
        if not found or self.name not in found.objects:
            yield No.ABSENT
        else:
            stack = found.objects[self.name].labels
            yield from labels.reading(cloud, self.by.user, source, stack)
            yield from labels.copying(self.by.user, target, stack)
        if container := target.containers.get(self.into):
            yield from contributor(cloud, self.by, container, self.name)
            if self.name in container.objects:
                yield No.EXISTS

    def apply(self, cloud):
        source, target = self.ends(cloud)
        original = source.containers[self.container].objects[self.name]
        container = target.containers.setdefault(self.into, Container(self.by.user))
        stack = labels.inherited(original.labels, cloud.roster(self.by.scope))
        container.objects[self.name] = Object(self.by.user, original.content, stack)


@dataclass
class CopyServer(Copy):
    server: str
    called: str

    def between(self, cloud, source, target):
        if self.server not in source.servers:
            yield No.ABSENT

    def apply(self, cloud):
        cloud.projects[self.by.scope].servers[self.called] = self.by.user
