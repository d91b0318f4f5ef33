"""What one cloud has on the host, seen with the host's own tools, and its removal after a test."""

import os
import shutil
import signal
import sqlite3
import subprocess
from contextlib import closing, suppress
from pathlib import Path


def output(*command):
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout


def virsh(*arguments):
    return output("virsh", "-q", "-c", "qemu:///system", *arguments)


class Host:
    def __init__(self, prefix):
        self.prefix = prefix

    @classmethod
    def of(cls, folder):
        with closing(sqlite3.connect(f"{(folder / 'cloud.db').as_uri()}?mode=ro", uri=True)) as db:
            (id,) = db.execute("SELECT value FROM properties WHERE name = 'cloud_id'").fetchone()
        return cls(f"miniiaas-{id}")

    def _ours(self, names, part=""):
        return [name for name in names if name.startswith(self.prefix) and part in name]

    def domains(self):
        return self._ours(virsh("list", "--all", "--name").split())

    def namespaces(self, project_id=""):
        return self._ours(output("ip", "netns").split(), project_id)

    def sockets(self):
        return list(Path("/var/cache").glob(f"{self.prefix}*"))

    def records(self):
        """libvirt's own files about its guests."""
        folders = "/var/log/libvirt/qemu", "/etc/libvirt/qemu"
        return [path for folder in folders for path in Path(folder).glob(f"{self.prefix}*")]

    def processes(self, project_id=""):
        """Those in its namespaces."""
        names = self.namespaces(project_id)
        return [int(pid) for name in names for pid in output("ip", "netns", "pids", name).split()]

    def reboot(self):
        """All that a reboot of the host would take from this cloud."""
        for domain in self.domains():
            virsh("destroy", domain)
        for pid in self.processes():
            os.kill(pid, signal.SIGKILL)
        for name in self.namespaces():
            output("ip", "netns", "delete", name)

    def clear(self):
        self.reboot()
        for folder in self.sockets():
            shutil.rmtree(folder)
        for record in self.records():
            record.unlink()


def is_running(pid):
    try:
        return "zombie" not in Path(f"/proc/{pid}/status").read_text()
    except (FileNotFoundError, ProcessLookupError):
        return False


def files_holding(marker, *folders):
    found = []
    for path in [path for folder in folders for path in folder.rglob("*") if path.is_file()]:
        with suppress(FileNotFoundError):  # a draft that has just got its name
            if marker in path.read_bytes():
                found.append(path)
    return found
