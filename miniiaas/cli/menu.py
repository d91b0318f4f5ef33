"""The list of commands. Only the one that is chosen is built, since all would take longer than it.

Help is plain text for the same reason: Typer's boxes load a Markdown parser and a highlighter.
"""

import inspect
from collections.abc import Callable, Iterator, Mapping
from typing import Annotated, Any

from typer import Context, Option, Typer
from typer.core import TyperGroup
from typer.main import get_command

from miniiaas.cli.commands import Group

Entry = Group | Callable[..., None]

_PLAIN: dict[str, Any] = {
    "add_completion": False,
    "pretty_exceptions_enable": False,
    "rich_markup_mode": None,
}


def application(help: str, sections: Mapping[str, Mapping[str, Entry]]) -> Typer:
    entries = {name: entry for section in sections.values() for name, entry in section.items()}
    width = max(map(len, entries))

    class Menu(TyperGroup):
        def __init__(self, **settings: Any) -> None:
            settings["commands"] = _OnDemand(entries)
            super().__init__(**settings)

        def format_commands(self, ctx: Any, formatter: Any) -> None:
            for heading, section in sections.items():
                with formatter.section(heading):
                    formatter.write_dl(
                        [(name.ljust(width), _summary(entry)) for name, entry in section.items()]
                    )

    return Typer(cls=Menu, help=help, callback=_common, no_args_is_help=True, **_PLAIN)


class _OnDemand(Mapping[str, object]):
    def __init__(self, entries: Mapping[str, Entry]) -> None:
        self._entries = entries

    def __getitem__(self, name: str) -> object:
        if isinstance(entry := self._entries[name], Group):
            app = Typer(
                name=name, help=entry.help, callback=_common, no_args_is_help=True, **_PLAIN
            )
            commands = entry.commands
        else:
            app, commands = Typer(**_PLAIN), {name: entry}
        for called, function in commands.items():
            app.command(called, short_help=_summary(function))(_for_typer(function))
        return get_command(app)

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)


def _summary(entry: Entry) -> str:
    return entry.help if isinstance(entry, Group) else (entry.__doc__ or "").partition("\n")[0]


def _common(
    context: Context,
    cloud: Annotated[
        str | None, Option(metavar="NAME", help="An entry of clouds.yaml. Default: OS_CLOUD")
    ] = None,
    json: Annotated[bool, Option("--json", help="Print JSON.")] = False,
) -> None:
    """These are accepted at every level, and the last one given counts."""
    given = context.ensure_object(dict)
    given |= {"cloud": cloud or given.get("cloud"), "json": json or given.get("json", False)}


def _for_typer(function: Callable[..., None]) -> Callable[..., None]:
    """The same command, with the common options in place of its Run. The host's have neither."""
    own = dict(inspect.signature(function).parameters)
    if own.pop("run", None) is None:
        return function

    def invoke(context: Context, cloud: str | None, json: bool, **arguments: object) -> None:
        from miniiaas.cli.run import Run

        _common(context, cloud, json)
        Run(**context.obj).perform(lambda run: function(run, **arguments))

    shared = inspect.signature(_common).parameters.values()
    parameters = [one.replace(kind=one.KEYWORD_ONLY) for one in (*own.values(), *shared)]
    invoke.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    invoke.__annotations__ = {one.name: one.annotation for one in parameters}
    invoke.__doc__ = function.__doc__
    return invoke
