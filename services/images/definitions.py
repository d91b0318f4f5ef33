"""Metadata definitions: the cloud admin's catalog of the properties and tags that users may set.

Forms and commands offer what is in it. As in Glance, it restricts nothing.
"""

from collections.abc import Callable

import msgspec
from msgspec.structs import replace

from services import limits
from services.errors import ForbiddenError, TooLargeError, missing, name_taken
from services.operation import Op, reads, writes
from sid import identity
from storage.compute import NAMESPACES, Namespace


def _visible(op: Op, namespace: Namespace) -> bool:
    return namespace.public or bool(identity.cloud_admin(op.caller))


def _find(op: Op, name: str) -> Namespace:
    namespace = NAMESPACES.get(op.tx, name)
    if namespace is None or not _visible(op, namespace):
        raise missing("namespace")
    return namespace


def _add(op: Op, namespace: Namespace) -> Namespace:
    name = limits.name(namespace.name, limits.DEFINITION_NAME, "namespace")
    if NAMESPACES.get(op.tx, name):
        raise name_taken("namespace")
    if len(msgspec.json.encode(namespace)) > limits.NAMESPACE_BYTES:
        raise TooLargeError(
            "too_large", f"A namespace may have at most {limits.NAMESPACE_BYTES} bytes."
        )
    limits.text(namespace.display_name, limits.DEFINITION_NAME, "display_name")
    limits.text(namespace.description)
    return NAMESPACES.insert(op.tx, replace(namespace, name=name, updated_at=op.now))


@writes("namespace.create")
def create(op: Op, edit: Callable[[Namespace], Namespace]) -> Namespace:
    op.require(identity.cloud_admin(op.caller))
    if len(NAMESPACES.find(op.tx)) >= limits.NAMESPACES:
        raise TooLargeError("over_quota", f"The cloud has at most {limits.NAMESPACES} namespaces.")
    return _add(op, edit(Namespace("", op.now, op.now)))


@reads("namespace.list")
def search(op: Op) -> list[Namespace]:
    op.require(identity.anyone(op.caller))
    return [namespace for namespace in NAMESPACES.find(op.tx) if _visible(op, namespace)]


@reads("namespace.show")
def show(op: Op, name: str) -> Namespace:
    op.require(identity.anyone(op.caller))
    return _find(op, name)


@writes("namespace.update")
def update(
    op: Op, name: str, edit: Callable[[Namespace], Namespace], *, removes: bool = False
) -> Namespace:
    return _add(op, edit(_take(op, name, removes=removes)))


@writes("namespace.delete")
def delete(op: Op, name: str) -> None:
    _take(op, name, removes=True)


def _take(op: Op, name: str, *, removes: bool) -> Namespace:
    op.require(identity.cloud_admin(op.caller))
    namespace = _find(op, name)
    if removes and namespace.protected:
        raise ForbiddenError("protected", "The namespace is protected; unprotect it first.")
    NAMESPACES.delete(op.tx, name=name)
    return namespace
