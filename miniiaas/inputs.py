"""Files that people type: read however they were saved, with all their mistakes told at once."""

from collections.abc import Iterable
from difflib import get_close_matches
from pathlib import Path
from typing import NoReturn

from miniiaas.settings import decode

LARGEST = 1024 * 1024
_SHOWN = 50
_NOT_TEXT = {
    b"PK\x03\x04": "a workbook or another zip archive",
    b"\xd0\xcf\x11\xe0": "a workbook or another Office document",
    b"{\\rtf": "rich text",
    b"\x1f\x8b": "compressed",
}


class MistakesError(Exception):
    """Collects what is wrong with a file, each as its line and a message with cause and cure."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.found: list[tuple[int, str]] = []  # line 0 is the file as a whole

    def add(self, line: int, message: str) -> None:
        self.found.append((line, message))
        if len(self.found) >= _SHOWN:
            raise self

    def stop(self, line: int, message: str) -> NoReturn:
        """For a mistake after which no more of the file can be understood."""
        self.add(line, message)
        raise self

    def check(self) -> None:
        if self.found:
            raise self

    def lines(self) -> list[str]:
        return [
            f"{self.path}:{line}: {message}" if line else f"{self.path}: {message}"
            for line, message in sorted(self.found, key=lambda one: one[0])
        ]

    def __str__(self) -> str:
        count = len(self.found)
        many = f"{count} mistakes{' or more' if count >= _SHOWN else ''}"
        return f"{self.path} has {'a mistake' if count == 1 else many}. Nothing was done."


def read(mistakes: MistakesError, form: str) -> str:
    """Its text, with line feeds. `form` is what to save it as, should it be something else."""
    with mistakes.path.open("rb") as file:
        raw = file.read(LARGEST + 1)
    for signature, what in _NOT_TEXT.items():
        if raw.startswith(signature):
            mistakes.stop(0, f"It is {what}. Save it as {form}.")
    if len(raw) > LARGEST:
        mistakes.stop(0, f"It has more than {LARGEST:,} bytes. Split it.")
    try:
        text = decode(raw).lstrip("\ufeff").removesuffix("\x1a")
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        mistakes.stop(line, f"This is not all UTF-8, UTF-16 or Windows-1252. Save it as {form}.")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        mistakes.stop(line, f"There is a NUL character, so this is not text. Save it as {form}.")
    return text


def keyword(typed: str) -> str:
    """A key or a heading, whatever its letter case and whatever joins its words."""
    return " ".join(typed.casefold().replace("_", " ").replace("-", " ").split())


def quoted(typed: str) -> str:
    return f"`{typed[:60]}…`" if len(typed) > 60 else f"`{typed}`"


def suggestion(typed: str, choices: Iterable[str], otherwise: str = "") -> str:
    known = {choice.casefold(): choice for choice in choices}
    if close := get_close_matches(typed[:100].casefold(), [*known][:500], n=1, cutoff=0.7):
        return f"Did you mean `{known[close[0]]}`?"
    return otherwise or f"Use one of: {', '.join(known.values())}."
