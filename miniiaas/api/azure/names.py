"""Azure's ids and names, derived from ours and turned back again. Nothing is stored for them."""

import re

from services.identity.directories import Which
from sid.facts import SID_KINDS, Kind
from storage.identity import Project

LOCATION = "local"  # the one region

_ID = re.compile(r"[0-9a-f]{32}")
_GUID = re.compile(r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}")
_NAME = re.compile(r"[-\w.()]*[-\w()]")
_PERMANENT = {Kind.CORE: "CoreProject", Kind.OPEN: "OpenProject"}
_KINDS = {name.lower(): kind for kind, name in _PERMANENT.items()}
_ACCOUNT_LENGTH = 24  # the most that Azure allows


def guid(id: str) -> str:
    """A directory's is its tenant's and its subscription's."""
    return f"{id[:8]}-{id[8:12]}-{id[12:16]}-{id[16:20]}-{id[20:]}" if _ID.fullmatch(id) else id


def is_guid(text: str) -> bool:
    return bool(_GUID.fullmatch(text.lower()))


def our_id(text: str) -> str:
    """What is not a GUID may be our own id or a name, and stays as it is."""
    return text.lower().replace("-", "") if is_guid(text) else text


def is_usable(name: str) -> bool:
    """Whether it can stand in a resource's id, and be told from an id of ours."""
    return bool(_NAME.fullmatch(name)) and not _ID.fullmatch(our_id(name).lower())


def group_name(project: Project) -> str:
    """One whose name Azure cannot spell, or that poses as a permanent project, goes by its id."""
    posing = project.kind in SID_KINDS and project.name.lower() in _KINDS
    own = project.name if is_usable(project.name) and not posing else project.id
    return _PERMANENT.get(Kind(project.kind), own)


def which_group(name: str, *, in_sid: bool) -> Which:
    if in_sid and (kind := _KINDS.get(name.lower())):
        return Which(kind=kind)
    return Which(id_prefix=name.lower()) if _ID.fullmatch(name.lower()) else Which(name=name)


def subscription_id(directory: str) -> str:
    return f"/subscriptions/{guid(directory)}"


def group_id(project: Project) -> str:
    return f"{subscription_id(project.domain_id)}/resourceGroups/{group_name(project)}"


def account_name(project: Project) -> str:
    return project.id[:_ACCOUNT_LENGTH]


def which_account(name: str) -> Which | None:
    return Which(id_prefix=name.lower()) if len(name) == _ACCOUNT_LENGTH else None
