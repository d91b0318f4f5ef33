"""Real guests, through libvirt and QEMU. Only `host` may be imported without libvirt-python."""
