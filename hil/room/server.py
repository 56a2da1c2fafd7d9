"""What the two vendors' servers share."""

import socket

from flightstack.errors import FlightstackError
from flightstack.model.pose import Pose
from flightstack.model.quaternion import LEVEL
from flightstack.model.vector import Vec3

# Another body comes first in every frame, as in a real room.
OTHER_NAME = "wand"
OTHER_POSE = Pose((2.0, 2.0, 0.0), LEVEL)


class PoseServer:
    """A loopback server that works only when called. `clients` counts the subscriptions."""

    def __init__(self, kind: socket.SocketKind, port: int, body: str, up_axis: str) -> None:
        self.clients = 0
        self._body, self._up_axis = body, up_axis
        self._socket = socket.socket(type=kind)
        self._socket.setblocking(False)
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, kind == socket.SOCK_STREAM)
        try:
            self._socket.bind(("127.0.0.1", port))
        except OSError as error:
            self._socket.close()
            raise FlightstackError(f"cannot serve poses on port {port}: {error.strerror}") from None
        self.port: int = self._socket.getsockname()[1]

    def poll(self) -> None:
        """Answer the clients' requests."""
        raise NotImplementedError

    def send(self, pose: Pose | None, time: float) -> None:
        """Send one frame. The pose is in NED, and None while the markers are hidden."""
        raise NotImplementedError

    def close(self) -> None:
        """Stop serving."""
        self._socket.close()

    def _in_room(self, pose: Pose) -> Pose:
        w, x, y, z = pose.attitude
        return Pose(self._from_ned(pose.position), (w, *self._from_ned((x, y, z))))

    def _from_ned(self, vector: Vec3) -> Vec3:
        north, east, down = vector
        return (north, -down, east) if self._up_axis == "y" else (north, -east, -down)
