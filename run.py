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
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
PYTHON = VENV / "bin" / "python"
PACKAGES = ("miniiaas", "services", "sid", "storage")


def succeeds(*command: object) -> bool:
    return subprocess.call([str(word) for word in command], cwd=ROOT, stdout=sys.stderr) == 0


def has_libvirt() -> bool:
    """Whether its Python binding can be compiled here, as it can after tools/install-host."""
    tools = all(map(shutil.which, ("pkg-config", "gcc")))
    return tools and succeeds("pkg-config", "--atleast-version=9", "libvirt")


def install(extra: str = "", optional: bool = False) -> None:
    """Does nothing if it was done for these dependencies, in this place."""
    inputs = b"".join((ROOT / name).read_bytes() for name in ("pyproject.toml", "constraints.txt"))
    digest = hashlib.sha256(inputs + bytes(ROOT)).hexdigest()
    stamp = VENV / f"installed-{extra}"
    with Path(__file__).open("rb") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)  # two terminals may start at once
        if PYTHON.exists() and stamp.exists() and stamp.read_text() == digest:
            return
        print(f"run.py: setting up {VENV}", file=sys.stderr, flush=True)
        ready = PYTHON.exists() and (VENV / "bin" / "pip").exists()
        pip = [PYTHON, "-m", "pip", "install", "-q", "--disable-pip-version-check"]
        project = f".[{extra}]" if extra else "."
        if not (ready or succeeds(sys.executable, "-m", "venv", "--clear", VENV)):
            sys.exit("run.py: could not make .venv; the cause is above")
        if succeeds(*pip, "-c", "constraints.txt", "-e", project):
            succeeds(PYTHON, "-m", "compileall", "-q", *PACKAGES)  # pip leaves an editable project
            stamp.write_text(digest)
        elif not optional:
            sys.exit("run.py: could not install the dependencies; the cause is above")


def main(arguments: "list[str]") -> None:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("run.py: miniiaas needs Python 3.11 or newer")
    first = arguments[0] if arguments else ""
    if first == "install":
        for extra in arguments[1:] or [""]:
            install(extra)
        return
    install("test" if first == "test" else "")
    if has_libvirt():
        install("libvirt", optional=True)
    if first == "test":
        os.chdir(ROOT)
        command = ["pytest", *arguments[1:]]
    else:
        command = ["miniiaas", *(arguments or ["serve", "--demo"])]
    os.environ["PATH"] = f"{PYTHON.parent}{os.pathsep}{os.environ.get('PATH', '')}"
    os.execv(PYTHON, [str(PYTHON), "-P", "-m", *command])


if __name__ == "__main__":
    main(sys.argv[1:])
