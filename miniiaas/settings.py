"""Settings. Each is a flag, a MINIIAAS_ variable or a line of TOML, in that precedence."""

import json
import os
import re
import tomllib
from collections.abc import Mapping
from ipaddress import IPv4Network, IPv6Network, ip_address, ip_network
from pathlib import Path
from typing import Annotated, Any, Literal

import msgspec
from msgspec import Meta

Quota = Annotated[int, Meta(ge=-1, le=2**63 - 1)]  # -1 is no limit
Place = Annotated[str, Meta(min_length=1, pattern=r"^[^\x00]*$")]
Secret = Annotated[str, Meta(min_length=1, max_length=4096)]

_PREFIX = "MINIIAAS_"
_LARGEST_FILE = 1024 * 1024
_SWITCHES = {"yes": True, "on": True, "no": False, "off": False}
_PLACES = ("data_dir", "key_dir", "passphrase_file", "tls_cert", "tls_key", "tls_ca")
_CHOICES = {"driver": "auto, libvirt or noop", "log_requests": "all, changes or errors"}
_URL = re.compile(r"(https?)://([a-z0-9._-]{1,253}|\[[0-9a-f:.]+\])(?::(\d{1,5}))?(?:/v3)?/?", re.A)


class SettingsError(Exception):
    pass


class Settings(msgspec.Struct, frozen=True, kw_only=True):
    data_dir: Place = "miniiaas-data"
    host: Annotated[str, Meta(pattern=r"^[A-Za-z0-9._:%-]{1,253}$")] = "127.0.0.1"
    port: Annotated[int, Meta(ge=0, le=65535)] = 5000
    driver: Literal["auto", "libvirt", "noop"] = "auto"
    demo: bool = False
    admin_password: Secret | None = None
    token_seconds: Annotated[int, Meta(ge=1, le=365 * 24 * 3600)] = 3600
    quota_servers: Quota = 20
    quota_cores: Quota = 40
    quota_ram: Quota = 65536
    quota_bytes: Quota = -1
    key_dir: Place | None = None
    passphrase: Secret | None = None
    passphrase_file: Place | None = None
    tls: bool = False
    tls_cert: Place | None = None
    tls_key: Place | None = None
    tls_ca: Place | None = None
    allow_plain_http: bool = False
    public_url: str | None = None
    trusted_proxies: str = ""
    log_requests: Literal["all", "changes", "errors"] = "changes"
    metrics_token: Annotated[str, Meta(pattern=r"^[!-~]{16,4096}\Z")] | None = None

    def __post_init__(self) -> None:
        if self.tls_key and not self.tls_cert:
            raise SettingsError("tls_key needs tls_cert")
        if self.passphrase and self.passphrase_file:
            raise SettingsError("give passphrase or passphrase_file, not both")
        if self.key_dir and self.key_folder in (self.folder, *self.folder.parents):
            raise SettingsError("key_dir must be a folder of its own, without data_dir in it")

    @property
    def folder(self) -> Path:
        return path_of(self.data_dir)

    @property
    def key_folder(self) -> Path:
        return path_of(self.key_dir or self.folder / "keys")

    @property
    def uses_tls(self) -> bool:
        return self.tls or self.tls_cert is not None


def path_of(place: str | Path) -> Path:
    return Path(os.path.realpath(os.path.expanduser(place)))  # noqa: PTH111  (these never raise)


def networks(listed: str) -> list[IPv4Network | IPv6Network]:
    return [ip_network(one, strict=False) for one in re.findall(r"[^\s,;]+", listed)]


_TYPES = {field.name: field.type for field in msgspec.structs.fields(Settings)}


def load(flags: Mapping[str, object], environment: Mapping[str, str]) -> Settings:
    """A flag that is None was not given. The flag `config` names the TOML file."""
    given: dict[str, tuple[object, str]] = {}  # the value, and where it came from
    if file := flags.get("config") or environment.get(f"{_PREFIX}CONFIG"):
        given |= _from_file(Path(str(file)).expanduser())
    for name in _TYPES:
        if value := environment.get(variable := _PREFIX + name.upper()):
            given[name] = value, variable
        if flags.get(name) is not None:
            given[name] = flags[name], f"--{name.replace('_', '-')}"
    settings = Settings(**{name: _checked(name, *source) for name, source in given.items()})
    if "tls" in given and settings.tls_cert and not settings.tls:
        raise SettingsError(f"{given['tls'][1]} turns TLS off, but tls_cert is set")
    return settings


def secret_in(path: Path) -> str:
    """The text of a file, without the end of its line."""
    try:
        secret = _read(path).rstrip("\n")
    except UnicodeError:
        raise SettingsError(f"{path} is not text") from None
    if not secret:
        raise SettingsError(f"{path} is empty")
    return secret


def _read(path: Path) -> str:
    try:
        with path.open("rb") as file:
            raw = file.read(_LARGEST_FILE + 1)
    except OSError as error:
        raise SettingsError(f"{path}: {error.strerror}") from None
    if len(raw) > _LARGEST_FILE:
        raise SettingsError(f"{path} is larger than {_LARGEST_FILE} bytes")
    return decode(raw)


def _from_file(path: Path) -> dict[str, tuple[object, str]]:
    try:
        table = tomllib.loads(_read(path))
    except (ValueError, RecursionError) as error:
        raise SettingsError(f"{path} is not valid TOML: {error}") from None
    found: dict[str, tuple[object, str]] = {}
    for key, value in table.items():
        name = key.lower().replace("-", "_")
        if name not in _TYPES:
            raise SettingsError(f"{path}: {key!r} is not a setting; these are: {', '.join(_TYPES)}")
        if name in found:
            raise SettingsError(f"{path}: {name} is set twice")
        if name in _PLACES and isinstance(value, str) and value:
            value = str(path.parent / Path(value).expanduser())  # not where the server was started
        if name == "trusted_proxies" and isinstance(value, list):
            value = ",".join(map(str, value))
        found[name] = value, f"{key} in {path}"
    return found


def decode(raw: bytes) -> str:
    try:
        text = raw.decode(json.detect_encoding(raw))
    except UnicodeDecodeError:
        if not raw.decode(errors="ignore").isascii():  # damaged UTF-8, and not an old code page
            raise
        text = raw.decode("cp1252")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _checked(name: str, value: object, source: str) -> Any:
    if isinstance(value, str) and (name in _CHOICES or _TYPES[name] is bool):
        value = _SWITCHES.get(value.lower(), value.lower())
    try:
        checked = msgspec.convert(value, _TYPES[name], strict=False)
        if name == "trusted_proxies":
            networks(checked)
        return _origin(checked) if name == "public_url" else checked
    except ValueError as error:
        hint = f"; it takes {_CHOICES[name]}" if name in _CHOICES else ""
        raise SettingsError(f"{source}: {error}{hint}") from None


def _origin(url: str) -> str:
    """As a browser writes it. A path before ours would break signed URLs and Glance's links."""
    if not (found := _URL.fullmatch(url.strip().lower())) or not 0 < int(found[3] or 1) < 2**16:
        raise ValueError("it must look like https://cloud.example:8443, with no path")
    scheme, host, port = found.groups()
    if host.startswith("["):
        ip_address(host[1:-1])
    usual = port is None or int(port) == {"http": 80, "https": 443}[scheme]
    return f"{scheme}://{host}" if usual else f"{scheme}://{host}:{int(port)}"
