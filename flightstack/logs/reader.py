"""Read any ULog in pieces, in bounded memory, up to wherever it was cut.

pyulog holds a whole log in Python objects, which an hour's flight does not fit.
"""

import struct
from collections.abc import Callable, Collection, Iterator
from pathlib import Path
from typing import Any, Final

import numpy as np
from numpy.typing import NDArray

from flightstack.errors import InputError
from flightstack.logs import ulog
from flightstack.logs.migration import with_added_fields

Records = NDArray[np.void]

PIECE_BYTES: Final = 8_000_000
MAX_TEXTS: Final = 20_000
MAX_NESTING: Final = 8


class LogReader:
    """A streaming ULog reader. `info`, `texts` and the counts fill in as `pieces` is read."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.info: dict[str, str] = {}
        self.texts: list[tuple[int, int, str]] = []
        self.counts: dict[str, int] = {}
        self.dropouts = 0
        self.cut = False
        self._formats: dict[str, str] = {}
        self._names: dict[int, str] = {}
        self._parts: dict[str, list[bytes]] = {}

    def pieces(self, wanted: Collection[str]) -> Iterator[dict[str, Records]]:
        """The records of the wanted topics' first instances, a few megabytes at a time."""
        try:
            with self.path.open("rb") as file:
                start = file.read(ulog.HEADER_BYTES)
                if not start.startswith(ulog.MAGIC):
                    raise InputError(f"{self.path}: not a ULog: it lacks the ULog header")
                rest = b""
                while chunk := file.read(PIECE_BYTES):
                    data = rest + chunk
                    offsets, used = self._scan(data)
                    self.info |= {
                        k: b"".join(v).decode(errors="replace") for k, v in self._parts.items()
                    }
                    self._parts = {k: v for k, v in self._parts.items() if not offsets}
                    yield self._gather(data, offsets, wanted)
                    rest = data[used:]
                self.cut = bool(rest)
        except OSError as error:
            raise InputError(f"{self.path}: cannot read it: {error.strerror}") from None

    def feed(self, wanted: Collection[str], take: Callable[[dict[str, Records]], None]) -> None:
        """Give each piece to `take`. Raises InputError if it cannot make sense of one."""
        try:
            with np.errstate(all="ignore"):
                for piece in self.pieces(wanted):
                    take(piece)
        except (ValueError, IndexError, TypeError) as error:
            raise InputError(f"{self.path}: a topic is not as its name promises: {error}") from None

    def _scan(self, data: bytes) -> tuple[dict[int, list[int]], int]:
        offsets: dict[int, list[int]] = {}
        head, size, at = struct.Struct("<HBH").unpack_from, len(data), 0
        while at + 5 <= size:
            length, kind, number = head(data, at)
            end = at + 3 + length
            if end > size:
                break
            if kind != ulog.DATA:
                self._other(chr(kind), data[at + 3 : end])
            elif number in offsets:
                offsets[number].append(at)
            else:
                offsets[number] = [at]
            at = end
        return offsets, at

    def _other(self, kind: str, body: bytes) -> None:
        if kind == "F":
            name, _, fields = body.decode(errors="replace").partition(":")
            self._formats[name] = fields
        elif kind == "A" and len(body) > 3 and body[0] == 0:
            self._names[body[1] | body[2] << 8] = body[3:].decode(errors="replace")
        elif kind in "IM" and len(body) > 2:
            continued, body = (body[0], body[1:]) if kind == "M" else (0, body)
            key, value = body[1 : 1 + body[0]].decode(errors="replace"), body[1 + body[0] :]
            if key.startswith("char"):
                parts = self._parts.setdefault(key.partition(" ")[2], [])
                parts[:] = [*parts, value] if continued else [value]
        elif kind == "L" and len(body) >= 9 and len(self.texts) < MAX_TEXTS:
            level, stamp = struct.unpack_from("<BQ", body)
            self.texts.append((stamp, level - ord("0"), body[9:].decode(errors="replace")))
        elif kind == "O":
            self.dropouts += 1

    def _gather(
        self, data: bytes, offsets: dict[int, list[int]], wanted: Collection[str]
    ) -> dict[str, Records]:
        found, raw = {}, np.frombuffer(data, np.uint8)
        for number, places in offsets.items():
            if (name := self._names.get(number)) is None:
                continue
            self.counts[name] = self.counts.get(name, 0) + len(places)
            if name in wanted:
                layout, starts = self._layout(name), np.array(places)
                lengths = raw[starts] + 256 * raw[starts + 1].astype(int)
                if len(starts := starts[lengths >= layout.itemsize + 2]):
                    rows = np.lib.stride_tricks.sliding_window_view(raw, layout.itemsize)[
                        starts + 5
                    ]
                    found[name] = with_added_fields(name, rows.view(layout)[:, 0])
        return found

    def _layout(self, name: str, depth: int = 0) -> np.dtype[np.void]:
        try:
            fields = [ulog.split_field(field) for field in self._formats[name].split(";") if field]
            # A record leaves out the padding at its end.
            while depth == 0 and fields[-1][2].startswith("_padding"):
                fields.pop()
            layout: list[Any] = []
            for kind, length, field in fields:
                if kind not in ulog.CODES and depth >= MAX_NESTING:
                    raise ValueError("it is nested too deeply")
                base = (
                    "<" + ulog.CODES[kind] if kind in ulog.CODES else self._layout(kind, depth + 1)
                )
                layout.append((field, base, (length,)) if length else (field, base))
            return np.dtype(layout)
        except (KeyError, IndexError, ValueError, TypeError) as error:
            raise InputError(f"{self.path}: the format of {name!r} is damaged: {error}") from None


def rows(records: Records) -> Iterator[dict[str, Any]]:
    """Each record's fields by name, as Python's own numbers and tuples."""
    names = records.dtype.names or ()
    columns = [
        list(map(tuple, column.tolist())) if (column := records[name]).ndim > 1 else column.tolist()
        for name in names
    ]
    return (dict(zip(names, values, strict=True)) for values in zip(*columns, strict=True))
