"""Parse YAML into a tree of untyped strings with their line numbers.

A YAML loader guesses types from spelling: a name such as `1e3` becomes a number. Here
every scalar stays text until the schema says what it should be.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from ruamel.yaml import YAML, events
from ruamel.yaml.error import MarkedYAMLError, YAMLError

from flightstack.errors import InputError

MAX_FILE_MB = 1
MAX_VALUES = 100_000
MAX_DEPTH = 20


@dataclass(frozen=True)
class Node:
    """A scalar, a list or a mapping. None is an empty value."""

    value: "str | list[Node] | dict[str, Node] | None"
    line: int


def parse(text: str, source: str) -> Node:
    """Parse the text, which must hold at most one YAML document."""
    try:
        return _Builder(YAML(typ="safe").parse(text), source).document()
    except MarkedYAMLError as error:
        raise InputError(_syntax_error(error, text, source)) from None
    except YAMLError:
        raise InputError(f"{source}: not YAML: it holds control characters") from None


def as_node(value: object) -> Node:
    """Return the tree of plain values, with each scalar as text."""
    if isinstance(value, dict):
        return Node({key: as_node(item) for key, item in value.items()}, 1)
    if isinstance(value, list | tuple):
        return Node([as_node(item) for item in value], 1)
    return Node(None if value is None else str(value), 1)


def _syntax_error(error: MarkedYAMLError, text: str, source: str) -> str:
    lines = text.split("\n")
    index = min(error.problem_mark.line if error.problem_mark else 0, len(lines) - 1)
    key = re.search(r"(\w+)\s*:", lines[index])
    where = f"{source}:{index + 1}: " + (f"{key[1]}: " if key else "")
    if "\t" in lines[index]:
        return f"{where}the line has a tab; YAML indents with spaces"
    return f"{where}not valid YAML: {error.problem}"


class _Builder:
    def __init__(self, stream: Iterator[events.Event], source: str) -> None:
        self._events = stream
        self._source = source
        self._anchors: dict[str, tuple[Node, int]] = {}
        self._count = 0

    def document(self) -> Node:
        root = Node(None, 1)
        for event in self._events:
            if isinstance(event, events.DocumentStartEvent):
                node = self._node(next(self._events), ())
                if node.value is not None and root.value is not None:
                    raise self._error(node.line, "a second document starts here; keep to one")
                root = root if node.value is None else node
        return root

    def _error(self, line: int, cause: str) -> InputError:
        return InputError(f"{self._source}:{line}: {cause}")

    def _grow(self, values: int, line: int) -> None:
        self._count += values
        if self._count > MAX_VALUES:
            raise self._error(line, f"over the limit of {MAX_VALUES} values, aliases expanded")

    def _node(self, event: events.Event, path: tuple[str, ...]) -> Node:
        line = event.start_mark.line + 1 if event.start_mark else 1
        if len(path) > MAX_DEPTH:
            raise self._error(line, f"nested deeper than the limit of {MAX_DEPTH}")
        if isinstance(event, events.AliasEvent):
            if event.anchor not in self._anchors:
                raise self._error(line, f"the alias *{event.anchor} has no anchor before it")
            node, size = self._anchors[event.anchor]
            self._grow(size, line)
            return node
        before = self._count
        self._grow(1, line)
        if isinstance(event, events.ScalarEvent):
            empty = not event.style and event.value.lower() in ("", "~", "null")
            node = Node(None if empty else event.value, line)
        elif isinstance(event, events.SequenceStartEvent):
            items: list[Node] = []
            while not isinstance(item := next(self._events), events.SequenceEndEvent):
                items.append(self._node(item, (*path, str(len(items) + 1))))
            node = Node(items, line)
        else:
            node = Node(self._mapping(path), line)
        if anchor := getattr(event, "anchor", None):
            self._anchors[anchor] = (node, self._count - before)
        return node

    def _mapping(self, path: tuple[str, ...]) -> dict[str, Node]:
        entries: dict[str, Node] = {}
        merged: dict[str, Node] = {}
        while not isinstance(event := next(self._events), events.MappingEndEvent):
            key = self._node(event, (*path, "?"))
            if not isinstance(key.value, str):
                raise self._error(key.line, "a key must be a plain name")
            name = ".".join((*path, key.value))
            if key.value in entries:
                first = entries[key.value].line
                raise self._error(key.line, f"{name}: given twice, first on line {first}")
            value = self._node(next(self._events), (*path, key.value)).value
            if key.value == "<<" and isinstance(value, dict):
                merged |= value
            else:
                entries[key.value] = Node(value, key.line)
        return merged | entries
