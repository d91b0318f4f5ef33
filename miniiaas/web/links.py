"""The dashboard's own addresses. No name reaches one unquoted, and no redirect leaves them."""

import re
from urllib.parse import quote, urlencode

from miniiaas.api.call import Call

ROOT = "/dashboard"

_OURS = re.compile(ROOT + r"(/[\w-]+)*/?(\?[\w.~%&=+-]*)?", re.ASCII)


def url(*segments: str, **query: object) -> str:
    """What is None or empty is left out of the query."""
    path = "/".join([ROOT, *(quote(segment, safe="") for segment in segments)])
    given = {name: value for name, value in query.items() if value not in (None, "")}
    return f"{path}?{urlencode(given, doseq=True)}" if given else path


def here(call: Call, **changes: object) -> str:
    """This page again, with some of its query changed."""
    pairs: list[tuple[str, object]] = [pair for pair in call.query_pairs if pair[0] not in changes]
    pairs += [pair for pair in changes.items() if pair[1] not in (None, "")]
    return f"{call.path}?{urlencode(pairs)}" if pairs else call.path


def ours(target: str) -> str:
    """The target if it is a page of the dashboard, and else its home."""
    return target if _OURS.fullmatch(target) else ROOT
