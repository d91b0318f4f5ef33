"""The public surface, which must keep working: the SDK, the commands and the plugin.

`surface.txt` may gain lines, and its lines optional parts. To write it again after such a change:

    python -m tests.sdk.test_surface > tests/sdk/surface.txt
"""

import ast
import inspect
import tomllib
from functools import cache
from pathlib import Path

from typer.core import TyperArgument, TyperGroup
from typer.main import get_command

from miniiaas import sdk
from miniiaas.cli import app
from miniiaas.osc import commands as plugin
from tests.support.manual import ROOT

MADE_BY_USERS = ("Client", "AsyncClient", "Error")


@cache
def definitions(file):
    return {getattr(node, "name", ""): node for node in ast.parse(Path(file).read_text()).body}


def source(thing):
    """Types are compared as they are written, since each Python prints them in its own way."""
    return definitions(inspect.getfile(thing))[thing.__name__]


def signature(node):
    return f"{node.name}({ast.unparse(node.args)}) -> {ast.unparse(node.returns)}"


def members(owner, kind):
    for node in source(kind).body:
        if isinstance(node, ast.AnnAssign):
            yield f"{owner}.{ast.unparse(node)}"
        elif isinstance(node, ast.Assign):  # a blocking twin, which has the same signature
            yield f"{owner}.{ast.unparse(node.targets[0])}"
        elif isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef):
            constructor = node.name == "__init__" and owner in MADE_BY_USERS
            if constructor or node.name.endswith("enter__") or not node.name.startswith("_"):
                yield f"{owner}.{signature(node)}" + " [property]" * is_property(kind, node.name)


def is_property(kind, name):
    return isinstance(getattr(kind, name), property)


def of_the_sdk():
    for name in sdk.__all__:
        if inspect.isclass(thing := getattr(sdk, name)):
            bases = [one.__name__ for one in thing.__bases__ if one.__name__ in sdk.__all__]
            yield f"class {name}({', '.join(bases)})"
            yield from members(name, thing)
        else:
            yield signature(source(thing)) if inspect.isfunction(thing) else f"type {name}"
    client = sdk.AsyncClient(sdk.Config(auth_url="http://127.0.0.1:1", token="unused"))
    for name, value in vars(client).items():
        if isinstance(value, sdk.Config):
            yield f"client.{name}: Config"
        elif not name.startswith("_"):
            yield from members(f"client.{name}", type(value))


def usage(parameter):
    if isinstance(parameter, TyperArgument):
        word = parameter.metavar
    else:
        word = "|".join(parameter.opts + parameter.secondary_opts) + "=" * (not parameter.is_flag)
    if parameter.default not in (None, False, ""):
        word += f"({parameter.default})"
    word += "..." * (parameter.multiple or parameter.nargs == -1)
    return word if parameter.required else f"[{word}]"


def of_a_command(words, command):
    yield " ".join([words, *map(usage, command.params)])
    if isinstance(command, TyperGroup):
        for name in sorted(command.commands):
            yield from of_a_command(f"{words} {name}", command.commands[name])


def of_the_plugin():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    for name, target in sorted(project["entry-points"]["openstack.sid.v1"].items()):
        command = getattr(plugin, target.partition(":")[2])
        yield " ".join(["openstack", *name.split("_"), "::", *command.arguments.split()])


def surface():
    return [*of_the_sdk(), *of_a_command("miniiaas", get_command(app)), *of_the_plugin()]


def test_nothing_public_is_changed_unseen():
    pinned, present = Path(__file__).with_name("surface.txt").read_text().splitlines(), surface()
    assert [line for line in pinned if line not in present] == [], "removed or changed"
    assert [line for line in present if line not in pinned] == [], "new, and not yet pinned"


if __name__ == "__main__":
    print(*surface(), sep="\n")
