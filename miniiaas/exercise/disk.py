"""The disk of a server that names none: one boot sector, so that nothing has to be downloaded."""

GREETING = "miniiaas exercise guest\r\n"

_CODE = bytes.fromhex(
    "31c0 8ed8 fc"  # xor ax, ax; mov ds, ax; cld
    "be407c baf803"  # mov si, greeting; mov dx, the serial port
    "ac 84c0 7403 ee ebf8"  # until lodsb gives 0: out dx, al
    "ba0206 b80001 ef"  # enable the power button, in ACPI's PM1 enable register
    "b200 fb f4 ed f6c401 74f8"  # hlt, until PM1's status register says that it was pressed
    "b204 b80020 ef"  # power off, through PM1's control register
    "f4 ebfd"  # hlt for ever
)
_SECTOR = (_CODE.ljust(0x40, b"\0") + GREETING.encode()).ljust(510, b"\0") + b"\x55\xaa"

DISK = _SECTOR.ljust(1024 * 1024, b"\0")
