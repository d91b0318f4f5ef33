"""Saved JSON and CSV, read strictly as to what they say and leniently as to how they were saved."""

import csv
import io
import json
import re
from collections.abc import Generator, Iterator
from itertools import chain
from typing import IO, Any, NoReturn

from miniiaas.sdk.errors import VerificationError
from miniiaas.sdk.wire import Json

LARGEST = 64 * 2**20  # of one document, row or manifest; a trail or a bundle may have any size
UNKNOWN = "It is not a receipt, a checkpoint, a trail export or a bundle."
COLUMNS = [
    *("id", "time", "sid_id", "project_id", "sequence", "actor_id", "actor", "action", "user"),
    *("outcome", "reason", "details", "names", "names_salt", "names_hash", "hash"),
]

_OTHER_HEADER = f"Its first line is not the header of a trail export: {','.join(COLUMNS)}."
_DEEPEST = 32
_PIECE = 64 * 1024
_BLANK = re.compile(r"[ \t\r\n]*")
_ESCAPED = re.compile(r"'[=+\-@'\t\r]")


def reject(message: str, reason: str = "malformed") -> NoReturn:
    raise VerificationError(message, reason)


def canonical(value: object) -> bytes:
    try:
        return json.dumps(value, sort_keys=True, separators=(",", ":"), ensure_ascii=False).encode()
    except UnicodeError:
        reject("It holds text that is not Unicode.")


def read(file: IO[bytes], start: bytes) -> Generator[Json, None, None]:
    """Each JSON object of a file that starts so; or each CSV row, as the object it stands for."""
    with io.TextIOWrapper(file, json.detect_encoding(start), newline="") as text:
        try:
            first = text.read(_PIECE).lstrip(" \t\r\n")
            if not first:
                reject("It is empty.")
            yield from _objects(first, text) if first[0] in "{[" else _rows(first, text)
        except UnicodeError:
            reject("It is neither text in UTF-8 or UTF-16, nor an uncompressed tar.")


def _unique(pairs: list[tuple[str, Any]]) -> Json:
    if len(found := dict(pairs)) != len(pairs):
        reject("A JSON object has the same key twice.")
    return found


def _fraction(_: str) -> NoReturn:
    reject("It holds a number that is not whole.")


_DECODER = json.JSONDecoder(
    object_pairs_hook=_unique, parse_float=_fraction, parse_constant=_fraction
)


def _decode(text: str, start: int) -> tuple[Json, int] | None:
    """The object there and where it ends, if it is whole."""
    if not text.startswith("{", start):
        reject("It holds something other than the JSON objects that the cloud signs.")
    try:
        value, end = _DECODER.raw_decode(text, start)
    except ValueError:
        return None
    except RecursionError:
        reject("Its JSON is nested too deeply.")
    level = [value]
    for _ in range(_DEEPEST):
        inner = chain.from_iterable(one.values() if isinstance(one, dict) else one for one in level)
        if not (level := [one for one in inner if isinstance(one, dict | list)]):
            return value, end
    reject("Its JSON is nested too deeply.")


def _objects(held: str, text: IO[str]) -> Iterator[Json]:
    at = 0
    while True:
        at = blank.end() if (blank := _BLANK.match(held, at)) else at
        if at < len(held) and (found := _decode(held, at)):
            value, at = found
            yield value
            continue
        held, at = held[at:], 0
        if len(held) > LARGEST:
            reject("Its JSON is broken, or one object is too large.")
        if not (more := text.read(max(len(held), _PIECE))):
            if held:
                reject("Its JSON is broken or cut short.")
            return
        held += more


def _rows(first: str, text: IO[str]) -> Iterator[Json]:
    separator = re.match(r'"?id"?([,;\t])', first)
    if not separator:
        reject(_OTHER_HEADER if "sequence" in first.lower() else UNKNOWN)
    size = 0

    def lines() -> Iterator[str]:
        nonlocal size
        begun = io.StringIO(first + text.readline(LARGEST), newline="")
        for line in chain(begun, iter(lambda: text.readline(LARGEST), "")):
            if (size := size + len(line)) >= LARGEST:
                reject("A row is too large.")
            yield line

    csv.field_size_limit(max(csv.field_size_limit(), LARGEST))  # a checkpoint is one cell
    rows = csv.reader(lines(), delimiter=separator[1], strict=True)
    try:
        if next(rows) != COLUMNS:
            reject(_OTHER_HEADER)
        for row in rows:
            size = 0
            if any(cell.strip() for cell in row):
                yield _row(row, rows.line_num)
    except csv.Error:
        reject(f"Its CSV is broken or cut short at line {rows.line_num}.")


def _row(row: list[str], line: int) -> Json:
    def nested(cell: str) -> Json:
        found = _decode(cell, 0) if cell.startswith("{") else None
        if not found or found[1] != len(cell):
            reject(f"Line {line} lacks a JSON object where one belongs.")
        return found[0]

    if len(row) != len(COLUMNS):
        reject(f"Line {line} has {len(row)} cells, not {len(COLUMNS)}.")
    cells = dict(zip(COLUMNS, row, strict=True))
    if cells["id"] == "checkpoint":
        closing = nested(cells["details"])
        if sum(map(bool, row)) != 2 or "events_sha256" not in closing:
            reject(f"Line {line} is not the checkpoint of an export, and that alone.")
        return closing
    if not re.fullmatch(r"[1-9][0-9]{0,17}", cells["sequence"]):
        reject(f"Line {line} has no number as its sequence.")
    event: Json = {
        name: cell[1:] if _ESCAPED.match(cell) else cell or None for name, cell in cells.items()
    }
    typed = {name: nested(cells[name]) for name in ("details", "names")}
    return event | typed | {"sequence": int(cells["sequence"])}
