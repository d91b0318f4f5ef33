"""What OpenStack's services have in common on the wire: times, filters, paging, refusals."""

import re
from collections.abc import Callable, Mapping, Sequence
from datetime import UTC, datetime
from typing import Any, TypeVar
from urllib.parse import urlencode

from miniiaas.api.call import Call
from services.audit.signing import timestamp as timestamp
from services.errors import invalid, unsupported

T = TypeVar("T")

Json = dict[str, Any]

TAG_FILTERS: dict[str, Callable[[set[str], set[str]], bool]] = {
    "tags": lambda asked, own: asked <= own,
    "tags-any": lambda asked, own: bool(asked & own),
    "not-tags": lambda asked, own: not asked <= own,
    "not-tags-any": lambda asked, own: not asked & own,
}


def moment(text: str | None, field: str) -> float | None:
    """A time in ISO 8601. Without a zone it is UTC."""
    if text is None:
        return None
    try:
        time = datetime.fromisoformat(text.strip().upper())
        if 1970 < time.year < 9999:
            return (time if time.tzinfo else time.replace(tzinfo=UTC)).timestamp()
    except ValueError:
        pass
    raise invalid(f"`{field}` must be a time such as 2030-01-31T18:00:00Z.")


def whole_number(given: object, field: str) -> int:
    """Clients also send numbers as text."""
    if not re.fullmatch(r"-?[0-9]{1,19}", str(given)):
        raise invalid(f"`{field}` must be a whole number.")
    return int(str(given))


def to_the_second(seconds: float) -> str:
    return timestamp(seconds, "%Y-%m-%dT%H:%M:%SZ")


def without_zone(seconds: float) -> str:
    return timestamp(seconds, "%Y-%m-%dT%H:%M:%S.%f")


def refuse_set(body: Mapping[str, object], *names: str) -> None:
    """Clients send null, false or empty for what they do not want; anything else is refused."""
    for name in names:
        if body.get(name):
            raise unsupported(f"`{name}`")


def grouped(call: Call) -> dict[str, list[str]]:
    """The query, with all the values of each parameter."""
    asked: dict[str, list[str]] = {}
    for name, value in call.query_pairs:
        asked.setdefault(name, []).append(value)
    return asked


def page(
    call: Call, items: Sequence[T], id_of: Callable[[T], str], most: int | None = None
) -> tuple[Sequence[T], str | None]:
    """The items that `marker` and `limit` select, and the query of any next page."""
    if marker := call.query.get("marker"):
        ids = [id_of(item) for item in items]
        if marker not in ids:
            raise invalid("`marker` is not in this listing.")
        items = items[ids.index(marker) + 1 :]
    limit = min(filter(None, (call.number("limit"), most)), default=len(items))
    if len(items) <= limit:
        return items, None
    return items[:limit], query_after(call, id_of(items[limit - 1]))


def next_link(call: Call, collection: str, following: str | None) -> Json:
    """As Nova and Neutron put it beside a page."""
    href = f"{call.base_url}{call.path}?{following}"
    return {f"{collection}_links": [{"rel": "next", "href": href}]} if following else {}


def query_after(call: Call, marker: str) -> str:
    others = [(name, value) for name, value in call.query_pairs if name != "marker"]
    return urlencode([*others, ("marker", marker)])
