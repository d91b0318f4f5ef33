"""YAML as a tree that knows its lines. Every value is text, so `no` and `007` stay as typed."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass

import yaml

from miniiaas.inputs import MistakesError, keyword, quoted, suggestion

_DEEPEST = 8
_UNSTORABLE = re.compile("[\0\ud800-\udfff]")
_CURES = {
    "'\\t'": "Indent with spaces, not tabs.",
    "cannot start any token": "Put the value in quotes.",
    "mapping values": "Put text that holds `: ` in quotes, or mend the indentation.",
    "escape": "Use 'single quotes' around text with a backslash.",
    "quoted scalar": "Close the quotes.",
    "flow": "Close the bracket, and put text that holds `:`, `?` or a bracket in quotes.",
}
_MEANT = {  # what other tools call it, which is too unlike our word to be guessed
    **dict.fromkeys(("description", "summary"), "briefing"),
    **dict.fromkeys(("users", "participants", "students"), "people"),
    **dict.fromkeys(("user", "actor", "by"), "who"),
    **dict.fromkeys(("expect", "denied"), "refused"),
    "name": "title",
    "teams": "organizations",
    "tlp": "label",
    "content": "text",
    "add user": "add member",
    "remove user": "remove member",
    "propose sid": "create sid",
    "open sip": "create sip",
    "destroy sip": "delete sip",
    "share evidence": "copy evidence",
    "upload evidence": "write evidence",
    "download evidence": "read evidence",
}


def hint(key: str, keys: Collection[str], otherwise: str = "") -> str:
    return suggestion(_MEANT[key] if _MEANT.get(key) in keys else key, keys, otherwise)


@dataclass(frozen=True, slots=True)
class Node:
    line: int
    value: "str | list[Node] | dict[str, Node]"  # the line of a mapping's value is that of its key


class Document:
    """Each accessor reports what does not fit, and goes on with what does."""

    def __init__(self, text: str, mistakes: MistakesError) -> None:
        self.mistakes = mistakes
        try:
            self.root = self._only_tree(yaml.parse(text, yaml.BaseLoader))
        except yaml.MarkedYAMLError as error:
            said = " ".join(filter(None, [error.context, error.problem]))
            cures = (cure for sign, cure in _CURES.items() if sign in said)
            cure = next(cures, "Line it up with the entries beside it, as `key: value`.")
            if spaced := re.search(r"(?m)(^[ -]*|:)\xa0", text):
                line = text.count("\n", 0, spaced.end()) + 1
                cure = f"Line {line} has a no-break space; type a plain one in its place."
            opened = "flow" in said or "quoted" in said or "simple key" in said
            mark = error.context_mark if opened else error.problem_mark
            mistakes.stop(mark.line + 1 if mark else 0, f"This is not YAML: {said}. {cure}")
        except yaml.reader.ReaderError as error:
            line = text.count("\n", 0, error.position) + 1
            mistakes.stop(line, "There is a control character. Remove it.")
        except (ValueError, OverflowError):
            mistakes.stop(0, f"A number or an escape is out of range. {_CURES['escape']}")

    def _only_tree(self, events: Iterator[yaml.Event]) -> Node:
        trees: list[Node] = []
        for event in events:
            if isinstance(event, yaml.NodeEvent) and (tree := self._tree(event, events, 0)).value:
                if trees:
                    self.mistakes.stop(tree.line, "A second document begins. Remove the `---`.")
                trees.append(tree)
        return trees[0] if trees else self.mistakes.stop(1, "It is empty. Begin with `title:`.")

    def _tree(self, event: yaml.Event, events: Iterator[yaml.Event], depth: int) -> Node:
        line = event.start_mark.line + 1 if event.start_mark else 0
        if getattr(event, "anchor", None) or getattr(event, "tag", None):
            cure = "Write the value out; put text that starts with &, * or ! in quotes."
            self.mistakes.stop(line, f"Anchors, aliases and tags are not supported. {cure}")
        if isinstance(event, yaml.ScalarEvent):
            if _UNSTORABLE.search(event.value):
                self.mistakes.stop(line, f"An escape is not a character. {_CURES['escape']}")
            return Node(line, event.value)
        if depth == _DEEPEST:
            self.mistakes.stop(line, f"This nests more than {_DEEPEST} deep. Check the brackets.")
        inner = []
        while not isinstance(following := next(events), yaml.CollectionEndEvent):
            inner.append(self._tree(following, events, depth + 1))
        if isinstance(event, yaml.SequenceStartEvent):
            return Node(line, inner)
        pairs: dict[str, Node] = {}
        firsts: dict[str, Node] = {}
        for key, value in zip(inner[::2], inner[1::2], strict=True):
            if not isinstance(key.value, str):
                self.mistakes.add(key.line, "A key must be text. Put it in quotes.")
            elif (first := firsts.setdefault(key.value.casefold(), key)) is not key:
                cure = "Remove one, or begin a new entry with `- `."
                self.mistakes.add(
                    key.line, f"{quoted(key.value)} is on line {first.line} too. {cure}"
                )
            else:
                pairs[key.value] = Node(key.line, value.value)
        return Node(line, pairs)

    def items(self, node: Node | None, called: str) -> list[Node]:
        if node is None or node.value == "":
            return []
        if isinstance(node.value, list):
            return node.value
        self.mistakes.add(node.line, f"{called} must be a list. Begin each entry with `- `.")
        return []

    def pairs(self, node: Node | None, called: str) -> dict[str, Node]:
        if node is None or node.value == "":
            return {}
        if isinstance(node.value, dict):
            return node.value
        cure = "Write `key: value`, with a space after the colon and no dash before the key."
        self.mistakes.add(node.line, f"{called} must have keys and values. {cure}")
        return {}

    def record(
        self, node: Node, called: str, keys: Collection[str], needed: Collection[str] = ()
    ) -> dict[str, Node]:
        """A mapping with our own keys, in any letter case."""
        found: dict[str, Node] = {}
        misspelt = []
        for typed, value in self.pairs(node, called).items():
            if (key := keyword(typed)) in found:
                self.mistakes.add(value.line, f"`{key}` is given twice. Remove one.")
            elif key in keys:
                found[key] = value
            else:
                misspelt.append(cure := hint(key, keys))
                if value.value == "":
                    cure += " If it is part of a text, put that in quotes."
                self.mistakes.add(value.line, f"{called} has no key {quoted(typed)}. {cure}")
        if isinstance(node.value, dict) or node.value == "":
            for key in needed:
                if key not in found and hint(key, keys) not in misspelt:
                    self.mistakes.add(node.line, f"{called} lacks `{key}`. Add it.")
        return found
