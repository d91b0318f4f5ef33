"""The accounts that a first start makes, and the clouds.yaml through which people get at them."""

import math
import secrets
from contextlib import suppress
from pathlib import Path
from typing import Any

import yaml

from services import bootstrap
from services.bootstrap import Account
from sid.facts import ADMIN, MEMBER
from storage import files

FILE = "clouds.yaml"

_HEADING = "# Written by miniiaas at its first start. It holds passwords: keep it private.\n"
_UNREADABLE = (OSError, ValueError, yaml.YAMLError, LookupError, TypeError, AttributeError)
_DEMO = [  # domain, user, project, role
    ("CPS", "admin", "soc", ADMIN),
    ("CPS", "analyst", "soc", MEMBER),
    ("SAWS", "admin", "soc", ADMIN),
    ("SAWS", "analyst", "soc", MEMBER),
    ("Lab", "expert", "research", MEMBER),
]


def first_accounts(admin_password: str | None, *, demo: bool) -> list[Account]:
    """The cloud admin comes first."""
    operator = bootstrap.operator_account(admin_password or _password())
    return [operator, *(Account(*who, _password()) for who in (_DEMO if demo else []))]


def _password() -> str:
    return secrets.token_hex(16)


def _entry(url: str, account: Account, *, operator: bool) -> dict[str, Any]:
    """A security admin's entry is scoped to their domain, and everyone else's to their project."""
    scope = {"project_name": account.project, "project_domain_name": account.domain}
    if account.role == ADMIN and not operator:
        scope = {"domain_name": account.domain}
    login = {"username": account.user, "user_domain_name": account.domain}
    auth = {"auth_url": f"{url}/v3", **login, "password": account.password, **scope}
    return {"auth": auth, "identity_api_version": 3}


def write(folder: Path, url: str, accounts: list[Account]) -> None:
    clouds = {}
    for account in accounts:
        operator = account is accounts[0]
        name = account.user if operator else f"{account.domain}-{account.user}"
        clouds[name.lower()] = _entry(url, account, operator=operator)
    text = _HEADING + yaml.safe_dump({"clouds": clouds}, sort_keys=False, allow_unicode=True)
    files.write_durably(folder / FILE, text.encode())


def refresh(folder: Path, url: str, cacert: Path | None) -> list[str]:
    """Point the file at where the cloud now listens, and name its entries.

    Its owner may have edited or removed it, so only entries with the first one's address change.
    """
    try:
        text = before = (folder / FILE).read_text(encoding="utf-8")
        clouds = yaml.safe_load(text)["clouds"]
        former = _address(clouds)
        for name, entry in clouds.items():
            if entry.get("auth", {}).get("auth_url") == former:
                trusted = entry.get("cacert")
                generated = trusted and Path(trusted).parent == folder / "tls"
                if trusted != (wanted := cacert and str(cacert)) and (wanted or generated):
                    text = _with(text, ["clouds", name, "cacert"], wanted)
        text = text.replace(former, f"{url}/v3")
    except _UNREADABLE:
        return []
    if text != before:
        files.write_durably(folder / FILE, text.encode())
    return [str(name) for name in clouds]


def replace_operator(folder: Path, url: str, account: Account) -> None:
    """The other entries stay. A file that cannot be understood is set aside."""
    path, name = folder / FILE, account.user.lower()
    try:
        text = path.read_text(encoding="utf-8")
        clouds = yaml.safe_load(text)["clouds"]
        entry = _entry(_address(clouds).removesuffix("/v3"), account, operator=True)
        if name in clouds:
            for key, value in entry["auth"].items():
                if clouds[name]["auth"].get(key) != value:
                    text = _with(text, ["clouds", name, "auth", key], value)
        else:
            text = _with(text, ["clouds", name], entry)
    except _UNREADABLE:
        with suppress(FileNotFoundError):
            path.replace(path.with_suffix(".old"))
        write(folder, url, [account])
    else:
        files.write_durably(path, text.encode())


def _address(clouds: dict[str, Any]) -> str:
    return str([*clouds.values()][0]["auth"]["auth_url"])  # noqa: RUF015


def _with(text: str, path: list[str], value: object) -> str:
    """YAML with one value set, and its owner's comments and spelling as they were."""
    node: Any = yaml.compose(text, yaml.SafeLoader)
    for key in path:
        mapping, node = node, {name.value: one for name, one in node.value}.get(key)
    spelled = yaml.safe_dump([value], default_flow_style=True, width=math.inf, allow_unicode=False)
    spelled = spelled.strip()[1:-1]
    if node:
        start, end = node.start_mark.index, node.end_mark.index
        spelled = " " * (start == end) + spelled  # after a bare colon
    else:
        first = mapping.value[0][0].start_mark
        start = end = first.index
        between = ", " if mapping.flow_style else "\n" + " " * first.column
        spelled = f"{path[-1]}: {spelled}{between}"
    text = text[:start] + spelled + text[end:]
    yaml.safe_load(text)  # raises if it was too unusual to be edited in this way
    return text
