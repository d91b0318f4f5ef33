"""A TLP label, as objects, images and servers carry it."""

from storage.table import Row


class Label(Row, frozen=True):
    tlp: str
    originator: str
    organization: str
    readers: list[str]
