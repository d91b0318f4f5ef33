"""The other projects that an image is shared with. Each may use it; it is listed once accepted."""

from msgspec.structs import replace

from services import limits, resources
from services.errors import ConflictError, TooLargeError, invalid, missing
from services.images import images
from services.operation import Op, reads, writes
from sid import images as rules
from storage.compute import MEMBERS, Member

STATUSES = ("pending", "accepted", "rejected")


def _seen(op: Op, image_id: str) -> list[Member]:
    """Its own project sees all its members, and any other project only itself."""
    image, project = images.find(op, image_id, "image.show")
    found = MEMBERS.find(op.tx, image_id=image.id)
    if op.caller.cloud_admin or (own := resources.scope_of(op).id) == project.id:
        return found
    return [member for member in found if member.project_id == own]


def _one(op: Op, image_id: str, project_id: str) -> Member:
    for member in _seen(op, image_id):
        if member.project_id == project_id:
            return member
    raise missing("member")


@writes("image.update")
def add(op: Op, image_id: str, project_id: str) -> Member:
    image, project = images.find(op, image_id)
    op.require(images.shareable(image, project))
    if image.visibility != images.SHARED:
        raise ConflictError("not_shared", "Only an image whose `visibility` is shared has members.")
    op.require(rules.share_with(resources.named(op, project_id)))
    if project_id == project.id or MEMBERS.get(op.tx, image_id, project_id):
        raise ConflictError("exists", "That project already has the image.")
    if len(MEMBERS.find(op.tx, image_id=image_id)) >= limits.IMAGE_MEMBERS:
        raise TooLargeError("over_quota", f"An image has at most {limits.IMAGE_MEMBERS} members.")
    return MEMBERS.insert(op.tx, Member(image_id, project_id, STATUSES[0], op.now, op.now))


@reads("image.show")
def search(op: Op, image_id: str) -> list[Member]:
    return _seen(op, image_id)


@reads("image.show")
def show(op: Op, image_id: str, project_id: str) -> Member:
    return _one(op, image_id, project_id)


@writes("image.answer")
def answer(op: Op, image_id: str, project_id: str, status: str) -> Member:
    member = _one(op, image_id, project_id)
    op.require(rules.answer(op.caller, project_id))
    if status not in STATUSES:
        raise invalid(f"`status` must be one of: {', '.join(STATUSES)}.")
    return MEMBERS.put(op.tx, replace(member, status=status, updated_at=op.now))


@writes("image.update")
def remove(op: Op, image_id: str, project_id: str) -> None:
    images.find(op, image_id)
    if not MEMBERS.delete(op.tx, image_id=image_id, project_id=project_id):
        raise missing("member")
