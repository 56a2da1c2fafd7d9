"""Poses from Motive, through the natnet library."""

import socket
import time
from collections.abc import Callable
from typing import Any, Final

import natnet

from flightstack.config.navigation import Navigation, Server
from flightstack.mocap.frames import Sighting, sighted, unknown_body
from flightstack.model.pose import Pose

# How long the server is given to answer, or to send its next frame.
TIMEOUT_S: Final = 2.0
# The library's own threads would die, without a word, on a description that it does not know. So it is polled.
POLL_S: Final = 0.0005
CURE: Final = "In Motive, enable streaming of rigid bodies, and match navigation.multicast to it"


def stream(server: Server, navigation: Navigation, report: Callable[[Sighting], None]) -> None:
    """Report each frame, until they stop. Raises OSError if the server does not answer."""
    ids: dict[str, int] | None = None
    frames = 0

    def on_descriptions(descriptions: Any) -> None:
        nonlocal ids
        ids = {body.name: body.id_num for body in descriptions.rigid_bodies}

    def on_frame(frame: Any) -> None:
        nonlocal frames
        frames += 1
        if ids is not None:
            report(_sighting(frame, navigation, ids))

    host = socket.gethostbyname(server.host)
    client = natnet.NatNetClient(
        host,
        _local_address(host, server.port),
        command_port=server.port,
        data_port=server.port + 1,
        use_multicast=navigation.multicast,
    )
    client.on_data_description_received_event.handlers.append(on_descriptions)
    client.on_data_frame_received_event.handlers.append(on_frame)
    try:
        client.connect(TIMEOUT_S)
        before = -1
        while frames != before:
            # A body may be defined or renamed at any time.
            client.request_modeldef()
            before, until = frames, time.monotonic() + TIMEOUT_S
            while time.monotonic() < until:
                try:
                    client.update_sync()
                except natnet.NatNetProtocolError:
                    # The names that are known still hold. With none, the user has to be told.
                    if ids is None:
                        raise
                time.sleep(POLL_S)
    finally:
        client.shutdown()


def _sighting(frame: Any, navigation: Navigation, ids: dict[str, int]) -> Sighting:
    if navigation.body not in ids:
        return unknown_body(navigation, list(ids))
    for body in frame.rigid_bodies:
        # Motive goes on sending the last pose of a body that it has lost.
        if body.id_num == ids[navigation.body] and body.tracking_valid is not False:
            x, y, z, w = body.rot
            return sighted(navigation, Pose(body.pos, (w, x, y, z)))
    return sighted(navigation, None)


def _local_address(host: str, port: int) -> str:
    """The address of the local interface that leads to the server."""
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.connect((host, port))
        return str(probe.getsockname()[0])
