"""What records need in order to behave alike in the plain build and in the compiled one.

A record is a msgspec `Struct` or a dataclass. The compiled build makes a native dataclass of each
(see `scripts/compiling/rewrite.py`), on which msgspec's own helpers do not work.
"""

import copyreg
from typing import Any, TypeVar

Record = TypeVar("Record")


def field_names(kind: Any) -> tuple[str, ...]:
    """Return the names of a record class's fields, in order."""
    names: tuple[str, ...] = kind.__match_args__
    return names


def replace(record: Record, **changes: Any) -> Record:
    """Return a copy of the record with these fields changed."""
    kind: Any = type(record)
    copy: Record = kind(**{name: getattr(record, name) for name in field_names(kind)} | changes)
    return copy


def register(kind: Any, annotations: dict[str, str]) -> None:
    """Give a compiled record class back its type hints, which mypyc erases, and let it be copied."""
    kind.__annotations__ = annotations
    copyreg.pickle(kind, lambda record: (kind, tuple(getattr(record, n) for n in annotations)))
