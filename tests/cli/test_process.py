"""What only a real process shows: its imports, its pipes, its terminal and its signals."""

import os
import pty
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from subprocess import PIPE

from tests.support.servers import eventually

MINIIAAS = [sys.executable, "-m", "miniiaas"]


def test_help_and_the_plugin_load_nothing_slow():
    program = "import miniiaas.osc, miniiaas.cli; miniiaas.cli.main()"
    command = [sys.executable, "-X", "importtime", "-c", program, "--help"]
    run = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.rpartition("|")[2].strip() for line in run.stderr.splitlines()}
    assert "typer" in loaded
    ours = {"miniiaas.sdk", "miniiaas.exercise", "services", "storage"}
    others = {"aiohttp", "asyncio", "msgspec", "osc_lib", "pydantic", "rich", "yaml"}
    assert loaded & (ours | others) == set()


def test_a_closed_pipe_is_one_line(cli):
    Path("large").write_bytes(bytes(5_000_000))
    cli("object upload logs large")
    command = [*MINIIAAS, "object", "download", "logs", "large", "--to", "-"]
    with subprocess.Popen(command, stdout=PIPE, stderr=PIPE) as process:
        assert process.stdout.read(1) == b"\0"
        process.stdout.close()
        assert process.stderr.read() == b"miniiaas: The output was closed before its end.\n"
    assert process.returncode == 1


def test_a_closed_output_is_one_line():
    run = subprocess.run(["sh", "-c", '"$@" >&-', "sh", *MINIIAAS, "whoami"], stderr=PIPE)
    assert (run.returncode, run.stderr.count(b"\n")) == (1, 1)
    assert b"is closed" in run.stderr


def test_an_interrupted_upload_is_one_line_and_leaves_no_image(cli):
    os.mkfifo("pipe")
    command = [*MINIIAAS, "image", "upload", "disk", "pipe"]
    with subprocess.Popen(command, stderr=PIPE) as process:
        with Path("pipe").open("wb") as pipe:
            pipe.write(bytes(1_000_000))  # more than a pipe holds, so the upload is under way
            assert len(cli("image list --json").json) == 1
            process.send_signal(signal.SIGINT)
            eventually(lambda: cli("image list --json").json == [])
        assert process.stderr.read() == b"miniiaas: Interrupted.\n"
    assert process.returncode == 1


def test_a_terminal_gets_a_progress_bar_whose_label_is_text(demo):
    Path("[red]\x07").write_bytes(bytes(2048))
    ours, theirs = pty.openpty()
    command = [*MINIIAAS, "object", "upload", "logs", "[red]\x07"]
    with subprocess.Popen(command, stdout=PIPE, stderr=theirs, env=os.environ | {"TERM": "xterm"}):
        os.close(theirs)
        shown = b""
        with suppress(OSError):  # which is how a terminal ends
            while piece := os.read(ours, 4096):
                shown += piece
    os.close(ours)
    assert rb"[red]\x07" in shown and b"2.0/2.0 KiB" in shown
    assert b"\x07" not in shown
