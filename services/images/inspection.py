"""Checks a disk's header before any hypervisor sees it.

The format is never guessed: it is declared, must match, and may refer to nothing outside the image.
"""

import struct
from collections.abc import AsyncIterable, AsyncIterator

from services import limits
from services.errors import InvalidError

FORMATS = ("raw", "qcow2")

_HEAD = 512
_QCOW2 = struct.Struct(">4sIQIIQI36xQ")
_QCOW2_MAGIC = b"QFI\xfb"
_HARMLESS_FEATURES = 0b11001  # dirty, compression type, extended L2; not corrupt, not a data file
_SIGNATURES = {
    "qcow2": (0, _QCOW2_MAGIC),
    "qed": (0, b"QED\0"),
    "vmdk": (0, b"KDMV"),
    "vmdk 3": (0, b"COWD"),
    "a vmdk descriptor": (0, b"# Disk DescriptorFile"),
    "vhd": (0, b"conectix"),
    "vhdx": (0, b"vhdxfile"),
    "vdi": (64, b"\x7f\x10\xda\xbe"),
}


def _refuse(message: str) -> InvalidError:
    return InvalidError("bad_image", message)


def declared_size(disk_format: str, head: bytes) -> int:
    """The virtual size that the header states, or 0 if the format has no header."""
    if disk_format == "raw":
        for name, (offset, signature) in _SIGNATURES.items():
            if head.startswith(signature, offset):
                raise _refuse(f"`disk_format` is raw, but the data is {name}.")
        return 0
    if len(head) < _QCOW2.size or not head.startswith(_QCOW2_MAGIC):
        raise _refuse("`disk_format` is qcow2, but the data is not.")
    _, version, backing, backing_length, _, size, encrypted, features = _QCOW2.unpack_from(head)
    if version not in (2, 3):
        raise _refuse(f"qcow2 version {version} is not supported.")
    if backing or backing_length:
        raise _refuse("The image names a backing file; flatten it with `qemu-img convert`.")
    if version == 3 and features & ~_HARMLESS_FEATURES:
        raise _refuse("The image names a data file, is corrupt, or uses an unknown feature.")
    if encrypted:
        raise _refuse("An image with qcow2's own encryption is not supported.")
    if size > limits.BLOB_BYTES:
        raise _refuse(f"An image's virtual size may be at most {limits.BLOB_BYTES} bytes.")
    return int(size)


class Inspected:
    """Passes a disk's bytes on, and fails as soon as its header is seen to be bad."""

    def __init__(self, disk_format: str, content: AsyncIterable[bytes]) -> None:
        self._format = disk_format
        self._content = content
        self.virtual_size = 0  # known at the end; never less than the bytes themselves

    async def __aiter__(self) -> AsyncIterator[bytes]:
        head, size = b"", 0
        async for piece in self._content:
            size += len(piece)
            if len(head) < _HEAD:
                head += piece[: _HEAD - len(head)]
                if len(head) == _HEAD:
                    declared_size(self._format, head)
            yield piece
        self.virtual_size = max(size, declared_size(self._format, head))
