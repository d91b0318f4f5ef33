"""Which driver a cloud gets. A data directory keeps the one that it began with."""

import logging
from pathlib import Path

from services.compute.drivers.libvirt import host
from services.compute.drivers.noop import Noop
from services.compute.drivers.protocol import Driver
from storage.errors import UnusableError
from storage.keys import Keys

log = logging.getLogger(__name__)


def choose(asked: str, remembered: str | None, folder: Path, keys: Keys, cloud_id: str) -> Driver:
    """Blocks. `auto` takes libvirt where it works, and otherwise says why not."""
    name = (remembered or asked) if asked == "auto" else asked
    if remembered not in (None, name):
        raise UnusableError(f"this data directory was made for the driver {remembered}, not {name}")
    if name == "noop":
        return Noop()
    if problem := host.first_problem(host.guest_checks()):
        if name == "libvirt":
            raise UnusableError(f"the libvirt driver cannot work: {problem}")
        log.warning("No real guests: %s. Then start on a new data directory.", problem)
        return Noop()
    from services.compute.drivers.libvirt.driver import Libvirt

    return Libvirt(folder, keys, cloud_id)
