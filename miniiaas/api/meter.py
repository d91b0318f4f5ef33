"""Counts and logs requests by their route's template. A path has names and signatures in it."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field

from miniiaas.api.routes import Route

BUCKETS = (0.001, 0.005, 0.025, 0.1, 0.5, 2.5, 10.0, 60.0)  # seconds
GONE = 499  # the client left before it had its answer

_READS = ("GET", "HEAD")
_METHODS = (*_READS, "POST", "PUT", "PATCH", "DELETE", "OPTIONS")


@dataclass(slots=True)
class Tally:
    seconds: float = 0
    counts: list[int] = field(default_factory=lambda: [0] * (len(BUCKETS) + 1))


class Meter:
    """Every request passes here, so it does no more than it must."""

    def __init__(
        self, say: Callable[[str, str, dict[str, object]], None] | None, which: str
    ) -> None:
        self.tallies: dict[tuple[str, str, int], Tally] = defaultdict(Tally)
        self._say = say
        self._reads_from = {"all": 0, "changes": 400, "errors": 500}[which]  # the lowest status
        self._changes_from = 500 if which == "errors" else 0

    def record(
        self,
        request_id: str,
        method: str,
        route: Route | None,
        status: int,
        seconds: float,
        user_id: str | None,
    ) -> None:
        if route is None and method not in _METHODS:
            method = "other"
        template = (route.path or "/") if route else "none"
        tally = self.tallies[method, template, status]
        tally.seconds += seconds
        tally.counts[bisect_left(BUCKETS, seconds)] += 1
        if self._say and status >= (self._reads_from if method in _READS else self._changes_from):
            fields: dict[str, object] = {
                "request_id": request_id,
                "method": method,
                "route": template,
                "status": status,
                "ms": int(seconds * 1e6) / 1000,
                "user_id": user_id,
            }
            self._say("INFO" if status < 500 else "WARNING", "request", fields)
