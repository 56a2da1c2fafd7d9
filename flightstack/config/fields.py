"""What the schemas are built from."""

import msgspec


class Section(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """A group of settings."""


def within(low: float, high: float, description: str = "") -> msgspec.Meta:
    """A number's range, and its line in the settings reference."""
    return msgspec.Meta(ge=low, le=high, description=description or None)


def about(description: str) -> msgspec.Meta:
    """A setting's line in the settings reference."""
    return msgspec.Meta(description=description)
