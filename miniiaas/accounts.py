"""The accounts that a first start makes, and the clouds.yaml through which people get at them."""

import secrets
from pathlib import Path

import yaml

from services import bootstrap
from services.bootstrap import Account
from sid.facts import ADMIN, MEMBER
from storage import files

FILE = "clouds.yaml"

_HEADING = "# Written by miniiaas at its first start. It holds passwords: keep it private.\n"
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


def write(folder: Path, url: str, accounts: list[Account]) -> None:
    """A security admin's entry is scoped to their domain, and everyone else's to their project."""
    clouds = {}
    for account in accounts:
        operator = account is accounts[0]
        scope = {"project_name": account.project, "project_domain_name": account.domain}
        if account.role == ADMIN and not operator:
            scope = {"domain_name": account.domain}
        login = {"username": account.user, "user_domain_name": account.domain}
        auth = {"auth_url": f"{url}/v3", **login, "password": account.password, **scope}
        name = account.user if operator else f"{account.domain}-{account.user}".lower()
        clouds[name] = {"auth": auth, "identity_api_version": 3}
    text = _HEADING + yaml.safe_dump({"clouds": clouds}, sort_keys=False, allow_unicode=True)
    files.write_durably(folder / FILE, text.encode())


def refresh(folder: Path, url: str) -> list[str]:
    """Point the file at where the cloud now listens, and name its entries.

    Its owner may have edited or removed it, so only the first entry's address is replaced, as text.
    """
    try:
        text = (folder / FILE).read_text(encoding="utf-8")
        clouds = yaml.safe_load(text)["clouds"]
        former = next(iter(clouds.values()))["auth"]["auth_url"]
        current = text.replace(former, f"{url}/v3")
    except (
        OSError,
        ValueError,
        yaml.YAMLError,
        LookupError,
        TypeError,
        AttributeError,
        StopIteration,
    ):
        return []
    if current != text:
        files.write_durably(folder / FILE, current.encode())
    return [str(name) for name in clouds]
