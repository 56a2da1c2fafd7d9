"""A server for QTM's real-time protocol over TCP: the handshake, body names and poses."""

import math
import socket
import struct
from contextlib import suppress
from typing import Final
from xml.sax.saxutils import escape

from flightstack.model import quaternion
from flightstack.model.pose import Pose
from hil.room.server import OTHER_NAME, OTHER_POSE, PoseServer

ERROR: Final = 0
COMMAND: Final = 1
XML: Final = 2
DATA: Final = 3
COMPONENT_6D: Final = 5
HEADER: Final = struct.Struct("<II")
MM_PER_M: Final = 1000.0
_AXES: Final = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))


def _block(kind: int, content: bytes) -> bytes:
    """A packet, or a component of one."""
    return HEADER.pack(HEADER.size + len(content), kind) + content


class QtmServer(PoseServer):
    """Serves the client that connected last."""

    def __init__(self, port: int, body: str, up_axis: str) -> None:
        super().__init__(socket.SOCK_STREAM, port, body, up_axis)
        self._socket.listen()
        self._client: socket.socket | None = None
        self._received, self._streaming, self._frames = b"", False, 0

    def poll(self) -> None:
        with suppress(OSError):
            client, _ = self._socket.accept()
            self._drop_client()
            self._client = client
            client.setblocking(False)
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._write(COMMAND, b"QTM RT Interface connected\0")
        with suppress(OSError):
            self._received += self._client.recv(4096) if self._client else b""
        while len(self._received) >= max(size := int.from_bytes(self._received[:4], "little"), 8):
            command = self._received[HEADER.size : size].strip(b"\0").decode(errors="replace")
            self._received = self._received[max(size, HEADER.size) :]
            self._obey(*command.lower().partition(" ")[::2])

    def send(self, pose: Pose | None, time: float) -> None:
        self._frames += 1
        if self._streaming:
            bodies = (
                struct.pack("<ihh", 2, 0, 0) + self._rigid_body(OTHER_POSE) + self._rigid_body(pose)
            )
            stamp = struct.pack("<qII", round(time * 1e6), self._frames, 1)
            self._write(DATA, stamp + _block(COMPONENT_6D, bodies))

    def close(self) -> None:
        self._drop_client()
        super().close()

    def _obey(self, verb: str, argument: str) -> None:
        if verb == "version":
            self._write(COMMAND, f"Version set to {argument}\0".encode())
        elif verb == "getparameters":
            bodies = "".join(
                f"<Body><Name>{escape(n)}</Name></Body>" for n in (OTHER_NAME, self._body)
            )
            root = "QTM_Parameters_Ver_1.19"
            self._write(
                XML, f"<{root}><The_6D><Bodies>2</Bodies>{bodies}</The_6D></{root}>\0".encode()
            )
        elif verb == "streamframes":
            self._streaming = argument != "stop"
            self.clients += self._streaming
        else:
            self._write(ERROR, b"Parse Error\0")

    def _rigid_body(self, pose: Pose | None) -> bytes:
        """Pack the position in millimetres, and then the rotation matrix column by column."""
        if pose is None:
            return struct.pack("<12f", *[math.nan] * 12)
        seen = self._in_room(pose)
        columns = [value for axis in _AXES for value in quaternion.to_world(seen.attitude, axis)]
        return struct.pack("<12f", *(MM_PER_M * value for value in seen.position), *columns)

    def _write(self, kind: int, content: bytes) -> None:
        try:
            if self._client is not None:
                self._client.sendall(_block(kind, content))
        except OSError:
            self._drop_client()

    def _drop_client(self) -> None:
        if self._client is not None:
            self._client.close()
        self._client, self._received, self._streaming = None, b"", False
