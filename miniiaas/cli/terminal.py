"""Joins standard input and output to a server's console, and leaves the terminal as it was."""

import os
import select
import signal
import sys
import termios
import threading
import tty
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, suppress

from miniiaas import sdk
from miniiaas.cli import text
from miniiaas.cli.screen import Screen

_LEAVE = b"\x1d"  # Ctrl-]
_ENDINGS = (signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT)


def attach(console: sdk.Console, name: str, linger: float) -> None:
    """Until the user leaves, the server hangs up, or the input has ended and the guest is quiet."""
    name, screen, keyboard = text.printable(name), Screen(), _Keyboard(console)
    with _borrowed(screen):
        how = "Ctrl-] leaves." if sys.stdin.isatty() else "It ends after its input does."
        end = "\r\n" if sys.stderr.isatty() else "\n"
        print(f"Connected to the console of {name}. {how}", end=end, file=sys.stderr, flush=True)
        keyboard.start()
        hung_up = _watch(console, screen, keyboard, linger)
    if hung_up:
        print(f"The server {name} hung up.", file=sys.stderr)
    elif keyboard.left:
        print(f"Left the console of {name}.", file=sys.stderr)


class _Keyboard(threading.Thread):
    def __init__(self, console: sdk.Console) -> None:
        super().__init__(daemon=True)  # nothing can interrupt its wait for input
        self._console, self._input = console, sys.stdin.fileno()
        self.left = False

    def run(self) -> None:
        interactive = os.isatty(self._input)
        # The reader reports a line that has ended. The last two are a client closed meanwhile.
        with suppress(sdk.Error, OSError, RuntimeError, CancelledError):
            while typed := self._next():
                if interactive and _LEAVE in typed:
                    self.left = True
                    self._console.write(typed.partition(_LEAVE)[0])
                    self._console.close()
                    return
                self._console.write(typed)

    def _next(self) -> bytes:
        select.select([self._input], [], [])  # another program may have left it non-blocking
        return os.read(self._input, 4096)


def _watch(console: sdk.Console, screen: Screen, keyboard: _Keyboard, linger: float) -> bool:
    """Whether it was the server that ended it."""
    while True:
        typing = keyboard.is_alive()
        try:
            said = console.read(timeout=linger)
        except TimeoutError:
            if typing:
                continue
            return False
        if not said:
            return not keyboard.left
        _show(screen.safe(said))


def _show(safe: str) -> None:
    """In the terminal's own encoding: to any other, parts of UTF-8 are C1 controls."""
    sys.stdout.buffer.write(safe.encode(sys.stdout.encoding, "replace"))
    sys.stdout.buffer.flush()


@contextmanager
def _borrowed(screen: Screen) -> Iterator[None]:
    """Raw, if it is a terminal. It is restored also when a signal ends the program."""
    with ExitStack() as stack:
        for number in _ENDINGS:
            stack.callback(signal.signal, number, signal.signal(number, signal.default_int_handler))

        if sys.stdin.isatty():
            usual = termios.tcgetattr(sys.stdin)

            @stack.callback
            def restore() -> None:
                with suppress(termios.error):  # the terminal is gone
                    termios.tcsetattr(sys.stdin, termios.TCSAFLUSH, usual)

            tty.setraw(sys.stdin)
        if sys.stdout.isatty():
            stack.callback(lambda: _show(screen.reset() + "\r\n"))
        yield
