"""What this host can do for real guests, and the command that mends what it cannot."""

import importlib.util
import os
import platform
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from services.errors import HostError
from services.programs import is_installed

_INSTALL = "run `sudo tools/install-host` in a checkout of miniiaas"
_CAP_NET_ADMIN, _CAP_SYS_ADMIN = 12, 21


@dataclass(frozen=True, slots=True)
class Check:
    subject: str
    problem: str | None = None
    remedy: str = ""
    note: str = "ok"

    def __str__(self) -> str:
        return f"{self.problem}; {self.remedy}" if self.problem else self.note


def first_problem(checks: Iterator[Check]) -> str | None:
    return next((str(check) for check in checks if check.problem), None)


def _program(name: str) -> Check:
    return Check(name, None if is_installed(name) else f"{name} is not installed", _INSTALL)


def guest_checks(*, probe: bool = False) -> Iterator[Check]:
    """Blocks. With `probe` it also tries whether KVM works."""
    if (platform.system(), platform.machine()) != ("Linux", "x86_64"):
        yield Check("host", "this is not Linux on x86-64", "use the noop driver")
        return
    yield from map(_program, ("qemu-system-x86_64", "qemu-img", "prlimit"))
    if not all(map(importlib.util.find_spec, ("libvirt", "pycdlib"))):
        remedy = f"{_INSTALL}, then `python3 run.py` or `pip install 'miniiaas[libvirt]'`"
        yield Check("libvirt-python", "libvirt-python is not installed", remedy)
        return
    yield Check("libvirt-python")
    from services.compute.drivers.libvirt.hypervisor import Hypervisor

    try:
        hypervisor = Hypervisor("miniiaas-doctor")
    except HostError as error:
        yield Check("libvirt", error.message.rstrip("."), _INSTALL)
        return
    with closing(hypervisor):
        yield Check("libvirt")
        if probe:
            slow = "none that works, so guests are emulated, and slower"
            yield Check("KVM", note="ok" if hypervisor.has_kvm else slow)


def network_checks() -> Iterator[Check]:
    """Blocks."""
    status = Path("/proc/self/status")
    held = int(status.read_text().partition("CapEff:")[2].split()[0], 16) if status.exists() else 0
    may = os.geteuid() == 0 and all(held >> bit & 1 for bit in (_CAP_NET_ADMIN, _CAP_SYS_ADMIN))
    problem = "the server has no right to make network namespaces"
    yield Check("network namespaces", None if may else problem, "run it as root")
    yield from map(_program, ("ip", "nft", "dnsmasq"))
    filtering = Path("/proc/sys/net/bridge").exists()
    problem = "the kernel does not filter bridges, which security groups need"
    yield Check("br_netfilter", None if filtering else problem, "run `sudo modprobe br_netfilter`")
