"""Records as plain text. Names are chosen by other organizations, and must stay text."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from typing import Any

from msgspec import Struct, structs
from rich.cells import cell_len

from miniiaas.printable import printable as printable
from miniiaas.sdk import Event, Label, Seat


def cell(value: object) -> str:
    match value:
        case bool():
            return "yes" if value else "no"
        case None | "" | [] | ():
            return "-"
        case datetime():
            return f"{value:%Y-%m-%dT%H:%M:%SZ}"
        case Seat():
            state = "invited" if not value.accepted else "vacant" if value.vacant else value.holder
            return printable(f"{value.organization} ({state})")
        case Label():
            readers = f" for {' '.join(value.readers)}" if value.readers else ""
            return printable(f"{value.tlp} by {value.originator}{readers}")
        case Event():
            return f"{cell(value.action)} by {cell(value.actor)} at {cell(value.time)}"
        case Mapping():
            return " ".join(f"{printable(key)}={cell(one)}" for key, one in _flat(value)) or "-"
        case list():
            return ", ".join(map(cell, value))
    return printable(str(value))


def _flat(values: Mapping[str, Any], above: str = "") -> Iterable[tuple[str, object]]:
    for key, value in values.items():
        if isinstance(value, Mapping):
            yield from _flat(value, f"{above}{key}.")
        else:
            yield above + key, value


def fields(record: Struct, but: str = "") -> list[str]:
    values = structs.asdict(record)
    return _aligned([[name, cell(values[name])] for name in values if name != but])


def table(headings: Sequence[str], rows: Iterable[Iterable[object]]) -> list[str]:
    """One line for each row, never wrapped or cut, so that an id can be copied or piped."""
    return _aligned([[one.upper() for one in headings], *([*map(cell, row)] for row in rows)])


def _aligned(rows: list[list[str]]) -> list[str]:
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join(
            text + " " * (width - cell_len(text)) for text, width in zip(row, widths, strict=True)
        ).rstrip()
        for row in rows
    ]
