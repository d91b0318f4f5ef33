"""The XML that libvirt is given. It holds ids, numbers and our own paths, and no user's text."""

import uuid
from pathlib import Path
from xml.sax.saxutils import quoteattr

from services.compute.drivers.protocol import Guest
from services.network.kernel.firewall import interface_of

DISK, BASE, CONFIG = "disk", "base", "config"  # the groups of open files that a domain is given
EXPORT = "disk"


def uuid_of(name: str) -> str:
    """Of a domain, and of its secret."""
    return str(uuid.uuid5(uuid.NAMESPACE_OID, name))


def _path(path: Path) -> str:
    return quoteattr(str(path))


def _encryption(name: str) -> str:
    secret = f"<secret type='passphrase' uuid='{uuid_of(name)}'/>"
    return f"<encryption format='luks'>{secret}</encryption>"


def domain(name: str, guest: Guest, folder: Path, console: Path, *, kvm: bool) -> str:
    """A BIOS machine with no way to the host: no shared folder, agent, display or USB."""
    interfaces = "".join(
        f"""<interface type='ethernet'>
          <mac address='{port.mac}'/><target dev='{interface_of(port)}'/>
          <model type='virtio'/><driver name='qemu'/><rom enabled='no'/>
        </interface>"""
        for port, _ in guest.interfaces
    )
    return f"""<domain type='{"kvm" if kvm else "qemu"}'>
      <name>{name}</name><uuid>{uuid_of(name)}</uuid>
      <memory unit='MiB' dumpCore='off'>{guest.ram}</memory><vcpu>{guest.vcpus}</vcpu>
      <os><type arch='x86_64' machine='pc'>hvm</type></os>
      <cpu mode='maximum'/><features><acpi/><apic/></features>
      <devices>
        <disk type='file' device='disk'>
          <driver name='qemu' type='qcow2' discard='unmap'/>
          <source file={_path(folder / DISK)} fdgroup='{DISK}'>{_encryption(name)}</source>
          <backingStore type='file'>
            <format type='qcow2'/>
            <source file={_path(folder / BASE)} fdgroup='{BASE}'>{_encryption(name)}</source>
            <backingStore/>
          </backingStore>
          <target dev='vda' bus='virtio'/><boot order='1'/>
        </disk>
        <disk type='file' device='disk'>
          <driver name='qemu' type='raw'/>
          <source file={_path(folder / CONFIG)} fdgroup='{CONFIG}'/>
          <target dev='vdb' bus='virtio'/><readonly/>
        </disk>
        {interfaces}
        <serial type='unix'><source mode='bind' path={_path(console)}/></serial>
        <video><model type='vga'/></video>
        <rng model='virtio'><backend model='builtin'/></rng>
        <controller type='usb' model='none'/><memballoon model='none'/>
      </devices>
    </domain>"""


def bare(name: str, kind: str) -> str:
    return f"""<domain type='{kind}'>
      <name>{name}</name><uuid>{uuid_of(name)}</uuid><memory unit='MiB'>16</memory>
      <os><type arch='x86_64' machine='pc'>hvm</type></os><cpu mode='maximum'/>
    </domain>"""


def secret(name: str) -> str:
    return f"<secret ephemeral='yes' private='yes'><uuid>{uuid_of(name)}</uuid></secret>"


def backup(name: str, socket: Path, scratch: Path) -> str:
    return f"""<domainbackup mode='pull'>
      <server transport='unix' socket={_path(socket)}/>
      <disks>
        <disk name='vda' type='file' exportname='{EXPORT}'>
          <driver type='qcow2'/><scratch file={_path(scratch)}>{_encryption(name)}</scratch>
        </disk>
        <disk name='vdb' backup='no'/>
      </disks>
    </domainbackup>"""
