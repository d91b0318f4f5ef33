"""The examples in the README and the manual, and a shell to type them into."""

import os
import re
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]


def examples(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text(), re.S | re.M)


class Shell:
    """Each line must succeed; or, if it starts with `!`, fail and say what its comment says."""

    def __init__(self, folder, server):
        environment = {
            **os.environ,
            "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}",
            "PYTHONPATH": str(ROOT),
            "OS_CLIENT_CONFIG_FILE": str(server.folder / "clouds.yaml"),
        }
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        self._bash = subprocess.Popen(["bash"], cwd=folder, env=environment, text=True, **pipes)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._bash.communicate(timeout=60)

    def run(self, example):
        for line in example.replace("\\\n", "").splitlines():
            self._bash.stdin.write(f"{{ {line}\n}} </dev/null; printf '\\nstatus:%d\\n' $?\n")
            self._bash.stdin.flush()
            said = ""
            while not (last := self._bash.stdout.readline()).startswith("status:"):
                assert last, f"the shell ended at: {line}"
                said += last
            assert last == "status:0\n", f"{line}\n{said}"
            if line.startswith("!"):
                assert line.rpartition("# ")[2] in said, f"{line}\n{said}"
