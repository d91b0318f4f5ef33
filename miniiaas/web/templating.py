"""Jinja, loaded with the first page. Whatever a template prints is text, unless it is our own."""

from collections.abc import Mapping
from functools import cache
from typing import TYPE_CHECKING, Any
from urllib.parse import quote

from miniiaas.web import links, wording
from services import labelling
from sid.decision import Refusal
from sid.labels import LEVELS

if TYPE_CHECKING:
    from jinja2 import Environment


def _printed(value: object) -> object:
    if type(value) is str:  # and not the markup that a macro made
        return wording.visible(value)
    return "" if value is None else value


@cache
def _environment() -> "Environment":
    from jinja2 import Environment, PackageLoader, StrictUndefined

    environment = Environment(
        loader=PackageLoader("miniiaas.web"),
        autoescape=True,
        finalize=_printed,
        undefined=StrictUndefined,
        auto_reload=False,
        lstrip_blocks=True,
    )
    environment.globals |= {
        "url": links.url,
        "words": wording,
        "LEVELS": LEVELS,
        "CONFLICT": Refusal.CONFLICT,
    }
    environment.filters |= {
        "exact": environment.filters["escape"],  # for a value that a form sends back
        "size": wording.size,
        "counted": wording.counted,
        "strictest": labelling.strictest,
        "quoted": lambda text: quote(text, safe=""),
    }
    return environment


def render(template: str, values: Mapping[str, Any]) -> str:
    return _environment().get_template(template).render(values)
