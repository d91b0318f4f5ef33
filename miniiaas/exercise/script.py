"""Reads the steps and objectives of a file, and follows what each step makes and removes."""

from collections.abc import Iterator
from typing import Any

from miniiaas.exercise import fields
from miniiaas.exercise.document import Node, hint
from miniiaas.exercise.fields import CONTENTS, TEXT, TRUTH, optional
from miniiaas.exercise.kinds import KINDS, REASONS, Kind
from miniiaas.exercise.names import Names
from miniiaas.exercise.plan import ALLOWED, OPERATOR, PROPOSED, REFUSED, Objective, Step, home_of
from miniiaas.inputs import keyword, quoted

MOST_STEPS = 2000

_COMMON = {"who": fields.ACTOR, "note": optional(TEXT), PROPOSED: optional(TRUTH)}
_REASON = fields.choice("yes", *REASONS)
_ENVIRONMENT = ("server", "network", "router", "security group")
_OBJECTIVE = {
    "goal": TEXT,
    "do": fields.choice(*(name for name, kind in KINDS.items() if kind.actions)),
    "who": optional(fields.PARTY),
    "person": optional(fields.PERSON),
    "evidence": optional(fields.EVIDENCE),
    REFUSED: optional(TRUTH),
    "never": optional(TRUTH),
    "points": optional(fields.POINTS),
}


def steps(names: Names, node: Node | None) -> Iterator[Step]:
    document, phase, number = names.document, "", 0
    for entry in document.items(node, "`steps`"):
        keys = {keyword(key): value for key, value in document.pairs(entry, "A step").items()}
        if "phase" in keys:
            phase = names.record(entry, "A phase", {"phase": TEXT}).get("phase", "")
        elif kind := _kind_of(names, entry, keys):
            if (number := number + 1) > MOST_STEPS:
                document.mistakes.stop(
                    entry.line, f"There are over {MOST_STEPS} steps. Split them."
                )
            if step := _step(names, entry, kind, number, phase):
                yield step


def _kind_of(names: Names, entry: Node, keys: dict[str, Node]) -> Kind | None:
    mistakes, named = names.document.mistakes, [key for key in keys if key in KINDS]
    if len(named) == 1:
        return KINDS[named[0]]
    if named:
        cause = f"This step does both `{named[0]}` and `{named[1]}`."
        mistakes.add(keys[named[1]].line, f"{cause} Begin each step with `- `.")
    elif isinstance(entry.value, dict) or not entry.value:
        options = {*_COMMON, REFUSED, *(key for kind in KINDS.values() for key in kind.fields)}
        cure = "`miniiaas exercise steps` lists what can be done."
        if typed := next((key for key in keys if key not in options), None):
            cause = f"There is no kind of step {quoted(typed)}."
            mistakes.add(keys[typed].line, f"{cause} {hint(typed, [*KINDS, 'phase'], cure)}")
        else:
            mistakes.add(entry.line, f"This step does nothing. {cure}")
    return None


def _step(names: Names, entry: Node, kind: Kind, number: int, phase: str) -> Step | None:
    wanted = {**kind.fields, **_COMMON}
    needed = [key for key, field in wanted.items() if field.needed]
    nodes = names.document.record(entry, f"`{kind.name}`", [*wanted, REFUSED], needed)
    common = names.values(nodes, _COMMON)
    expected, reason = _expectation(names, nodes, proposed=common.get(PROPOSED, False))
    places = {key: field for key, field in kind.fields.items() if field.called == "PROJECT"}
    arguments = names.values(nodes, places) | _defaults(
        names, entry, kind, nodes, common.get("who")
    )
    project = next((arguments.get(key) for key in ("in", "from") if key in places), None)
    rest = {key: field for key, field in kind.fields.items() if key not in places}
    arguments |= names.values(nodes, rest, project)
    brings = [] if expected == REFUSED else _follow(names, entry, kind, arguments, project or "")
    if "who" not in common:
        return None
    told = [key for key in kind.fields if key in nodes and key in arguments and key != "text"]
    sentence = " ".join(f"{key} {_as_typed(nodes[key])}" for key in told)
    note = common.get("note", "").strip()
    details = arguments, expected, reason, note, sentence, brings
    return Step(number, entry.line, phase.strip(), common["who"], kind.name, *details)


def _as_typed(node: Node) -> str:
    if isinstance(node.value, dict):
        return f"({', '.join(f'{key}: {_as_typed(one)}' for key, one in node.value.items())})"
    return node.value if isinstance(node.value, str) else ", ".join(map(_as_typed, node.value))


def _expectation(names: Names, nodes: dict[str, Node], *, proposed: bool) -> tuple[str, str | None]:
    if node := nodes.get(REFUSED):
        said = names.value(REFUSED, node, TRUTH if fields.is_truth(node.value) else _REASON)
        if said is not False:
            if proposed:
                names.document.mistakes.add(node.line, "It is `proposed` as well. Remove one.")
            return REFUSED, said if isinstance(said, str) else None
    return PROPOSED if proposed else ALLOWED, None


def _defaults(
    names: Names, entry: Node, kind: Kind, nodes: dict[str, Node], who: str | None
) -> dict[str, str]:
    homely = [key for key in ("in", "from", "to") if key in kind.fields]
    left_out = [key for key in homely if key not in nodes and not kind.fields[key].needed]
    if left_out and who == OPERATOR:
        cause = "The operator has no home project."
        names.document.mistakes.add(entry.line, f"{cause} Name a project with `{left_out[0]}`.")
    return dict.fromkeys(left_out, home_of(who)) if who and who != OPERATOR else {}


def _follow(
    names: Names, entry: Node, kind: Kind, arguments: dict[str, Any], project: str
) -> list[tuple[str, str]]:
    """Note what the step makes and removes, and return the evidence that it brings."""
    subject, type = arguments.get(kind.name, ""), next(iter(kind.subject.types), "")
    made = [(f.types[0], arguments[k]) for k, f in kind.fields.items() if f.new and k in arguments]
    if kind.name.startswith("copy") and subject and "to" in arguments:
        project, made = arguments["to"], [(type, subject)]
        if type == "project":
            made = [one for one in names.inside(subject) if one[0] in _ENVIRONMENT]
        made += [("image", f"{name}-disk") for type, name in made if type == "server"]
    elif kind.name.startswith("delete") and type in CONTENTS:
        names.forget(type, subject, project)
    for type, name in made:
        if type in CONTENTS and kind.name != "write evidence" and names.exists(type, name, project):
            cause = f"{project} has the {type} `{name}` already."
            names.document.mistakes.add(entry.line, f"{cause} Delete it first, or use another.")
        names.declare(type, name, project)
    return [(project, name) for type, name in made if type == "evidence"]


def objectives(names: Names, node: Node | None) -> Iterator[Objective]:
    for entry in names.document.items(node, "`objectives`"):
        given = names.record(entry, "An objective", _OBJECTIVE)
        if not {"goal", "do"} <= given.keys():
            continue
        called = {field.called for field in KINDS[given["do"]].fields.values() if not field.many}
        for key in ("person", "evidence"):
            if key in given and (given.get(REFUSED) or key.upper() not in called):
                what = "a refusal" if given.get(REFUSED) else f"`{given['do']}`"
                cause = f"The trail does not record the `{key}` of {what}."
                names.document.mistakes.add(entry.line, f"{cause} Remove `{key}`.")
        yield Objective(
            " ".join(given["goal"].split()),
            given["do"],
            *(given.get("who"), given.get("person"), given.get("evidence")),
            *(given.get(REFUSED, False), given.get("never", False), given.get("points", 1)),
        )
