#!/usr/bin/env python3
"""Sets up .venv if needed, then runs miniiaas. Uses the standard library only.

python3 run.py                 serve, with a demo community on the first start
python3 run.py test [...]      run the tests; the arguments go to pytest
python3 run.py install EXTRA   add an extra to .venv, such as openstack
python3 run.py ...             any other arguments go to `miniiaas`
"""

import fcntl
import hashlib
import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
PYTHON = VENV / "bin" / "python"


def run(what: str, *command: object) -> None:
    if subprocess.call([str(word) for word in command], cwd=ROOT, stdout=sys.stderr):
        sys.exit(f"run.py: could not {what}; the cause is above")


def install(extra: str = "") -> None:
    """Does nothing if it was done for these dependencies, in this place."""
    inputs = b"".join((ROOT / name).read_bytes() for name in ("pyproject.toml", "constraints.txt"))
    digest = hashlib.sha256(inputs + bytes(ROOT)).hexdigest()
    stamp = VENV / f"installed-{extra}"
    with Path(__file__).open("rb") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)  # two terminals may start at once
        if PYTHON.exists() and stamp.exists() and stamp.read_text() == digest:
            return
        print(f"run.py: setting up {VENV}", file=sys.stderr, flush=True)
        if not (PYTHON.exists() and (VENV / "bin" / "pip").exists()):
            run("make .venv", sys.executable, "-m", "venv", "--clear", VENV)
        pip = [PYTHON, "-m", "pip", "install", "-q", "--disable-pip-version-check", "--no-compile"]
        project = f".[{extra}]" if extra else "."
        run("install the dependencies", *pip, "-c", "constraints.txt", "-e", project)
        stamp.write_text(digest)


def main(arguments: "list[str]") -> None:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("run.py: miniiaas needs Python 3.11 or newer")
    first = arguments[0] if arguments else ""
    if first == "install":
        for extra in arguments[1:] or [""]:
            install(extra)
        return
    install("test" if first == "test" else "")
    if first == "test":
        os.chdir(ROOT)
        command = ["pytest", *arguments[1:]]
    else:
        command = ["miniiaas", *(arguments or ["serve", "--demo"])]
    os.environ["PATH"] = f"{PYTHON.parent}{os.pathsep}{os.environ.get('PATH', '')}"
    os.execv(PYTHON, [str(PYTHON), "-P", "-m", *command])


if __name__ == "__main__":
    main(sys.argv[1:])
