"""Keys, nonces and ids, from OpenSSL's generator.

The kernel's is a system call away, and a thread that makes one must then wait for the GIL again.
"""

from ssl import RAND_bytes


def secret(size: int) -> bytes:
    return RAND_bytes(size)


def digits(size: int) -> str:
    """So many bytes, in hexadecimal."""
    return RAND_bytes(size).hex()
