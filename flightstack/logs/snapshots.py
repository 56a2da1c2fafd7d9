"""The step's memory as log records, from which a replay can start."""

from collections.abc import Iterable
from typing import Final

import msgspec
import numpy as np

from flightstack.logs.reader import Records
from flightstack.logs.topics import MEMORY, MEMORY_WORDS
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
    """None unless it has exactly the fields of this version's memory. It runs no code from the log."""
    try:
        memory = msgspec.msgpack.decode(data, type=Memory)
    except (msgspec.DecodeError, TypeError):
        return None
    return memory if _fields(msgspec.msgpack.encode(memory)) == _fields(data) else None


def _fields(data: bytes) -> set[str]:
    """The dotted name of every field. A field that is missing would silently take its default."""
    found, pending = set(), [("", msgspec.msgpack.decode(data))]
    while pending:
        name, value = pending.pop()
        found.add(name)
        if isinstance(value, dict):
            pending += [(f"{name}.{key}", item) for key, item in value.items()]
    return found
