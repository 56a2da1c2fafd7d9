"""Bytes to frames and back.

pymavlink's parser trusts a length before it has seen the checksum, so three bytes of noise can
swallow nine good frames. This one trusts nothing but a checksum: after any failure it moves on by
one byte, and it looks past a frame that is not yet whole.
"""

import re
import struct
from typing import Final

from fastcrc.crc16 import mcrf4xx
from msgspec import Struct

from flightstack.link.messages import CRC_EXTRA

V1: Final = 0xFE
V2: Final = 0xFD
SIGNATURE: Final = 13
OVERHEAD: Final = 12
# A MAVLink 2 header after its start byte, with no flags set.
_pack_head: Final = struct.Struct("<BxxBBBHB").pack
_START: Final = re.compile(b"[\xfd\xfe]")


class Frame(Struct, frozen=True, gc=False):
    """A frame whose checksum is right."""

    id: int
    system: int
    component: int
    sequence: int
    payload: bytes
    raw: bytes


class Parser:
    """Reads MAVLink 1 and 2, signed or not. It keeps at most one frame's worth of bytes."""

    def __init__(self) -> None:
        self._rest = self._source = b""
        self.bytes = 0
        self.frames = 0
        # Headers with an id that the dialect lacks, as system, component and sequence.
        self.unknown: list[tuple[int, int, int]] = []

    def feed(self, chunk: bytes) -> list[Frame]:
        """Parse these bytes, and return the frames that they complete."""
        self.bytes += len(chunk)
        self.unknown.clear()
        data = self._rest + chunk
        size, at, waiting = len(data), 0, -1
        frames: list[Frame] = []
        while at < size:
            start = data[at]
            if start != V2 and start != V1:
                found = _START.search(data, at)
                at = found.start() if found else size
                continue
            body = at + (10 if start == V2 else 6)
            if body > size:
                waiting = at if waiting < 0 else waiting
                break
            end = body + data[at + 1]
            if start == V2:
                flags, head = data[at + 2], at + 4
                number = data[at + 7] | data[at + 8] << 8 | data[at + 9] << 16
            else:
                flags, head, number = 0, at + 2, data[at + 5]
            after = end + 2 + SIGNATURE * flags
            extra = CRC_EXTRA.get(number) if flags <= 1 else None
            if extra is None:
                self.unknown.append((data[head + 1], data[head + 2], data[head]))
            elif after > size:
                waiting = at if waiting < 0 else waiting
            elif mcrf4xx(data[at + 1 : end] + extra) == data[end] | data[end + 1] << 8:
                payload, raw = data[body:end], data[at:after]
                frames.append(
                    Frame(number, data[head + 1], data[head + 2], data[head], payload, raw)
                )
                # A signature has no checksum, so it is searched like any other bytes.
                # So is a frame from a new sender: it may be noise whose checksum fits by chance.
                source, last = data[head + 1 : head + 3], self._source
                at, waiting, self._source = end + 2 if source == last else at + 1, -1, source
                continue
            at += 1
        self._rest = data[waiting:] if waiting >= 0 else b""
        self.frames += len(frames)
        return frames


class Writer:
    """Frames from one system and component."""

    def __init__(self, system: int, component: int) -> None:
        self.system, self.component = system, component
        self._sequence = 0

    def frame(self, number: int, payload: bytes) -> bytes:
        """Return a MAVLink 2 frame."""
        payload = payload.rstrip(b"\0") or b"\0"
        head: bytes = _pack_head(
            len(payload), self._next(), self.system, self.component, number & 65535, number >> 16
        )
        return _sealed(b"\xfd", head + payload, number)

    def old_frame(self, number: int, payload: bytes) -> bytes:
        """Return a MAVLink 1 frame, for a message with no extensions."""
        head = bytes((len(payload), self._next(), self.system, self.component, number))
        return _sealed(b"\xfe", head + payload, number)

    def _next(self) -> int:
        self._sequence = (self._sequence + 1) & 255
        return self._sequence


def _sealed(start: bytes, body: bytes, number: int) -> bytes:
    checksum: int = mcrf4xx(body + CRC_EXTRA[number])
    return start + body + checksum.to_bytes(2, "little")
