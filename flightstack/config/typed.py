"""Convert a parsed YAML tree to a schema's types, with errors that give the line and cause."""

import difflib
from functools import cache
from typing import Any

from msgspec import inspect

from flightstack.config.text import parse_number
from flightstack.config.tree import Node
from flightstack.errors import InputError

_TRUTH = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_SLIPS = ((1000.0, "a thousand times too large"), (0.001, "a thousand times too small"))

_List = inspect.TupleType | inspect.VarTupleType | inspect.ListType

# Inspecting the schema takes longer than reading a file, and every `--set` flag needs it.
_type_info = cache(inspect.type_info)


class Reader:
    """Reads one file or flag. `origins` tells where each key was set."""

    def __init__(self, source: str, *, partial: bool = False, lines: bool = True) -> None:
        self._source = source
        self._partial = partial
        self._lines = lines
        self.origins: dict[str, str] = {}

    def read(self, node: Node, schema: type) -> dict[str, Any]:
        """Plain values for the keys that the tree gives."""
        values: dict[str, Any] = self._value(node, _type_info(schema), "")
        return values

    def check_version(self, node: Node, newest: int) -> None:
        """Report a newer format version before its unknown keys are mistaken for misspellings."""
        if isinstance(node.value, dict) and (given := node.value.get("version")) and given.value:
            version = self._value(given, inspect.IntType(ge=1), "version")
            if version > newest:
                cause = f"this release reads up to version {newest}, not {version}; upgrade it"
                raise self._error(given, "version", cause)

    def _where(self, node: Node) -> str:
        return f"{self._source}:{node.line}" if self._lines else self._source

    def _error(self, node: Node, key: str, cause: str) -> InputError:
        return InputError(": ".join(part for part in (self._where(node), key, cause) if part))

    def _value(self, node: Node, kind: inspect.Type, key: str) -> Any:
        self.origins[key] = self._where(node)
        if isinstance(kind, inspect.Metadata):
            return self._value(node, kind.type, key)
        if isinstance(kind, inspect.UnionType):
            inner = next(t for t in kind.types if not isinstance(t, inspect.NoneType))
            if node.value is None and not isinstance(inner, inspect.StructType):
                return None
            return self._value(node, inner, key)
        if isinstance(kind, inspect.StructType | inspect.DataclassType):
            return self._struct(node, kind, key)
        if isinstance(kind, inspect.AnyType):
            return _untyped(node)
        if isinstance(kind, inspect.DictType):
            entries = self._entries(node, key).items()
            return {name: self._value(n, kind.value_type, f"{key}.{name}") for name, n in entries}
        if isinstance(kind, _List):
            return self._list(node, kind, key)
        if not isinstance(node.value, str):
            cause = "has no value" if node.value is None else "expected a single value"
            raise self._error(node, key, cause)
        try:
            return _scalar(node.value, kind)
        except ValueError as error:
            raise self._error(node, key, str(error)) from None

    def _entries(self, node: Node, key: str) -> dict[str, Node]:
        if node.value is None:
            return {}
        if not isinstance(node.value, dict):
            raise self._error(node, key, "expected lines of the form 'key: value'")
        return node.value

    def _struct(
        self, node: Node, kind: inspect.StructType | inspect.DataclassType, key: str
    ) -> dict[str, Any]:
        fields = {field.name: field for field in kind.fields}
        if isinstance(node.value, str) and node.value in fields:
            node = Node({node.value: Node(None, node.line)}, node.line)
        if isinstance(node.value, str) and key:
            raise self._error(node, key, f"expected 'key: value' for {', '.join(fields)}")
        values = {}
        for name, child in self._entries(node, key).items():
            path = f"{key}.{name}" if key else name
            if name not in fields:
                raise self._error(child, path, f"unknown key; {nearest(name, list(fields))}")
            if child.value is None and self._lines and _is_absent_if_empty(fields[name]):
                continue
            values[name] = self._value(child, fields[name].type, path)
        missing = [name for name, field in fields.items() if field.required and name not in values]
        if missing and not self._partial:
            raise self._error(node, key, f"needs {' and '.join(missing)}")
        return values

    def _list(self, node: Node, kind: _List, key: str) -> list[Any]:
        items = [] if node.value is None else node.value
        if not isinstance(items, list):
            raise self._error(node, key, "expected a list, such as [1, 2, 3]")
        if not isinstance(kind, inspect.TupleType):
            kinds = (kind.item_type,) * len(items)
        elif len(items) == len(kind.item_types):
            kinds = kind.item_types
        else:
            cause = f"expected {len(kind.item_types)} values, not {len(items)}"
            raise self._error(node, key, cause)
        return [self._value(item, kinds[i], f"{key}.{i + 1}") for i, item in enumerate(items)]


def _untyped(node: Node) -> Any:
    if isinstance(node.value, dict):
        return {name: _untyped(child) for name, child in node.value.items()}
    return list(map(_untyped, node.value)) if isinstance(node.value, list) else node.value


def _is_absent_if_empty(field: inspect.Field) -> bool:
    """Whether a key with no value says nothing. For a setting that may be empty, a section or a list, it is a value."""
    kind = field.type.type if isinstance(field.type, inspect.Metadata) else field.type
    meaningful = inspect.UnionType | inspect.StructType | inspect.VarTupleType | inspect.DictType
    return not (field.required or isinstance(kind, meaningful))


def nearest(name: str, known: list[str]) -> str:
    """Suggest the closest known name, or list them all."""
    close = difflib.get_close_matches(name.lower()[:80], known, n=1, cutoff=0.5)
    return f"did you mean {close[0]}?" if close else f"choose from {', '.join(known)}"


def _scalar(text: str, kind: inspect.Type) -> object:
    word = text.strip().lower()
    if isinstance(kind, inspect.BoolType):
        if word not in _TRUTH:
            raise ValueError(f"expected true or false, not {text!r}")
        return _TRUTH[word]
    if isinstance(kind, inspect.LiteralType):
        for choice in kind.values:
            if str(choice).lower() == word:
                return choice
        choices = list(map(str, kind.values))
        close = difflib.get_close_matches(word[:80], choices, n=1, cutoff=0.8)
        hint = f"; did you mean {close[0]}?" if close else ""
        raise ValueError(f"expected one of {', '.join(choices)}, not {text!r}{hint}")
    if isinstance(kind, inspect.FloatType | inspect.IntType):
        return _number(text, kind)
    return text


def _number(text: str, kind: inspect.FloatType | inspect.IntType) -> float:
    value = parse_number(text)
    low = -float("inf") if kind.ge is None else kind.ge
    high = float("inf") if kind.le is None else kind.le
    if not low <= value <= high:
        slips = [words for factor, words in _SLIPS if 0 < low <= value / factor <= high]
        hint = f": is it {slips[0]}? The key's name gives the unit" if slips else ""
        raise ValueError(f"{text} is outside the range {low:.10g} to {high:.10g}{hint}")
    if isinstance(kind, inspect.FloatType):
        return value
    if not value.is_integer():
        raise ValueError(f"expected a whole number, not {text}")
    return int(value)
