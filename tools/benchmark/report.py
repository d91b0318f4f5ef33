"""Samples, targets, and the Markdown table that compares them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from statistics import median

_HEADINGS = "Work|miniiaas|Against|Ratio|Target|Met|Of the machine's limit|CPU per request"
_UNITS = {"/s": 1, " MB/s": 1e6, " s": 1, " ms": 1e-3, " MiB": 2**20}


@dataclass(frozen=True)
class Sample:
    value: float  # in seconds, bytes, or requests or bytes a second
    requests: int = 1
    cpu_seconds: float | None = None  # of our server, for all those requests


@dataclass(frozen=True)
class Row:
    """Has at most one target: `better`, `within` or `under`."""

    work: str
    unit: str
    ours: Sequence[Sample]
    other: Sequence[Sample] = ()
    against: str = ""
    better: float | None = None  # at least so many times better than the other
    within: float | None = None  # at most so many times the other
    under: float | None = None  # in the row's unit
    limit: Sequence[Sample] = ()
    limit_name: str = ""

    def cells(self) -> list[str]:
        other = f"{self._shown(self.other)} ({self.against})" if self.other else ""
        share = ""
        if self.limit:
            part = _middle(self.ours) / _middle(self.limit)
            share = f"{part:.0%} of {self._shown(self.limit)} ({self.limit_name})"
        ratio = self._ratio()
        target, met = self._verdict(ratio)
        return [
            self.work,
            self._shown(self.ours),
            other,
            "" if ratio is None else _figure(ratio),
            target,
            {True: "yes", False: "**no**", None: ""}[met],
            share,
            self._cpu(),
        ]

    def rounds(self) -> str:
        """Each sample, to judge the noise by."""
        sides = [
            " ".join(self._shown([sample]) for sample in side)
            for side in (self.ours, self.other)
            if side
        ]
        return f"{self.work}: {' against '.join(sides)}"

    def _shown(self, samples: Sequence[Sample]) -> str:
        return _figure(_middle(samples) / _UNITS[self.unit]) + self.unit

    def _ratio(self) -> float | None:
        if not self.other:
            return None
        ratio = _middle(self.ours) / _middle(self.other)
        return 1 / ratio if self.better and not self.unit.endswith("/s") else ratio

    def _verdict(self, ratio: float | None) -> tuple[str, bool | None]:
        if self.better:
            return f"≥ {self.better:g}", None if ratio is None else ratio >= self.better
        if self.within:
            return f"≤ {self.within:g}", None if ratio is None else ratio <= self.within
        if self.under:
            met = _middle(self.ours) / _UNITS[self.unit] < self.under
            return f"< {self.under:g}{self.unit}", met
        return "", None

    def _cpu(self) -> str:
        each = [one.cpu_seconds / one.requests for one in self.ours if one.cpu_seconds is not None]
        if not each:
            return ""
        cost = median(each)
        return f"{_figure(cost * 1e6)} µs" if cost < 0.01 else f"{_figure(cost * 1e3)} ms"


def _middle(samples: Sequence[Sample]) -> float:
    return median(sample.value for sample in samples)


def _figure(value: float) -> str:
    return f"{value:,.{0 if value >= 100 else 1 if value >= 10 else 2}f}"


def amount(size: int) -> str:
    unit, name = next(u for u in ((2**30, "GiB"), (2**20, "MiB"), (2**10, "KiB")) if size >= u[0])
    return f"{size / unit:.4g} {name}"


def table(rows: Iterable[Row]) -> str:
    headings = _HEADINGS.split("|")
    lines = [headings, ["---"] * len(headings), *(row.cells() for row in rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)
