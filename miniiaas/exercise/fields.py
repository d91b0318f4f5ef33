"""The types of value that a file can hold. Each is read from text, or says how to write it."""

import ipaddress
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import timedelta
from typing import Any

from miniiaas.inputs import keyword, quoted, suggestion

LONGEST_NAME = 48  # which leaves room for a prefix
_UNITS = {"s": "seconds", "m": "minutes", "h": "hours", "d": "days"}
_TRUTHS = dict.fromkeys(("yes", "true", "on"), True) | dict.fromkeys(("no", "false", "off"), False)


@dataclass(frozen=True, slots=True)
class Field:
    called: str
    parse: Callable[[str], Any] | None = None  # raises ValueError; None for the name of a thing
    types: tuple[str, ...] = ()  # of the things that it may name
    terms: "dict[str, Field] | None" = None  # for a mapping
    new: bool = False  # it names what is being made
    many: bool = False
    needed: bool = True


def new(field: Field) -> Field:
    return replace(field, new=True)


def many(field: Field) -> Field:
    return replace(field, many=True)


def optional(field: Field) -> Field:
    return replace(field, needed=False)


def name(typed: str) -> str:
    """Or one part of a name. What looks like an id could reach what the exercise did not make."""
    if not (0 < len(typed) <= LONGEST_NAME and typed.isprintable()) or re.search("[/@,]", typed):
        cure = f"Use 1 to {LONGEST_NAME} printable characters, without `/`, `@` or `,`."
        raise ValueError(f"{quoted(typed)} is not a name. {cure}")
    if re.fullmatch(r"[0-9a-f]{32}|[0-9a-f-]{36}|default|operator|\.+", typed.lower()):
        raise ValueError(f"{quoted(typed)} is reserved, or looks like an id. Choose another name.")
    return typed


def choice(*words: str) -> Field:
    def parse(typed: str) -> str:
        if (word := keyword(typed).removeprefix("tlp:")) not in (known := [*map(keyword, words)]):
            raise ValueError(f"{quoted(typed)} is not a choice here. {suggestion(typed, words)}")
        return words[known.index(word)]

    return Field("|".join(words), parse)


def _truth(typed: str) -> bool:
    if typed.lower() not in _TRUTHS:
        raise ValueError(f"{quoted(typed)} is neither yes nor no. Write one of those.")
    return _TRUTHS[typed.lower()]


def is_truth(typed: object) -> bool:
    return isinstance(typed, str) and typed.strip().lower() in _TRUTHS


def _points(typed: str) -> int:
    if not re.fullmatch(r"[0-9]{1,4}", typed):
        raise ValueError(f"{quoted(typed)} is not a whole number. Write one from 0 to 9999.")
    return int(typed)


def _span(typed: str) -> timedelta:
    if not (span := re.fullmatch(r"([1-9][0-9]{0,3}) ?([smhd])", typed.lower())):
        raise ValueError(f"{quoted(typed)} is not a span of time. Write 30s, 90m, 12h or 7d.")
    return timedelta(**{_UNITS[span[2]]: int(span[1])})


def _pause(typed: str) -> timedelta:
    if (span := _span(typed)) > timedelta(minutes=10):
        raise ValueError(f"{quoted(typed)} is too long. Wait for at most 10m.")
    return span


def _cidr(typed: str) -> str:
    try:
        if (network := ipaddress.IPv4Network(typed)).prefixlen <= 29:
            return str(network)
    except ValueError:
        pass
    raise ValueError(f"{quoted(typed)} is not a range of 8 or more addresses. Write 10.1.0.0/24.")


def _port(typed: str) -> tuple[str, int]:
    port = re.fullmatch(r"(tcp|udp)/([1-9][0-9]{0,4})", typed.lower())
    if not port or int(port[2]) > 65535:
        raise ValueError(f"{quoted(typed)} is not a port. Write tcp/502 or udp/53.")
    return port[1], int(port[2])


def _thing(*types: str, called: str = "") -> Field:
    return Field(called or types[0].upper().replace(" ", "_"), types=types)


TEXT = Field("TEXT", str)
NAME = Field("NAME", name)
TRUTH = Field("yes", _truth)
POINTS = Field("NUMBER", _points)
SPAN = Field("SPAN", _span)
PAUSE = Field("SPAN", _pause)
CIDR = Field("CIDR", _cidr)
PORT = Field("PORT", _port)
ROLE = choice("admin", "member", "reader")
LABEL = choice("clear", "green", "amber", "amber+strict", "red", "none")

_QUORUM = optional(choice("one", "majority", "all"))
CHARTER = Field(
    "CHARTER",
    terms={
        **dict.fromkeys(("delete sid", "delete sip", "create sip", "add expert"), _QUORUM),
        "open project": optional(choice("admin", "self-service")),
        "expert export": optional(TRUTH),
    },
)

# Things of the whole cloud, which share one set of names.
ORGANIZATION, SID, PROJECT = _thing("organization"), _thing("sid"), _thing("project")
PERSON, GROUP = _thing("person"), _thing("group")
DOMAIN = _thing("organization", "sid", called="DOMAIN")
HOLDER = _thing("person", "group", called="PERSON|GROUP")
PLACE = _thing("project", "organization", "sid", called="PROJECT|DOMAIN")
PARTY = _thing("person", "organization", called="PERSON|ORGANIZATION")
ACTOR = _thing("person", "operator")

# Things in a project.
EVIDENCE, CONTAINER = _thing("evidence"), _thing("container")
SERVER, IMAGE = _thing("server"), _thing("image")
NETWORK, ROUTER, SECURITY_GROUP = _thing("network"), _thing("router"), _thing("security group")
CONTENTS = ("evidence", "container", "server", "image", "network", "router", "security group")
