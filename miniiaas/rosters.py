"""Rosters from spreadsheets. A password that we make up is on the disk before the cloud has it."""

import csv
import io
import re
import shlex
import unicodedata
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from itertools import count, islice, zip_longest
from pathlib import Path

from msgspec import Struct
from msgspec.structs import replace

from miniiaas import inputs, passwords, sdk
from miniiaas.inputs import MistakesError, keyword, quoted, suggestion

COLUMNS = ("organization", "user", "project", "role", "password", "email", "description")

_NEEDED = COLUMNS[:2]
_ALSO = {
    "organization": ("organisation", "org", "domain", "company", "institution", "team"),
    "user": ("name", "login", "account", "student", "participant"),
    "password": ("initial password", "temporary password"),
    "email": ("mail", "email address"),
    "description": ("full name", "note", "comment"),
}
_SECURITY_ADMIN = ("security admin", "security administrator")
_TITLE_ROWS = 20
_FORMULA = tuple("=+-@'\t\r")
_MANGLED = re.compile(r"\d([.,]\d+)?E\+\d+|#(N/A|NAME\?|REF!|VALUE!|DIV/0!|NUM!|NULL!)")

_Row = tuple[int, list[str]]  # with the line that it starts on


class Imported(Struct, frozen=True):
    dry_run: bool
    added: Sequence[sdk.Addition]
    passwords: str | None = None  # the file with those that were made up


def read(path: Path, ignored: Collection[str] = ()) -> list[sdk.RosterEntry]:
    mistakes = MistakesError(path)
    text = inputs.read(mistakes, "CSV UTF-8")
    separator, start, header = _header(text, mistakes)
    columns = _columns(start, header, [*map(keyword, ignored)], mistakes)
    mistakes.check()
    entries = [
        entry
        for line, cells in _rows(text, separator, mistakes)
        if line > start
        and not _is_header(line, cells, header, mistakes)
        and (entry := _entry(line, cells, columns, mistakes))
    ]
    entries = _gathered(entries, mistakes)
    mistakes.check()
    return entries or mistakes.stop(start, "No row follows this header. Add one for each user.")


def _cell(raw: str) -> str:
    """Without the padding, or the marks by which a spreadsheet is told that it is text."""
    text = raw.strip()
    if marked := re.fullmatch(r'="([^"]*)"', text):
        return marked[1]
    return text[1:] if text.startswith("'") and text[1:].startswith(_FORMULA) else text


def _letters(heading: str) -> str:
    """Without what decorates it, as in `E-mail (optional):`."""
    return re.sub(r"\(.*\)|[\W_]", "", heading[:100].casefold())


_HEADINGS = {
    _letters(word) + ending: column
    for column in COLUMNS
    for word in (column, *_ALSO.get(column, ()))
    for ending in ("", "s", "name", "names", "id")
}


def _column(heading: str) -> str:
    """Empty if it means none."""
    return _HEADINGS.get(_letters(heading), "")


def _rows(text: str, separator: str, mistakes: MistakesError) -> Iterator[_Row]:
    """Those that are not blank."""
    rows = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=True)
    line = 1
    try:
        for row in rows:
            if any(cells := [_cell(raw) for raw in row]):
                yield line, cells
            line = rows.line_num + 1
    except csv.Error:
        mistakes.stop(line, 'A quoted cell does not end properly. Inside one, write " as "".')


def _header(text: str, mistakes: MistakesError) -> tuple[str, int, list[str]]:
    """The separator and row that give the most known headings. Whatever is above it is a title."""
    best: tuple[str, int, list[str]] = ",", 1, []
    most = 0, 0
    for separator in ",;\t|":
        with suppress(MistakesError):
            rows = _rows(text, separator, MistakesError(mistakes.path))
            for line, cells in islice(rows, _TITLE_ROWS):
                known = len({*map(_column, cells)} - {""})
                if known and (fit := (known, known - sum(map(bool, cells)))) > most:
                    best, most = (separator, line, cells), fit
    if not best[2]:
        mistakes.stop(1, "There is no header. Begin with a row such as `organization,user,role`.")
    return best


def _columns(
    line: int, header: list[str], ignored: list[str], mistakes: MistakesError
) -> list[str | None]:
    """For each heading its column; None if it is to be ignored, and empty if it is blank."""
    columns: list[str | None] = []
    meant = [None if keyword(heading) in ignored else _column(heading) for heading in header]
    for heading, given in zip(header, meant, strict=True):
        in_full = given and _letters(heading) == "name" and meant.count("user") > 1
        column = "description" if in_full else given
        leave = f"pass --ignore {shlex.quote(heading[:60])}"
        if heading and column == "":
            cure = f"{suggestion(heading, COLUMNS)} To leave it out, {leave}."
            mistakes.add(line, f"There is no column {quoted(heading)}. {cure}")
        elif column and column in columns:
            both = f"{quoted(header[columns.index(column)])} and {quoted(heading)}"
            mistakes.add(line, f"Two columns mean `{column}`: {both}. Remove one, or {leave}.")
        columns.append(column)
    for column in _NEEDED:
        if column not in columns:
            mistakes.add(line, f"The column `{column}` is missing. Add it, or rename one.")
    return columns


def _is_header(line: int, cells: list[str], header: list[str], mistakes: MistakesError) -> bool:
    """Again, as where two sheets were pasted together. But a `Team` may well have a `student`."""
    usual = {*map(_letters, header), *_NEEDED}
    if not {_column(cell) for cell in cells if _letters(cell) in usual}.issuperset(_NEEDED):
        return False
    if any(_column(a) != _column(b) for a, b in zip_longest(cells, header, fillvalue="")):
        mistakes.add(line, "This header has other columns than the first. Make them the same.")
    return True


def _entry(
    line: int, cells: list[str], columns: list[str | None], mistakes: MistakesError
) -> sdk.RosterEntry | None:
    """No message quotes a cell, since it may be a password."""
    values: dict[str, str] = {}
    for number, cell in enumerate(cells):
        column = columns[number] if number < len(columns) else ""
        if cell and column == "":
            cure = "Add one, or put quotes around a cell that holds the separator."
            mistakes.add(line, f"Cell {number + 1} has no heading. {cure}")
        elif column and _MANGLED.fullmatch(cell):
            cure = "Format the column as text, and type it again."
            mistakes.add(line, f"A spreadsheet made `{column}` a rounded number or error. {cure}")
            return None
        elif column and cell:
            plain = unicodedata.normalize("NFC", cell).replace("\xa0", " ")
            values[column] = cell if column == "password" else plain
    if missing := [column for column in _NEEDED if column not in values]:
        mistakes.add(line, f"`{missing[0]}` is empty. Fill it in, or remove the row.")
        return None
    if keyword(values.get("role", "")) in _SECURITY_ADMIN:
        if "project" in values:
            cure = "Leave `project` empty, and give their role there a row of its own."
            mistakes.add(line, f"A security admin runs the whole organization. {cure}")
        values["role"] = "admin"
    return sdk.RosterEntry(line=line, **values)


def _gathered(entries: list[sdk.RosterEntry], mistakes: MistakesError) -> list[sdk.RosterEntry]:
    """A user's first entry gets all that any of their rows says about them."""
    firsts: dict[bytes, int] = {}
    for index, entry in enumerate(entries):
        first = firsts.setdefault(f"{entry.user}\0{entry.organization}".encode().lower(), index)
        for column in ("password", "email", "description"):
            here, there = getattr(entry, column), getattr(entries[first], column)
            if here and there and here != there:
                cause = f"An earlier row gives this user another `{column}`."
                mistakes.add(entry.line or 0, f"{cause} Keep one, or rename one of the users.")
            elif here:
                entries[first] = replace(entries[first], **{column: here})
    return entries


def add(cloud: sdk.Client, entries: Sequence[sdk.RosterEntry], handout: Path) -> Imported:
    """New users without a password get one, in `handout` or else in a numbered file beside it."""
    planned = cloud.rosters.add(entries, dry_run=True)
    made_up = {
        one.entry: replace(entries[one.entry], password=passwords.new())
        for one in planned
        if one.type == "user" and not entries[one.entry].password
    }
    if not made_up:
        return Imported(False, cloud.rosters.add(entries))
    handout = _save(handout, made_up.values())
    try:
        added = cloud.rosters.add([made_up.get(index, one) for index, one in enumerate(entries)])
    except (sdk.Error, KeyboardInterrupt) as error:
        if isinstance(error, sdk.Error) and 400 <= (error.status or 0) < 500:
            handout.unlink()
            raise
        cause = error.message if isinstance(error, sdk.Error) else "Interrupted."
        doubt = f"If a dry run now finds nothing to add, the passwords in {handout} are in use."
        raise sdk.Error(f"{cause} {doubt}") from None
    if overtaken := made_up.keys() - {one.entry for one in added if one.type == "user"}:
        names = ", ".join(f"{entries[n].user}@{entries[n].organization}" for n in sorted(overtaken))
        cause = f"someone else made these users meanwhile, with other passwords than in {handout}"
        raise sdk.Error(f"The roster is imported, but {cause}: {names}.")
    return Imported(False, added, str(handout))


def _save(wanted: Path, entries: Collection[sdk.RosterEntry]) -> Path:
    text = io.StringIO()
    rows = [[one.organization, one.user, one.password or ""] for one in entries]
    csv.writer(text, quoting=csv.QUOTE_ALL).writerows(
        [f"'{cell}" if cell.startswith(_FORMULA) else cell for cell in row]
        for row in [["organization", "user", "password"], *rows]
    )
    for number in count(1):
        path = wanted if number == 1 else wanted.with_stem(f"{wanted.stem}-{number}")
        with suppress(FileExistsError):
            passwords.save(path, f"\ufeff{text.getvalue()}")  # the mark tells Excel the encoding
            break
    return path
