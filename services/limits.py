"""How large users' input may be, and what text may hold. `docs/limits.md` states the same."""

import re
from collections.abc import Mapping

from services.errors import invalid

# Any request
SHORT_NAME = 64  # characters, of a domain, project, sid or sip
NAME = 255  # characters, of anything else but an object or container
DESCRIPTION = 4096
HEADERS = 256
HEADER_BYTES = 8192  # of a value that an object keeps; any header may have twice as many
PAGE = 1000  # servers, flavors, images or events
MADE_AT_ONCE = 50  # servers, or network records

# Identity
PASSWORD = 4096
EXTRA_BYTES = 16 * 1024  # of the attributes that a client invents for an identity record
PROJECT_DEPTH = 5
PROJECT_TAGS = 80
ROSTER_ENTRIES = 2000
ROSTER_BYTES = 2 * 1024 * 1024  # as JSON
CREDENTIALS = 100  # of one user
ACCESS_RULES = 100  # of one credential
SESSIONS = 1000  # temporary credentials that one user has at a time
SESSION_SECONDS = (900, 12 * 3600)  # the least and the most that one lasts
POLICY = 6144  # characters, without white space
POLICIES = 1500  # of one organization
ATTACHED_POLICIES = 10  # of one user or group

# Sids
ORGANIZATIONS = 256  # in one sid
PROPOSALS = 100  # that one organization has pending in one sid
NAMED_USERS = 100  # in a label or an ACL
COPY_OBJECTS = 100_000  # in one copy
WAIT_SECONDS = 60  # that a listing of the trail waits for an event

# Objects
CONTAINER_NAME_BYTES = 256
OBJECT_NAME_BYTES = 1024
BLOB_BYTES = 2**40  # of one object or image
SEGMENTS = 10_000  # or parts, of one large object
UPLOADS = 1000  # in parts, that one user has unfinished in one project
MANIFEST_BYTES = 8 * 1024 * 1024
BULK_DELETES = 10_000
ARCHIVE_FILES = 100_000
ARCHIVE_BYTES = 256 * 1024 * 1024  # that any archive may unpack to; beyond it, its ratio counts
ARCHIVE_RATIO = 100
LISTING = 10_000  # containers or objects, on one page
META_COUNT = 90
META_NAME_BYTES = 128
META_VALUE_BYTES = 256
META_BYTES = 4096

# Images and servers
PROPERTIES = 128  # of an image or a server; also an image's tags
IMAGE_MEMBERS = 128  # the projects that one is shared with
NAMESPACES = 200  # of metadata definitions, in the cloud
NAMESPACE_BYTES = 256 * 1024  # as JSON
DEFINITION_NAME = 80  # characters, of a namespace or a part of one
SERVER_TAGS = 50
SERVER_TAG = 60  # characters
USER_DATA = 65_535  # characters of Base64
KEYPAIRS = 100  # of one user
PUBLIC_KEY = 16 * 1024  # characters
CONSOLE_MESSAGE_BYTES = 64 * 1024

# Networks
NETWORK_RECORDS = {  # in one project
    "network": 100,
    "subnet": 200,
    "port": 1000,
    "router": 50,
    "security_group": 100,
    "security_group_rule": 1000,
}
NETWORK_LIST = 20  # entries in any list of a subnet, a port or a router
SERVER_PORTS = 8

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069]")


def name(value: str, longest: int = NAME, field: str = "name") -> str:
    """Names are shown to other organizations, so none may hide or reorder the text around it."""
    value = value.strip()
    if not 1 <= len(value) <= longest:
        raise invalid(f"`{field}` must have 1 to {longest} characters.")
    if _CONTROL.search(value):
        raise invalid(f"`{field}` must not contain control characters.")
    return value


def text(value: str, longest: int = DESCRIPTION, field: str = "description") -> str:
    if len(value) > longest or "\0" in value:
        raise invalid(f"`{field}` must have at most {longest} characters, none of them NUL.")
    return value


def properties(values: Mapping[str, str], longest: int, field: str) -> dict[str, str]:
    if len(values) > PROPERTIES:
        raise invalid(f"`{field}` may have at most {PROPERTIES} entries.")
    return {
        name(key, field=f"{field} key"): text(value, longest, f"{field} value")
        for key, value in values.items()
    }


def future(time: float | None, now: float) -> float | None:
    if time is not None and time <= now:
        raise invalid("`expires_at` must be in the future.")
    return time
