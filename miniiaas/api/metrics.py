"""/metrics, for Prometheus. Its library is loaded by the first scrape, and not by a start."""

import asyncio
import hmac
from collections import defaultdict
from collections.abc import Awaitable, Callable, Iterator, Mapping
from copy import deepcopy
from itertools import accumulate
from typing import TYPE_CHECKING

from aiohttp import web

from miniiaas.api.call import Call
from miniiaas.api.meter import BUCKETS, Meter, Tally
from miniiaas.api.openstack import keystone
from miniiaas.api.routes import PUBLIC, Face, Routes, by_token
from services.operating import monitoring

if TYPE_CHECKING:
    from prometheus_client import Metric

Readings = Mapping[str, tuple[str, float]]  # by name: what it is, and its value

_FORWARDED = ("Forwarded", "X-Forwarded-For", "X-Real-IP")


def face(
    meter: Meter, readings: Callable[[], Awaitable[Readings]], *, token: str | None, public: bool
) -> Face:
    routes = Routes()

    def needs_no_admin(call: Call) -> bool:
        if token is None:
            return public and not any(name in call.request.headers for name in _FORWARDED)
        scheme, _, given = (call.header("Authorization") or "").partition(" ")
        return scheme.lower() == "bearer" and hmac.compare_digest(given.encode(), token.encode())

    @routes.add("GET", "/metrics", PUBLIC)  # it has two other kinds of caller besides the admin
    async def scrape(call: Call) -> web.Response:
        if not needs_no_admin(call):
            await monitoring.admit(await by_token(call))
        scraped = _Scrape(deepcopy(meter.tallies), await readings())
        headers = {"Content-Type": "text/plain; version=0.0.4; charset=utf-8"}
        return web.Response(body=await asyncio.to_thread(scraped.text), headers=headers)

    return Face(("metrics",), routes, keystone.FACE.render_error)


class _Scrape:
    def __init__(self, tallies: Mapping[tuple[str, str, int], Tally], readings: Readings) -> None:
        self._tallies, self._readings = tallies, readings

    def text(self) -> bytes:
        from prometheus_client import generate_latest

        return generate_latest(self)

    def collect(self) -> Iterator["Metric"]:
        from prometheus_client import PROCESS_COLLECTOR, core

        labels = ["method", "route"]
        requests = core.CounterMetricFamily(
            "miniiaas_requests", "Requests that have ended.", labels=[*labels, "status"]
        )
        by_route: dict[tuple[str, str], list[Tally]] = defaultdict(list)
        for (method, route, status), tally in sorted(self._tallies.items()):
            requests.add_metric([method, route, str(status)], sum(tally.counts))
            by_route[method, route].append(tally)
        durations = core.HistogramMetricFamily(
            "miniiaas_request_seconds", "How long they took.", labels=labels
        )
        for key, tallies in by_route.items():
            counts = accumulate(map(sum, zip(*(one.counts for one in tallies), strict=True)))
            buckets = list(zip([*map(str, BUCKETS), "+Inf"], counts, strict=True))
            durations.add_metric(key, buckets, sum(one.seconds for one in tallies))
        yield from (requests, durations, *PROCESS_COLLECTOR.collect())
        for name, (meaning, value) in self._readings.items():
            kind = core.CounterMetricFamily if name.endswith("_total") else core.GaugeMetricFamily
            yield kind(f"miniiaas_{name}", meaning, value)
