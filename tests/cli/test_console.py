"""`console`, on a real terminal. A simulated server echoes what is typed."""

import os
import pty
import select
import subprocess
import sys
import termios
from contextlib import contextmanager
from pathlib import Path

import pytest

CONSOLE = [sys.executable, "-m", "miniiaas", "console", "web"]


@pytest.fixture
def web(cli):
    Path("disk").write_text("a raw disk")
    cli("image upload disk disk")
    cli("server create web --image disk --flavor m1.tiny")


class Terminal:
    def __init__(self, end, process):
        self._end, self.process = end, process

    def type(self, keys):
        os.write(self._end, keys)

    def until(self, wanted):
        shown = b""
        while not shown.endswith(wanted):
            assert select.select([self._end], [], [], 30)[0], shown
            shown += os.read(self._end, 1)
        return shown


@contextmanager
def console(*more, status):
    """It must end with that status, and with the terminal as it was."""
    ours, theirs = pty.openpty()
    usual = termios.tcgetattr(theirs)
    process = subprocess.Popen([*CONSOLE, *more], stdin=theirs, stdout=theirs, stderr=theirs)
    try:
        terminal = Terminal(ours, process)
        terminal.until(b"Connected to the console of web. Ctrl-] leaves.\r\n")
        assert termios.tcgetattr(theirs) != usual
        yield terminal
        assert process.wait(30) == status
        assert termios.tcgetattr(theirs) == usual
    finally:
        process.kill()
        process.wait()
        os.close(ours)
        os.close(theirs)


def test_it_draws_but_reaches_no_further_and_is_left(web):
    with console(status=0) as terminal:
        terminal.type(b"\x03\x1b[31mred\x1b]5")
        assert terminal.until(b"red") == b"\x1b[31mred"
        terminal.type(b"2;c;aGk=\x07after")
        assert terminal.until(b"after") == b"after"
        terminal.type(b"\x1d")
        assert b"\x1b[0m" in terminal.until(b"Left the console of web.\r\n")


def test_a_server_hangs_up(web, cli):
    with console(status=0) as terminal:
        cli("server stop web")
        terminal.until(b"The server web hung up.\r\n")
    assert "SHUTOFF has no console" in cli("console web", status=1).err


def test_access_ends(web, cli, sip):
    cli("copy server web --to incident-7")
    cli("server start web --project incident-7")
    with console("--project", "incident-7", status=1) as terminal:
        terminal.type(b"still here")
        terminal.until(b"still here")
        cli("--cloud cps-admin member remove incident-7 analyst")
        terminal.until(b"miniiaas: Your access to the console has ended.\r\n")


def test_a_signal_ends_it(web):
    with console(status=1) as terminal:
        terminal.process.terminate()
        terminal.until(b"miniiaas: Interrupted.\r\n")


def test_piped_input_is_sent_whole_and_its_answer_awaited(web):
    typed = b"one\x1d\x1b]0;title\x07 two\n"
    run = subprocess.run([*CONSOLE, "--linger", "3"], input=typed, capture_output=True, timeout=60)
    assert (run.returncode, run.stdout, run.stderr.count(b"\n")) == (0, b"one two\n", 1)
