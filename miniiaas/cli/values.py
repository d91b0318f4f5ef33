"""Times and charter terms, as people type them."""

import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from typing import Literal

from typer import BadParameter

_UNITS = {"s": "seconds", "m": "minutes", "h": "hours", "d": "days", "w": "weeks"}
_TRUTHS = {"true": True, "yes": True, "false": False, "no": False}


def when(typed: str | None) -> datetime | Literal["never"] | None:
    """Without a zone it is UTC, as all that is printed."""
    if typed is None:
        return None
    if (word := typed.strip().lower()) == "never":
        return "never"
    with suppress(ValueError, OverflowError):
        if span := re.fullmatch(r"([0-9]+) ?([smhdw])", word):
            return datetime.now(UTC) + timedelta(**{_UNITS[span[2]]: int(span[1])})
        time = datetime.fromisoformat(word.upper())
        return time if time.tzinfo else time.replace(tzinfo=UTC)
    message = f"{typed!a} is not a time like 2030-01-31T18:00Z, a span like 90m, 12h, 7d, or never."
    raise BadParameter(message, param_hint="--expires")


def charter(typed: list[str] | None) -> dict[str, str | bool]:
    terms: dict[str, str | bool] = {}
    for term in typed or []:
        key, _, value = (part.strip() for part in term.lower().partition("="))
        key = key.removeprefix("approvals.").replace("-", "_")
        if not (key and value) or key in terms or key == "approvals":
            message = f"{term!a} is not KEY=VALUE, or repeats a key."
            raise BadParameter(message, param_hint="--charter")
        terms[key] = _TRUTHS.get(value, value)
    return terms
