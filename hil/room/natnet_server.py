"""A server for Motive's NatNet 4.1, by unicast: the handshake, body names and poses."""

import socket
import struct
from contextlib import suppress
from typing import Final

from flightstack.model.pose import Pose
from hil.room.server import OTHER_NAME, OTHER_POSE, PoseServer

CONNECT: Final = 0
SERVER_INFO: Final = 1
REQUEST_MODELS: Final = 4
MODELS: Final = 5
FRAME: Final = 7
RIGID_BODY_MODEL: Final = 1
OTHER_ID: Final = 3
BODY_ID: Final = 7
MAX_REQUESTS: Final = 100


def _packet(kind: int, payload: bytes) -> bytes:
    return struct.pack("<HH", kind, len(payload)) + payload


def _section(count: int, content: bytes = b"") -> bytes:
    return struct.pack("<II", count, len(content)) + content


def _model(name: str, number: int) -> bytes:
    """A rigid body description with no parent, no offset and no markers."""
    return _section(
        RIGID_BODY_MODEL, name.encode() + struct.pack("<xii3fI", number, -1, 0, 0, 0, 0)
    )


def _rigid_body(number: int, pose: Pose, tracked: bool) -> bytes:
    w, x, y, z = pose.attitude
    return struct.pack("<I3f4ffH", number, *pose.position, x, y, z, w, 0.0, tracked)


class NatNetServer(PoseServer):
    """Frames go to the client that last asked for the bodies' names."""

    def __init__(self, port: int, body: str, up_axis: str) -> None:
        super().__init__(socket.SOCK_DGRAM, port, body, up_axis)
        self._client: tuple[str, int] | None = None
        self._last, self._frames = OTHER_POSE, 0

    def poll(self) -> None:
        with suppress(OSError):
            for _ in range(MAX_REQUESTS):
                request, sender = self._socket.recvfrom(1024)
                kind = int.from_bytes(request[:2], "little")
                if kind == CONNECT:
                    info = struct.pack("<256s8B", b"Motive", 3, 1, 0, 0, 4, 1, 0, 0)
                    self._socket.sendto(_packet(SERVER_INFO, info), sender)
                elif kind == REQUEST_MODELS:
                    models = _model(OTHER_NAME, OTHER_ID) + _model(self._body, BODY_ID)
                    self._socket.sendto(_packet(MODELS, struct.pack("<I", 2) + models), sender)
                    self.clients += sender != self._client
                    self._client = sender

    def send(self, pose: Pose | None, time: float) -> None:
        self._last, self._frames = self._in_room(pose) if pose else self._last, self._frames + 1
        bodies = _rigid_body(OTHER_ID, self._in_room(OTHER_POSE), True)
        bodies += _rigid_body(BODY_ID, self._last, pose is not None)
        # Markers come before the bodies; skeletons, assets, more markers and devices after them.
        sections = 2 * _section(0) + _section(2, bodies) + 5 * _section(0)
        suffix = struct.pack("<IIdQQQIIHI", 0, 0, time, 0, 0, 0, 0, 0, 0, 0)
        if self._client is not None:
            with suppress(OSError):
                frame = struct.pack("<I", self._frames) + sections + suffix
                self._socket.sendto(_packet(FRAME, frame), self._client)
