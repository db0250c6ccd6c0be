"""Changes to YAML text that leave every other character as it is, and so every comment.

A library that loads and dumps a document would lay all of it out anew. Here the parser only says
where each value stands.
"""

import json
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from difflib import SequenceMatcher
from typing import Any, Final

import yaml

from detectors.fleet.typed_yaml import Loader, plain_key

_WORDS: Final = ("null", "true", "false", "yes", "no", "on", "off", "y", "n")
_BREAK: Final = re.compile(r"\r\n|[\r\n\x85\u2028\u2029]")  # all that YAML takes for one
_PLAIN: Final = re.compile(r"[^\W\d]([\w './-]*\w)?|\d{4}-\d\d-\d\d")  # words, or a date
_REST_OF_LINE: Final = r"[^\r\n]*"
_WIDTH: Final = 100


def flow(value: Any) -> str:
    """Plain data on one line. A list of one word or number loses its brackets.

    >>> flow({"id": "007", "known_as": ["WR 1"], "pdc0": 9800.0})
    '{id: "007", known_as: WR 1, pdc0: 9800}'
    """
    if isinstance(value, dict):
        return "{" + ", ".join(f"{flow(key)}: {flow(each)}" for key, each in value.items()) + "}"
    if isinstance(value, list | tuple):
        is_single = len(value) == 1 and not isinstance(value[0], dict)
        return flow(value[0]) if is_single else f"[{', '.join(map(flow, value))}]"
    if isinstance(value, bool) or value is None:
        return json.dumps(value)
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    if _PLAIN.fullmatch(str(value)) and str(value).lower() not in _WORDS:
        return str(value)
    quoted = json.dumps(value, ensure_ascii=False)
    return "".join(each if each.isprintable() else f"\\U{ord(each):08x}" for each in quoted)


def block(entries: dict[str, Any], indent: int) -> Iterator[str]:
    """The lines of a mapping, in which only what is too long for a line has several."""
    for key, value in entries.items():
        head = f"{' ' * indent}{flow(key)}:"
        if isinstance(value, list | tuple) and value and isinstance(value[0], dict):
            yield head
            yield from (line for each in value for line in item(each, indent + 2))
        elif isinstance(value, dict) and len(head) + len(flow(value)) >= _WIDTH:
            yield head
            yield from block(value, indent + 2)
        else:
            yield f"{head} {flow(value)}"


def item(value: Any, indent: int, width: int = _WIDTH) -> list[str]:
    """The lines of a list's entry, whose dash is at `indent`."""
    dash = f"{' ' * indent}- "
    if not isinstance(value, dict) or len(dash + flow(value)) <= width:
        return [dash + flow(value)]
    first, *others = block(value, indent + 2)
    return [dash + first.lstrip(), *others]


def _order(splice: tuple[int, int, str]) -> tuple[int, int, int]:
    """Of the lines that are added at one place, those of the innermost list or mapping go first."""
    start, end, new = splice
    found = re.match(r"\n *-?", new)
    return start, end, -found.end() if found else -_WIDTH


def _gone(old: Sequence[Any], new: Sequence[Any]) -> set[int]:
    """Which entries have left a list, so that each of the others keeps its own comments."""
    marks = [
        [repr(each.get("id", each) if isinstance(each, dict) else each) for each in entries]
        for entries in (old, new)
    ]
    steps = SequenceMatcher(None, marks[0], marks[1], autojunk=False).get_opcodes()
    return {index for _, a, b, c, d in steps for index in range(a + d - c, b)}


@dataclass
class Node:
    """A value, and where its characters are. An alias is a value without parts."""

    start: int
    end: int
    text: str = ""
    kind: type | None = None  # `dict` or `list`
    is_flow: bool = False
    parts: list["Node"] = field(default_factory=list)  # of a mapping: key, value, key, value

    def pairs(self) -> list[tuple["Node", "Node"]]:
        return list(zip(self.parts[::2], self.parts[1::2], strict=True))

    def pair(self, key: str) -> tuple["Node", "Node"] | None:
        """The key and its value, as the key is typed, or else in any case."""
        found = [pair for pair in self.pairs() if plain_key(pair[0].text) == plain_key(key)]
        return min(found, key=lambda pair: pair[0].text != key, default=None)


class Document:
    """Collects changes to a text, which `spliced` then makes all at once."""

    def __init__(self, text: str) -> None:
        self._text = text
        self._lines = [0, *(found.end() for found in _BREAK.finditer(text)), len(text)]
        self._splices: list[tuple[int, int, str]] = []
        self._removed: dict[int, tuple[Node, set[int]]] = {}  # entries, by their node's `id`
        events = yaml.parse(re.sub("[\xa0\u202f\x1a]", " ", text), Loader)
        documents = (e for e in events if isinstance(e, yaml.DocumentStartEvent))
        roots = (self._node(next(events), events) for _ in documents)
        self.root = next(root for root in roots if root.parts)

    def spliced(self) -> str:
        newline = "\r\n" if "\r\n" in self._text else "\n"
        pieces, done = [], 0
        cuts = [(*span, "") for each in self._removed.values() for span in self._cuts(*each)]
        for start, end, new in sorted(self._splices + cuts, key=_order):
            pieces += [self._text[done:start], new.replace("\n", newline)]
            done = max(done, end)
        return "".join([*pieces, self._text[done:]])

    def put(self, mapping: Node, key: str, old: Any, new: Any) -> None:
        """Give a key of a mapping a new value. Only the parts that differ are written."""
        if (pair := mapping.pair(key)) is None:
            self._add_key(mapping, key, new)
        elif not self._amend(pair[1], old, new):
            name, value = pair
            if value.start == value.end or (value.kind and not value.is_flow):
                self._splices.append((name.end, value.end, f": {flow(new)}"))
            else:
                self._splices.append((value.start, value.end, flow(new)))

    def append(self, listing: Node, value: Any, lines: list[str] | None = None) -> None:
        """Add an entry to a list. `lines` spell it out, with their dash in the first column."""
        if listing.is_flow:
            self._add_in_flow(listing, flow(value))
            return
        start, end = self._extent(listing.parts[-1])
        indent = " " * self._column(start)
        self._add_lines(end, [line and indent + line for line in lines or item(value, 0)])

    def drop(self, mapping: Node, key: str) -> bool:
        """Take a key out of a mapping that keeps others. False if it is not written there."""
        if (pair := mapping.pair(key)) is not None:
            self.remove(mapping, [mapping.pairs().index(pair)])
        return pair is not None

    def remove(self, node: Node, indexes: Iterable[int]) -> None:
        """Take entries out of a list or a mapping that keeps others."""
        self._removed.setdefault(id(node), (node, set()))[1].update(indexes)

    def lines(self, entry: Node) -> tuple[str, ...]:
        """Those of a list's entry, as `append` takes them."""
        start, end = self._extent(entry)
        indent = re.compile(f"^ {{0,{self._column(start)}}}")
        return tuple(indent.sub("", line) for line in _BREAK.split(self._text[start:end]))

    def _extent(self, entry: Node) -> tuple[int, int]:
        """From a list entry's dash to its last line's end, with the comments indented below it."""
        at = entry.start
        while not (line := self._text[at - self._column(at) : at]).lstrip().startswith("-"):
            at -= len(line) + 1
        start = at - len(line.lstrip())
        indent = " " * self._column(start)
        below = re.compile(rf"{_REST_OF_LINE}((\r\n|[\r\n]){indent} +#{_REST_OF_LINE})*")
        return start, found.end() if (found := below.match(self._text, entry.end)) else entry.end

    def _cuts(self, node: Node, gone: set[int]) -> Iterator[tuple[int, int]]:
        """The text that goes with some entries. One that has lines of its own takes them along."""
        if node.kind is dict:
            spans = [(key.start, value.end) for key, value in node.pairs()]
        else:
            spans = [(p.start, p.end) if node.is_flow else self._extent(p) for p in node.parts]
        last_kept = max({*range(len(spans))} - gone, default=-1)
        for index in gone:
            start, end = spans[index]
            margin = start - self._column(start)
            if not node.is_flow and not self._text[margin:start].strip():
                found = _BREAK.search(self._text, end)
                above = margin - (2 if self._text.endswith("\r\n", 0, margin) else 1)
                yield above, found.start() if found else len(self._text)
            elif index < last_kept:
                yield start, spans[index + 1][0]
            else:
                yield spans[index - 1][1], end

    def _amend(self, node: Node, old: Any, new: Any) -> bool:
        """Change a mapping or a list from within. False if it has to be written anew."""
        if node.kind is dict and isinstance(old, dict) and isinstance(new, dict):
            gone = old.keys() - new.keys()
            is_written = all(node.pair(key) for key in gone)
            if not is_written or (gone and len(gone) == len(node.pairs())):
                return False
            for key in gone:
                self.drop(node, key)
            for key in (key for key in new if old.get(key) != new[key]):
                self.put(node, key, old.get(key), new[key])
            return True
        listed = isinstance(old, list | tuple) and isinstance(new, list | tuple)
        if node.kind is not list or not listed or len(node.parts) != len(old) or not new:
            return False
        gone = _gone(old, new)
        self.remove(node, gone)
        kept = [
            pair
            for index, pair in enumerate(zip(node.parts, old, strict=True))
            if index not in gone
        ]
        for (part, was), now in zip(kept, new, strict=False):
            if was != now and not self._amend(part, was, now):
                self._splices.append((part.start, part.end, flow(now)))
        for value in new[len(kept) :]:
            self.append(node, value)
        return True

    def _add_key(self, mapping: Node, key: str, value: Any) -> None:
        if mapping.is_flow:
            self._add_in_flow(mapping, f"{flow(key)}: {flow(value)}")
            return
        lines = list(block({key: value}, self._column(mapping.parts[0].start)))
        after = mapping.end
        if len(lines) == 1:  # It joins the short keys at the top.
            values = mapping.parts[1::2]
            short = next((n for n, each in enumerate(values) if each.kind), len(values))
            after = values[max(short - 1, 0)].end
        self._add_lines(after, lines)

    def _add_in_flow(self, node: Node, text: str) -> None:
        at = node.parts[-1].end if node.parts else node.end - 1
        is_first = not node.parts and not any(splice[0] == at for splice in self._splices)
        self._splices.append((at, at, text if is_first else f", {text}"))

    def _add_lines(self, after: int, lines: list[str]) -> None:
        """Below the line that has the character before `after`, so that it keeps its comment."""
        found = _BREAK.search(self._text, after - 1)
        at = found.start() if found else len(self._text)
        self._splices.append((at, at, "".join(f"\n{line}" for line in lines)))

    def _column(self, at: int) -> int:
        return at - max(self._text.rfind(mark, 0, at) for mark in "\r\n") - 1

    def _node(self, event: Any, events: Iterator[Any]) -> Node:
        node = Node(self._at(event.start_mark), self._at(event.end_mark))
        if isinstance(event, yaml.ScalarEvent):
            node.text = event.value
            node.end = node.start + len(self._text[node.start : node.end].rstrip())
        elif isinstance(event, yaml.CollectionStartEvent):
            node.kind = dict if isinstance(event, yaml.MappingStartEvent) else list
            node.is_flow = bool(event.flow_style)
            while not isinstance(event := next(events), yaml.CollectionEndEvent):
                node.parts.append(self._node(event, events))
            node.end = self._at(event.end_mark) if node.is_flow else node.parts[-1].end
        return node

    def _at(self, mark: Any) -> int:
        return int(self._lines[mark.line] + mark.column)
