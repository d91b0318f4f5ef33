"""Where a cloud is and who calls it, from `clouds.yaml` and `OS_*` as OpenStack's clients read it.

The environment may choose another scope for an entry, but never another address or user: a
variable left over from one cloud must not send it the password of another.
"""

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar, Self
from urllib.parse import urlsplit

import msgspec
import yaml

from miniiaas.sdk.errors import ConfigError

_Values = dict[str, Any]

_SERVERS_OWN = Path("miniiaas-data/clouds.yaml")
_PROJECT = ("project_id", "project_name")
_PROJECT_DOMAIN = ("project_domain_id", "project_domain_name")
_DOMAIN = ("domain_id", "domain_name")
_APPLICATION = ("application_credential_id", "application_credential_name")
_SCOPE = (*_PROJECT, *_DOMAIN, "system_scope")


@dataclass(frozen=True, kw_only=True)
class Config:
    """The fields have their names in `clouds.yaml`.

    It takes a user and password, an application credential, or a token.
    """

    auth_url: str
    username: str | None = None
    user_id: str | None = None
    user_domain_name: str | None = None
    user_domain_id: str | None = None
    password: str | None = field(default=None, repr=False)
    token: str | None = field(default=None, repr=False)
    application_credential_id: str | None = None
    application_credential_name: str | None = None  # among those of the user
    application_credential_secret: str | None = field(default=None, repr=False)
    project_name: str | None = None
    project_id: str | None = None
    project_domain_name: str | None = None
    project_domain_id: str | None = None
    domain_name: str | None = None
    domain_id: str | None = None
    system_scope: str | None = None
    cacert: str | None = None
    verify: bool = True
    api_timeout: float = 300  # seconds of silence after which a request is given up

    def __post_init__(self) -> None:
        try:
            url = urlsplit(self.auth_url)
            usable = url.scheme in ("http", "https") and url.hostname and url.port != 0
        except ValueError:
            usable = False
        if not usable:
            raise ConfigError("`auth_url` must look like http://127.0.0.1:5000/v3.")
        user = self.username or self.user_id
        if self.application_credential_id or self.application_credential_name:
            if not self.application_credential_secret:
                raise ConfigError("`application_credential_secret` is needed.")
            if not (self.application_credential_id or user):
                raise ConfigError("`application_credential_name` needs a `username`.")
        elif not (self.token or (self.password and user)):
            raise ConfigError("`username` and `password` are needed, or else a `token`.")

    @classmethod
    def load(cls, cloud: str | None = None, environ: Mapping[str, str] = os.environ) -> Self:
        """The entry named here or in OS_CLOUD; else the OS_* variables; else the only entry."""
        given = {
            name.removeprefix("OS_").lower(): value
            for name, value in environ.items()
            if name.startswith("OS_") and value
        }
        cloud = cloud or given.get("cloud")
        if cloud or "auth_url" not in given:
            origin, entry = _entry(cloud, environ)
            values = _overridden(entry, given)
        else:
            origin, values = "the OS_* variables", given
        try:
            return msgspec.convert(values, cls, strict=False)
        except (ConfigError, msgspec.ValidationError) as error:
            raise ConfigError(f"In {origin}: {error}".replace("`$.", "`")) from None


def _overridden(entry: _Values, given: _Values) -> _Values:
    if "user_domain_id" not in entry and "user_domain_name" not in entry:
        entry |= {f"user_{key}": entry[key] for key in _DOMAIN if key in entry}
    for keys in (_SCOPE, _PROJECT_DOMAIN):
        if chosen := {key: given[key] for key in keys if key in given}:
            entry = {key: entry[key] for key in entry if key not in keys} | chosen
    secret = "password" if "username" in entry or "user_id" in entry else "token"
    if any(key in entry for key in _APPLICATION):
        secret = "application_credential_secret"
    return {key: given[key] for key in (secret, "cacert") if key in given} | entry


def _entry(cloud: str | None, environ: Mapping[str, str]) -> tuple[str, _Values]:
    path = _find("clouds", "OS_CLIENT_CONFIG_FILE", environ) or _SERVERS_OWN
    if not path.exists():
        raise ConfigError(
            "No clouds.yaml was found. Name one in OS_CLIENT_CONFIG_FILE, or set OS_AUTH_URL."
        )
    entries = _read(path)
    if secure := _find("secure", "OS_CLIENT_SECURE_FILE", environ):
        for name, secrets in _read(secure).items():
            entries[name] = entries.get(name, {}) | secrets
    if cloud is None and len(entries) == 1:
        (cloud,) = entries
    if cloud not in entries:
        problem = f"There is no cloud {cloud}" if cloud else "Choose a cloud, as with OS_CLOUD"
        raise ConfigError(f"{problem}. {path} has: {', '.join(entries) or 'none'}.")
    return f"the entry {cloud} of {path}", entries[cloud]


def _find(stem: str, variable: str, environ: Mapping[str, str]) -> Path | None:
    home = Path(environ.get("HOME") or Path.home())
    if named := environ.get(variable):
        path = home / named[2:] if named.startswith("~/") else Path(named)
        if not os.access(path, os.F_OK):
            raise ConfigError(f"{variable} names {named}, which does not exist.")
        return path
    personal = [Path(environ.get("XDG_CONFIG_HOME") or home / ".config"), home / ".config"]
    for folder in (Path(), *(parent / "openstack" for parent in (*personal, Path("/etc")))):
        for suffix in ("yaml", "yml", "json"):
            if os.access(path := folder / f"{stem}.{suffix}", os.F_OK):
                return path
    return None


class _TextLoader(yaml.SafeLoader):
    """Guesses no types, so that a password of 007, 1e3 or no stays as it was written."""

    yaml_implicit_resolvers: ClassVar[dict[str, Any]] = {  # type: ignore[misc]
        first: [one for one in resolvers if one[0].endswith((":merge", ":null"))]
        for first, resolvers in yaml.SafeLoader.yaml_implicit_resolvers.items()
    }


def _read(path: Path) -> dict[str, _Values]:
    """Each entry, with its `auth` folded in. No message quotes the file, which holds passwords."""
    try:
        raw = path.read_bytes()
        document = yaml.load(raw.decode(json.detect_encoding(raw)), _TextLoader)
    except OSError as error:
        raise ConfigError(f"{path} cannot be read: {error.strerror}.") from None
    except UnicodeError:
        raise ConfigError(f"{path} is neither UTF-8 nor UTF-16; save it as UTF-8.") from None
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        place = f" at line {mark.line + 1}, column {mark.column + 1}" if mark else ""
        raise ConfigError(
            f"{path} is not valid YAML{place}. Indent with spaces, and quote odd values."
        ) from None
    try:
        return {
            str(name): {
                key.replace("-", "_"): value
                for key, value in (entry | (entry.get("auth") or {})).items()
                if value not in (None, "")
            }
            for name, entry in document["clouds"].items()
        }
    except (AttributeError, KeyError, TypeError):
        raise ConfigError(
            f"{path} must hold `clouds:`, under it each cloud's name, and under that `auth:`."
        ) from None
