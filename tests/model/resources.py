"""The operational rules: containers, objects and servers, and sharing them by copy."""

from dataclasses import dataclass

from tests.model.state import OPERATOR, Container, No, Object, Operation, Token


def writer(cloud, token):
    if cloud.role(token) == "reader":
        yield No.READER


def owner(cloud, token, user):
    yield from writer(cloud, token)
    if not cloud.acts_as(token.user, user, token.scope):
        yield No.NOT_OWNER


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

    def apply(self, cloud):
        del self.containers(cloud)[self.container]


@dataclass
class OnObject(OnContainer):
    name: str

    def objects(self, cloud):
        return self.containers(cloud)[self.container].objects

    def owner_of(self, cloud, container):
        """The container's owner may delete, and so replace, anything in it."""
        yield from owner(cloud, self.by, container.owner if container else self.by.user)


class Download(OnObject):
    def within(self, cloud, container):
        if not container or self.name not in container.objects:
            yield No.ABSENT


@dataclass
class CreateObject(OnObject):
    content: str

    def within(self, cloud, container):
        yield from self.owner_of(cloud, container)
        if not container:
            yield No.ABSENT

    def apply(self, cloud):
        self.objects(cloud)[self.name] = Object(self.by.user, self.content)


class DeleteObject(OnObject):
    def within(self, cloud, container):
        yield from self.owner_of(cloud, container)
        if not container or self.name not in container.objects:
            yield No.ABSENT

    def apply(self, cloud):
        del self.objects(cloud)[self.name]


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
            elif cloud.is_expert(user, source):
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
        if container := target.containers.get(self.into):
            yield from owner(cloud, self.by, container.owner)
            if self.name in container.objects:
                yield No.EXISTS

    def apply(self, cloud):
        source, target = self.ends(cloud)
        original = source.containers[self.container].objects[self.name]
        container = target.containers.setdefault(self.into, Container(self.by.user))
        container.objects[self.name] = Object(self.by.user, original.content)


@dataclass
class CopyServer(Copy):
    server: str
    called: str

    def between(self, cloud, source, target):
        yield from writer(cloud, Token(self.by.user, self.source))  # it takes a snapshot there
        if self.server not in source.servers:
            yield No.ABSENT

    def apply(self, cloud):
        cloud.projects[self.by.scope].servers[self.called] = self.by.user
