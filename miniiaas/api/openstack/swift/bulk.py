"""Deleting many things, and uploading an archive. Each item is an operation of its own.

As in Swift, the status is 200 once the work has begun, and the body says how each item fared.
"""

import asyncio
from collections.abc import Awaitable
from dataclasses import dataclass, field
from http import HTTPStatus
from urllib.parse import quote
from xml.etree.ElementTree import Element, SubElement, tostring

from aiohttp import web

from miniiaas.api.call import Call, decode, respond
from miniiaas.api.openstack.swift import archives, headers, listings
from miniiaas.api.statuses import status_of
from services import limits
from services.errors import (
    CloudError,
    NotFoundError,
    TooLargeError,
    UnauthenticatedError,
    invalid,
    unsupported,
)
from services.objects import containers, objects
from services.objects.objects import Address, Description, Expected
from storage.errors import is_disk_full

LINE_BYTES = 3 * (limits.CONTAINER_NAME_BYTES + limits.OBJECT_NAME_BYTES + 2)  # all of it escaped
DELETE_BODY = limits.BULK_DELETES * LINE_BYTES
FAILURES = 1000  # after which an archive is given up

_FULL = 507
_AT_ONCE = 100  # deletions that share a commit


def _line(status: int) -> str:
    return f"{status} {HTTPStatus(status).phrase}"


def _reportable(error: Exception) -> bool:
    """A full disk too: its usual answer says that nothing was changed."""
    return isinstance(error, CloudError) or is_disk_full(error)


def _outcome(error: Exception) -> tuple[int, str]:
    if isinstance(error, CloudError):
        return status_of(error), error.message
    return _FULL, "The cloud's disk is full."


@dataclass(slots=True)
class Report:
    counts: dict[str, int]
    status: int = 200
    message: str = ""
    errors: list[tuple[str, str]] = field(default_factory=list)

    def fail(self, path: str, error: Exception) -> None:
        status, message = _outcome(error)
        self.errors.append((quote(path, errors="surrogateescape"), _line(status)))
        self.status, self.message = status if status == _FULL else 400, self.message or message

    def render(self, call: Call) -> web.Response:
        fields = self.counts | {
            "Response Status": _line(self.status),
            "Response Body": self.message,
        }
        form = listings.accepted(call)
        if form == "json":
            return respond(fields | {"Errors": self.errors})
        if form == "plain":
            lines = [f"{key}: {value}" for key, value in fields.items()]
            lines += ["Errors:", *(", ".join(error) for error in self.errors)]
            return web.Response(text="\n".join(lines) + "\n")
        tree = Element("delete" if "Number Deleted" in self.counts else "extract")
        for key, value in fields.items():
            SubElement(tree, key.lower().replace(" ", "_")).text = str(value)
        errors = SubElement(tree, "errors")
        for path, status in self.errors:
            element = SubElement(errors, "object")
            SubElement(element, "name").text, SubElement(element, "status").text = path, status
        return web.Response(text=tostring(tree, encoding="unicode"), content_type="text/xml")


def deletions(deleted: int = 0) -> Report:
    return Report({"Number Deleted": deleted, "Number Not Found": 0})


async def _lines(call: Call) -> list[bytes]:
    body = b"".join([piece async for piece in call.pieces()]).removeprefix(b"\xef\xbb\xbf")
    if max(body.count(b"\n"), body.count(b"\r")) > 2 * limits.BULK_DELETES:
        raise _too_many()
    lines = [line.strip() for line in body.splitlines() if line.strip()]
    if len(lines) > limits.BULK_DELETES:
        raise _too_many()
    if not lines:
        raise invalid("The body must list what to delete, one container or object on each line.")
    if max(map(len, lines)) > LINE_BYTES:
        raise invalid(f"A line may have at most {LINE_BYTES} bytes.")
    return lines


async def delete(call: Call, project_id: str) -> web.Response:
    headers.refuse_conditions(call, "If-None-Match")
    await containers.admit(call.context, project_id, "object.delete")
    lines = await _lines(call)
    report = deletions()

    async def remove(line: bytes) -> None:
        path = line.decode(errors="surrogateescape")
        try:
            path = decode(path)
            container, _, name = path.removeprefix("/").partition("/")
            deleting: Awaitable[object] = (
                objects.delete(call.context, Address(project_id, container, name))
                if name
                else containers.delete(call.context, project_id, container)
            )
            await deleting
            report.counts["Number Deleted"] += 1
        except NotFoundError:
            report.counts["Number Not Found"] += 1
        except Exception as error:
            if not _reportable(error):
                raise
            report.fail(path, error)

    for start in range(0, len(lines), _AT_ONCE):  # they reach the writer in order
        await asyncio.gather(*map(remove, lines[start : start + _AT_ONCE]))
    return report.render(call)


def _too_many() -> CloudError:
    return TooLargeError("too_large", f"One request deletes at most {limits.BULK_DELETES} things.")


async def extract(call: Call, project_id: str, base: str) -> web.Response:
    """`base` comes before each file's path, and the first part of the two is the container."""
    form = call.query["extract-archive"].lower().strip(".")
    if form not in archives.FORMATS:
        raise invalid(f"`extract-archive` must be one of {', '.join(archives.FORMATS)}.")
    given = headers.description(call, "")
    for header in ("X-Object-Manifest", "Etag", "X-Object-Sha256"):
        if call.header(header):
            raise unsupported(f"{header} on an archive")
    new, prefix = headers.only_new(call), f"{base.rstrip('/')}/".removeprefix("/")
    await containers.admit(call.context, project_id, "object.create", prefix)
    report, known = Report({"Number Files Created": 0}, 201), set[str]()

    async def store(path: str, member: archives.Member) -> None:
        container, _, name = path.partition("/")
        if not (member.content and name and path.encode(errors="ignore").decode() == path):
            raise invalid("Only plain files are unpacked, with UTF-8 names, and into a container.")
        if container not in known:
            await containers.ensure(call.context, project_id, container)
            known.add(container)
        description = Description(
            headers.guessed_type(name), {}, given.metadata, given.label, expires_at=given.expires_at
        )
        address = Address(project_id, container, name)
        await objects.upload(
            call.context, address, description, Expected(member.size, new=new), member.content
        )

    try:
        async for member in archives.members(call.pieces(), form):
            if report.counts["Number Files Created"] >= limits.ARCHIVE_FILES:
                raise archives.too_many()
            path = prefix + member.name.removeprefix("./").lstrip("/")
            try:
                await store(path, member)
                report.counts["Number Files Created"] += 1
            except CloudError as error:
                report.fail(path, error)
                broken = error.reason in archives.REASONS or isinstance(error, UnauthenticatedError)
                if broken or len(report.errors) >= FAILURES:
                    raise
        if not (report.errors or report.counts["Number Files Created"]):
            raise invalid("The archive holds no files.")
    except Exception as error:
        if isinstance(error, UnauthenticatedError) or not _reportable(error):
            raise
        report.status, report.message = _outcome(error)
    return report.render(call)
