"""Resource Manager, and the one route of Microsoft Graph that lists a directory's users."""

import re

from miniiaas.api.azure.arm import access, groups, machines, wire
from miniiaas.api.azure.signin import by_bearer
from miniiaas.api.call import Call
from miniiaas.api.routes import Face, Route

_PREFIXES = ("subscriptions", "tenants", "providers", "v1.0")
_OURS = re.compile(rf"/+({'|'.join(map(re.escape, _PREFIXES))})(/|$)", re.IGNORECASE)


class _Lenient(Face):
    """Clients send paths in either letter case, and join scopes to them with a slash too many."""

    def __post_init__(self) -> None:
        super().__post_init__()
        for exact in list(self._table):
            caseless = re.compile(exact.pattern, exact.flags | re.IGNORECASE)
            self._table[caseless] = self._table.pop(exact)

    def match(self, method: str, raw_path: str) -> tuple[Route, dict[str, str]]:
        return super().match(method, re.sub("//+", "/", raw_path))


def _claims(call: Call) -> bool:
    bearer = call.request.headers.get("Authorization", "").startswith("Bearer ")
    return bearer and bool(_OURS.match(call.path))


FACE = _Lenient(
    _PREFIXES,
    [*groups.routes, *access.routes, *machines.routes],
    wire.render_error,
    authenticate=by_bearer,
    claims=_claims,
)
