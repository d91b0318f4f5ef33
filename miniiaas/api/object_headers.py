"""The headers that mean the same for an object, whichever face it goes through."""

from miniiaas.api.call import Call
from miniiaas.api.downloads import http_date
from services import labelling
from services.errors import unsupported
from services.objects.objects import ObjectView


def identifying(view: ObjectView, etag: str) -> dict[str, str]:
    """With its owner, hash and label, where it has them."""
    found = view.object
    answer = {"Etag": etag, "Last-Modified": http_date(found.modified_at)}
    if view.owner:
        answer["X-Object-Owner"] = view.owner
    if found.blob.sha256:
        answer["X-Object-Sha256"] = found.blob.sha256
    if tlp := labelling.strictest(found.labels):
        answer["X-Object-Tlp"] = tlp
    return answer


def prefixed(call: Call, prefix: str) -> dict[str, str]:
    """By the rest of their names, in lower case, as every face keeps metadata."""
    names = (name for name in map(str.lower, call.request.headers) if name.startswith(prefix))
    return {name.removeprefix(prefix): call.header(name) or "" for name in names}


def only_new(call: Call) -> bool:
    if (condition := call.header("If-None-Match")) not in (None, "*"):
        raise unsupported("an If-None-Match other than * on a write")
    return condition == "*"
