"""One run of a client command: its connection, what it prints and asks, and how it fails.

Results go to standard output. Questions, progress and errors go to standard error.
"""

import json
import os
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cached_property
from getpass import getpass
from typing import NoReturn, Self

import msgspec
from rich import progress
from rich.console import Console

from miniiaas import sdk
from miniiaas.cli import text
from miniiaas.inputs import MistakesError


class Run:
    def __init__(self, cloud: str | None, *, json: bool) -> None:
        self.cloud_option, self._json = cloud, json
        self._stack = ExitStack()

    @cached_property
    def cloud(self) -> sdk.Client:
        return self._stack.enter_context(sdk.Client(self.cloud_option))

    def perform(self, command: Callable[[Self], None]) -> None:
        if not (sys.stdin and sys.stdout):  # a socket would take the place of either
            self.fail("Standard input or output is closed; redirect it to /dev/null instead.")
        try:
            with self._stack:
                try:
                    command(self)
                except sdk.ApprovalNeededError as error:
                    self._emit(error.proposal, list)
                    self.fail(error.message, 3)
                sys.stdout.flush()
        except MistakesError as error:
            for mistake in error.lines():
                print(text.printable(mistake), file=sys.stderr)
            self.fail(str(error))
        except sdk.Error as error:
            self.fail(error.message)
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # for the last flush
            self.fail("The output was closed before its end.")
        except OSError as error:
            place = f"{error.filename}: " if error.filename else ""
            self.fail(f"{place}{error.strerror or error}.")
        except (KeyboardInterrupt, EOFError):
            self.fail("Interrupted.")

    def fail(self, message: str, status: int = 1) -> NoReturn:
        print(f"miniiaas: {text.printable(message)}", file=sys.stderr)
        raise SystemExit(status)

    def end(self, status: int) -> NoReturn:
        """After a result that says all there is to say."""
        sys.stdout.flush()
        raise SystemExit(status)

    def confirm(self, action: str, yes: bool) -> None:
        if yes:
            return
        if not sys.stdin.isatty():
            self.fail(f"{action}? There is no terminal to ask on; pass --yes to confirm.")
        print(f"{text.printable(action)}? [y/N] ", end="", file=sys.stderr, flush=True)
        if sys.stdin.readline().strip().lower() not in ("y", "yes"):
            self.fail("Not confirmed; nothing was changed.")

    def current_password(self) -> str:
        if sys.stdin.isatty():
            return getpass("Current password: ")
        return sys.stdin.readline().rstrip("\r\n")

    def new_password(self) -> str:
        """Never an argument, which other users of the machine could read."""
        if not sys.stdin.isatty():
            password = sys.stdin.readline().rstrip("\r\n")
        elif (password := getpass("New password: ")) != getpass("Once more: "):
            self.fail("The passwords differ.")
        return password or self.fail("Give the new password on standard input.")

    def _emit(self, value: object, lines: Callable[[], Iterable[str]]) -> None:
        """The value as JSON, or else these lines, which must be printable."""
        if self._json:
            print(json.dumps(msgspec.to_builtins(value), indent=2))  # in ASCII, so it is inert
            return
        encoding = sys.stdout.encoding
        for line in lines():
            print(line.encode(encoding, "backslashreplace").decode(encoding))

    def show(self, record: msgspec.Struct) -> None:
        self._emit(record, lambda: text.fields(record))

    def show_with(self, record: msgspec.Struct, field: str, columns: str) -> None:
        """With the records in one of its fields as a table below it."""
        names = columns.split()
        rows = ([getattr(one, name) for name in names] for one in getattr(record, field))
        self._emit(record, lambda: [*text.fields(record, field), "", *text.table(names, rows)])

    def line(self, value: object, message: str) -> None:
        self._emit(value, lambda: [text.printable(message)])

    def follow(self, records: Iterable[msgspec.Struct], columns: str) -> None:
        """A line for each as it comes, also in JSON."""
        for record in records:
            if self._json:
                print(json.dumps(msgspec.to_builtins(record)))
            else:
                cells = (text.cell(getattr(record, name)) for name in columns.split())
                self.line(record, "  ".join(cells))
            sys.stdout.flush()

    def table(self, records: Iterable[msgspec.Struct], columns: str) -> None:
        """`columns` names attributes. The JSON has them all."""
        found, names = list(records), columns.split()
        rows = ([getattr(record, name) for name in names] for record in found)
        self.rows(found, columns.replace("full_", ""), rows)

    def rows(self, value: object, headings: str, rows: Iterable[Iterable[object]]) -> None:
        self._emit(value, lambda: text.table(headings.split(), rows))

    def verbatim(self, value: object, content: str) -> None:
        self._emit(value, lambda: (text.printable(line, "\t") for line in content.splitlines()))

    def done(self, message: str) -> None:
        """For a change that has no result, and so no JSON."""
        if not self._json:
            self._emit(None, lambda: [text.printable(message)])
            sys.stdout.flush()

    def saved(self, what: str, path: str) -> None:
        if path != "-":
            self.done(f"Saved {what} as {path}.")

    @contextmanager
    def progress(self, label: str) -> Iterator[sdk.Progress | None]:
        if not sys.stderr.isatty():
            yield None
            return
        with progress.Progress(
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            progress.DownloadColumn(binary_units=True),
            progress.TransferSpeedColumn(),
            progress.TimeRemainingColumn(),
            console=Console(stderr=True),
            transient=True,
            redirect_stdout=False,
        ) as bars:
            bar = bars.add_task(text.printable(label), total=None)
            yield lambda done, total: bars.update(bar, completed=done, total=total)

    def destination(self, path: str) -> sdk.Target:
        """A dash is standard output."""
        if path != "-":
            return path
        if sys.stdout.isatty():
            self.fail("Content is not written to a terminal; redirect it, or name a file.")
        return sys.stdout.buffer
