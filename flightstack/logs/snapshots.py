"""The step's memory as log records, from which a replay can start."""

from collections.abc import Iterable
from types import UnionType
from typing import Any, Final, Union, get_args, get_origin, get_type_hints

import msgspec
import numpy as np

from flightstack.logs.reader import Records
from flightstack.logs.topics import MEMORY, MEMORY_WORDS
from flightstack.model.records import field_names
from flightstack.step.memory import Memory

# A snapshot is about 7 kB, which adds 4 % to a log at this interval.
INTERVAL_S: Final = 1.0
PART_BYTES: Final = 8 * MEMORY_WORDS


def pack_snapshot(stamp: int, tick: int, memory: Memory) -> bytes:
    """The memory as `tick` left it, in MessagePack, cut into records of one size."""
    data = msgspec.msgpack.encode(memory)
    words = np.frombuffer(data + bytes(-len(data) % PART_BYTES), "<u8").reshape(-1, MEMORY_WORDS)
    return b"".join(
        MEMORY.pack(*MEMORY.head, stamp, tick, len(data), *part) for part in words.tolist()
    )


def last_snapshot(pieces: Iterable[Records], before_us: float) -> tuple[int, bytes] | None:
    """The tick and the bytes of the last whole snapshot that is stamped before this time."""
    found, tick, data = None, -1, b""
    for records in pieces:
        for record in records[records["timestamp"] < before_us]:
            if record["tick"] != tick:
                tick, data = int(record["tick"]), b""
            data += record["words"].tobytes()
            if len(data) >= record["size"]:
                found = tick, data[: record["size"]]
    return found


def unpack_snapshot(data: bytes) -> Memory | None:
    """Decode a snapshot, running no code from it. None unless its fields match `Memory` exactly."""
    try:
        memory: Memory = _restored(msgspec.msgpack.decode(data), Memory)
    except (msgspec.DecodeError, TypeError, ValueError):
        return None
    return memory


def _restored(value: Any, hint: Any) -> Any:
    """Build a value of this type. msgspec does it for all but records, which may be compiled."""
    origin, parts = get_origin(hint), get_args(hint)
    if origin in (UnionType, Union) and value is not None:
        return _restored(value, parts[0])
    if origin is list and isinstance(value, list):
        return [_restored(item, parts[0]) for item in value]
    if origin is tuple and isinstance(value, list):
        hints = parts[:1] * len(value) if parts[-1] is Ellipsis else parts
        return tuple(_restored(item, part) for item, part in zip(value, hints, strict=True))
    if not hasattr(hint, "__match_args__"):
        return None if value is None and type(None) in parts else msgspec.convert(value, hint)
    # A field that is missing would silently take its default.
    if not isinstance(value, dict) or value.keys() != set(field_names(hint)):
        raise ValueError(f"not the fields of {hint.__name__}")
    fields = get_type_hints(hint)
    return hint(**{name: _restored(item, fields[name]) for name, item in value.items()})
