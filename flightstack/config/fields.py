"""The building blocks of the settings schemas."""

from functools import cache
from typing import Any

import msgspec
import msgspec.inspect


class Section(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """A group of settings."""


def within(low: float, high: float, description: str = "") -> msgspec.Meta:
    """Declare a number's range, and its description in the settings reference."""
    return msgspec.Meta(ge=low, le=high, description=description or None)


def about(description: str) -> msgspec.Meta:
    """Declare a setting's description in the settings reference."""
    return msgspec.Meta(description=description)


@cache
def field_range(section: type[Section], key: str) -> tuple[float, float]:
    """The range of the number, or of each number in the list, that a dotted key names."""
    kind: Any = msgspec.inspect.type_info(section)
    for name in key.split("."):
        kind = next(field.type for field in kind.fields if field.name == name)
        kind = getattr(kind, "type", kind)
    # Of a union, the first type is the number; the second lets the setting be empty.
    kind = getattr(kind, "item_types", getattr(kind, "types", [kind]))[0]
    return kind.ge, kind.le
