"""Settings. Each is a flag, a MINIIAAS_ variable or a line of TOML, in that precedence."""

import json
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

import msgspec
from msgspec import Meta

Quota = Annotated[int, Meta(ge=-1, le=2**63 - 1)]  # -1 is no limit

_PREFIX = "MINIIAAS_"
_LARGEST_FILE = 1024 * 1024
_SWITCHES = {"yes": True, "on": True, "no": False, "off": False}


class SettingsError(Exception):
    pass


class Settings(msgspec.Struct, frozen=True, kw_only=True):
    data_dir: Annotated[str, Meta(min_length=1, pattern=r"^[^\x00]*$")] = "miniiaas-data"
    host: Annotated[str, Meta(pattern=r"^[A-Za-z0-9._:%-]{1,253}$")] = "127.0.0.1"
    port: Annotated[int, Meta(ge=0, le=65535)] = 5000
    driver: Literal["auto", "libvirt", "noop"] = "auto"
    demo: bool = False
    admin_password: Annotated[str, Meta(min_length=1, max_length=4096)] | None = None
    token_seconds: Annotated[int, Meta(ge=1, le=365 * 24 * 3600)] = 3600
    quota_servers: Quota = 20
    quota_cores: Quota = 40
    quota_ram: Quota = 65536
    quota_bytes: Quota = -1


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
    return Settings(**{name: _checked(name, *source) for name, source in given.items()})


def _from_file(path: Path) -> dict[str, tuple[object, str]]:
    try:
        with path.open("rb") as file:
            raw = file.read(_LARGEST_FILE + 1)
        if len(raw) > _LARGEST_FILE:
            raise SettingsError(f"{path} is larger than {_LARGEST_FILE} bytes")
        table = tomllib.loads(_text(raw))
    except OSError as error:
        raise SettingsError(f"{path}: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise SettingsError(f"{path} is not valid TOML: {error}") from None
    found: dict[str, tuple[object, str]] = {}
    for key, value in table.items():
        name = key.lower().replace("-", "_")
        if name not in _TYPES:
            raise SettingsError(f"{path}: {key!r} is not a setting; these are: {', '.join(_TYPES)}")
        if name in found:
            raise SettingsError(f"{path}: {name} is set twice")
        if name == "data_dir" and isinstance(value, str) and value:
            value = str(path.parent / Path(value).expanduser())  # not where the server was started
        found[name] = value, f"{key} in {path}"
    return found


def _text(raw: bytes) -> str:
    try:
        text = raw.decode(json.detect_encoding(raw))
    except UnicodeDecodeError:
        if not raw.decode(errors="ignore").isascii():  # damaged UTF-8, and not an old code page
            raise
        text = raw.decode("cp1252")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _checked(name: str, value: object, source: str) -> Any:
    if isinstance(value, str) and name in ("driver", "demo"):
        value = _SWITCHES.get(value.lower(), value.lower())
    try:
        return msgspec.convert(value, _TYPES[name], strict=False)
    except msgspec.ValidationError as error:
        hint = "; it takes auto, libvirt or noop" if name == "driver" else ""
        raise SettingsError(f"{source}: {error}{hint}") from None
