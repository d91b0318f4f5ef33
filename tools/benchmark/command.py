"""Measures this checkout beside Keystone and Swift, and prints a Markdown table.

The exit status is 1 if an answer was wrong or a server failed. A missed target only shows in the
table. docs/performance.md has the method.
"""

import argparse
import fcntl
import os
import signal
import sys
import tempfile
import time
from http.client import HTTPException
from pathlib import Path

from benchmark import scale, stalls, terminal, versus
from benchmark.client import BenchError, check
from benchmark.report import Row, table
from benchmark.run import Run, say
from benchmark.servers import Peers

_VERSUS = {
    "start": versus.start,
    "validate": versus.validate,
    "validate-many": versus.validate_many,
    "rescope": versus.rescope,
    "get": versus.get,
    "get-sip": versus.get_sip,
    "put": versus.put,
    "get-large": versus.get_large,
    "put-large": versus.put_large,
    "list": versus.listing,
    "copy": versus.copy,
}
_MEASUREMENTS = _VERSUS | {
    "huge": stalls.huge,
    "logins": stalls.logins,
    "destroy": stalls.destroy,
    "scale": scale.scale,
    "help": terminal.help_,
    "folder": terminal.folder,
}


def _positive(text: str) -> int:
    if not (text.isdecimal() and int(text) > 0):
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number above 0")
    return int(text)


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser("bench", description=__doc__)
    add, names = parser.add_argument, ", ".join(_MEASUREMENTS)
    add("names", nargs="*", metavar="NAME", help=f"what to measure; by default all: {names}")
    add("--alone", action="store_true", help="without Keystone and Swift")
    for option, default, meaning in (
        ("--rounds", 3, "turns that each side takes"),
        ("--long-rounds", 1, "the same for huge, destroy and folder"),
        ("--seconds", 3, "of load in one turn"),
        ("--shrink", 1, "divide every size and count by this, to try the tool"),
    ):
        add(option, type=_positive, default=default, metavar="N", help=f"{meaning} ({default})")
    add("--reuse", action="store_true", help="keep miniiaas's data of the last run: no seeding")
    add("--driver", choices=["auto", "libvirt", "noop"], default="auto", help="for start (auto)")
    work = Path(tempfile.gettempdir(), "miniiaas-bench")
    add("--work", type=Path, default=work, metavar="DIR", help=f"kept between runs ({work})")
    arguments = parser.parse_intermixed_args()
    if unknown := [name for name in arguments.names if name not in _MEASUREMENTS]:
        parser.error(f"{unknown[0]} is not a measurement; these are: {names}")
    return arguments


def _claim(folder: Path) -> None:
    """Programs in the folder are run and its subfolders emptied, so it must be ours alone."""
    folder.mkdir(parents=True, exist_ok=True)
    check(folder.stat().st_uid == os.geteuid(), f"{folder} belongs to another user")
    lock = folder / "bench.lock"
    check(lock.exists() or not any(folder.iterdir()), f"{folder} holds other files")
    try:
        fcntl.flock(os.open(lock, os.O_RDWR | os.O_CREAT), fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise BenchError(f"another run is using {folder}") from None


def _measure(run: Run, names: list[str], rows: list[Row]) -> None:
    try:
        for name in names:
            if run.peers and name not in _VERSUS:
                run.peers.stop()
            say(name)
            began = time.monotonic()
            for row in _MEASUREMENTS[name](run):
                say(f"  {row.rounds()}")
                rows.append(row)
            say(f"  took {time.monotonic() - began:.0f} s")
    finally:
        if run.peers:
            run.peers.stop()


def main() -> None:
    options = vars(_arguments())
    folder, chosen = options.pop("work").resolve(), options.pop("names")
    run = Run(folder, None if options.pop("alone") else Peers(folder / "peers"), **options)
    for number in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.default_int_handler)
    rows: list[Row] = []
    try:
        _claim(folder)
        _measure(run, [name for name in _MEASUREMENTS if name in chosen or not chosen], rows)
    except (BenchError, HTTPException, OSError) as error:
        sys.exit(f"bench: {error}")
    except KeyboardInterrupt:
        sys.exit(130)
    finally:
        if rows:
            print(table(rows))
