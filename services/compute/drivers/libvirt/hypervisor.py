"""Our domains in libvirt. Every method blocks, and may be called from any thread.

A domain exists only while its guest runs, and is named by ids alone. We never touch one whose name
lacks this cloud's prefix. Disks are handed over as open files, so QEMU's user needs no way into the
data directory; their passphrase is a secret that libvirt holds only for that moment.
"""

import os
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cached_property, wraps
from pathlib import Path
from typing import Any, Concatenate, ParamSpec, TypeVar
from xml.etree import ElementTree

import libvirt

from services.compute.drivers.libvirt import definitions
from services.compute.drivers.protocol import Power
from services.errors import HostError

P = ParamSpec("P")
T = TypeVar("T")

_OLDEST = 9_000_000  # the first that takes disks as open files
_POWER = {libvirt.VIR_DOMAIN_SHUTOFF: Power.OFF, libvirt.VIR_DOMAIN_PAUSED: Power.PAUSED}
_GONE = (libvirt.VIR_ERR_NO_DOMAIN, libvirt.VIR_ERR_NO_SECRET)

libvirt.registerErrorHandler(lambda *_: None, None)  # or it prints what we handle


def _explained(
    method: Callable[Concatenate["Hypervisor", P], T],
) -> Callable[Concatenate["Hypervisor", P], T]:
    @wraps(method)
    def call(self: "Hypervisor", /, *args: P.args, **kwargs: P.kwargs) -> T:
        try:
            return method(self, *args, **kwargs)
        except libvirt.libvirtError as error:
            raise HostError(f"libvirt: {' '.join(str(error).split())[:500]}") from None

    return call


@contextmanager
def _unless_gone(*also: int) -> Iterator[None]:
    try:
        yield
    except libvirt.libvirtError as error:
        if error.get_error_code() not in (*_GONE, *also):
            raise


class Hypervisor:
    def __init__(self, prefix: str) -> None:
        self._prefix = prefix
        self._lock = threading.Lock()
        self._open: Any = None
        self.user = self._check()  # the uid and gid of QEMU, unless they are our own

    @property
    def _connection(self) -> Any:
        with self._lock:
            if self._open is None or not self._open.isAlive():  # libvirt may have been restarted
                self._open = libvirt.open("qemu:///session" if os.geteuid() else "qemu:///system")
            return self._open

    @_explained
    def _check(self) -> tuple[int, int] | None:
        if min(self._connection.getLibVersion(), libvirt.getVersion()) < _OLDEST:
            raise HostError("libvirt is older than 9.0.")
        if os.geteuid():
            return None
        capabilities = ElementTree.fromstring(self._connection.getCapabilities())
        label = capabilities.findtext("host/secmodel[model='dac']/baselabel[@type='qemu']") or "0:0"
        uid, gid = map(int, label.split(":"))
        if uid == 0:
            raise HostError("libvirt would run guests as root; set `user` in its qemu.conf.")
        return uid, gid

    @cached_property
    def has_kvm(self) -> bool:
        """A host may offer KVM that cannot run anything, so a guest without a disk tries it."""
        try:
            definition = definitions.bare(
                f"{self._prefix}.probe-{threading.get_native_id()}", "kvm"
            )
            domain = self._connection.createXML(definition, libvirt.VIR_DOMAIN_START_AUTODESTROY)
        except libvirt.libvirtError:
            return False
        try:
            time.sleep(0.3)
            return bool(domain.state()[0] == libvirt.VIR_DOMAIN_RUNNING and domain.info()[4])
        except libvirt.libvirtError:
            return False
        finally:
            with suppress(libvirt.libvirtError):
                domain.destroy()

    def name(self, guest_id: str) -> str:
        return f"{self._prefix}-{guest_id}"

    def _domain(self, guest_id: str) -> Any:
        return self._connection.lookupByName(self.name(guest_id))

    @_explained
    def states(self) -> dict[str, Power]:
        names = [domain.name() for domain in self._connection.listAllDomains()]
        ids = [name.removeprefix(self.name("")) for name in names if name.startswith(self.name(""))]
        return {id: self.state(id) for id in ids}

    @_explained
    def state(self, guest_id: str) -> Power:
        with _unless_gone():
            return _POWER.get(self._domain(guest_id).state()[0], Power.RUNNING)
        return Power.OFF

    @contextmanager
    def _secret(self, guest_id: str, passphrase: bytes) -> Iterator[None]:
        secret = self._connection.secretDefineXML(definitions.secret(self.name(guest_id)))
        try:
            secret.setValue(passphrase)
            yield
        finally:
            secret.undefine()

    @_explained
    def create(
        self, guest_id: str, definition: str, files: Mapping[str, list[int]], passphrase: bytes
    ) -> None:
        """It is paused, and has not run one instruction."""
        domain = self._connection.defineXML(definition)
        try:
            for group, descriptors in files.items():
                domain.FDAssociate(group, descriptors, 0)
            with self._secret(guest_id, passphrase):
                domain.createWithFlags(libvirt.VIR_DOMAIN_START_PAUSED)
        finally:
            domain.undefine()

    @_explained
    def set_paused(self, guest_id: str, paused: bool) -> None:
        if self.state(guest_id) is not (Power.PAUSED if paused else Power.RUNNING):
            domain = self._domain(guest_id)
            (domain.suspend if paused else domain.resume)()

    @_explained
    def press_power_button(self, guest_id: str) -> None:
        with _unless_gone(libvirt.VIR_ERR_OPERATION_INVALID):
            self._domain(guest_id).shutdownFlags(libvirt.VIR_DOMAIN_SHUTDOWN_ACPI_POWER_BTN)

    @_explained
    def kill(self, guest_id: str) -> None:
        with _unless_gone(libvirt.VIR_ERR_OPERATION_INVALID):
            self._domain(guest_id).destroy()
        self.forget(guest_id)

    @_explained
    def forget(self, guest_id: str) -> None:
        """Remove the definition and the secret, which a crash of ours may have left."""
        with _unless_gone(libvirt.VIR_ERR_OPERATION_INVALID):
            self._domain(guest_id).undefine()
        with _unless_gone():
            uuid = definitions.uuid_of(self.name(guest_id))
            self._connection.secretLookupByUUIDString(uuid).undefine()

    @_explained
    def erase(self, guest_id: str) -> None:
        """libvirt's own files about a dead guest, which tell its size, MAC addresses and times."""
        # A backup makes libvirt save the definition of a domain that has none, and it would bring
        # that back at its next start. Only undefining removes the file, so there must be a domain.
        self._connection.defineXML(definitions.bare(self.name(guest_id), "qemu")).undefine()
        cache = Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache").expanduser()
        folder = cache / "libvirt/qemu/log" if os.geteuid() else Path("/var/log/libvirt/qemu")
        for log in folder.glob(f"{self.name(guest_id)}.log*"):
            log.unlink(missing_ok=True)

    @_explained
    def begin_backup(self, guest_id: str, socket: Path, scratch: Path, passphrase: bytes) -> None:
        """Serve the disk as it is now over NBD, keeping in `scratch` what the guest overwrites."""
        definition = definitions.backup(self.name(guest_id), socket, scratch)
        with self._secret(guest_id, passphrase):
            reuse = libvirt.VIR_DOMAIN_BACKUP_BEGIN_REUSE_EXTERNAL
            self._domain(guest_id).backupBegin(definition, None, reuse)

    @_explained
    def end_backup(self, guest_id: str) -> None:
        with _unless_gone(libvirt.VIR_ERR_OPERATION_INVALID):
            self._domain(guest_id).abortJob()

    @_explained
    def dump_memory(self, guest_id: str, pipe: Path) -> None:
        """The guest is paused until the pipe has taken it all."""
        self._domain(guest_id).coreDumpWithFormat(
            str(pipe), libvirt.VIR_DOMAIN_CORE_DUMP_FORMAT_RAW, libvirt.VIR_DUMP_MEMORY_ONLY
        )

    def close(self) -> None:
        with suppress(libvirt.libvirtError):
            self._open.close()
