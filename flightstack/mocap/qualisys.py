"""Poses from Qualisys Track Manager, through the qtm-rt library."""

import asyncio
import logging
import math
from collections.abc import Callable, Sequence
from typing import Any, Final
from xml.etree import ElementTree

import qtm_rt

from flightstack.config.navigation import Navigation, Server
from flightstack.mocap.frames import Sighting, sighted, unknown_body
from flightstack.model.pose import Pose
from flightstack.model.quaternion import Quat

# How long the server is given to answer, or to send its next frame.
TIMEOUT_S: Final = 2.0
# 6DOF data has not changed since this version of the protocol, and older servers refuse newer ones.
PROTOCOL: Final = "1.19"
CURE: Final = "In QTM, start a preview, with 6DOF among its real-time actions"
M_PER_MM: Final = 0.001


def stream(server: Server, navigation: Navigation, report: Callable[[Sighting], None]) -> None:
    """Report each frame, until they stop. Raises OSError if the server does not answer."""
    logging.getLogger("qtm_rt").setLevel(logging.CRITICAL)
    asyncio.run(_stream(server, navigation, report))


async def _stream(
    server: Server, navigation: Navigation, report: Callable[[Sighting], None]
) -> None:
    names: list[str] = []
    frames = 0

    def on_packet(packet: Any) -> None:
        nonlocal frames
        frames += 1
        report(_sighting(packet, navigation, names))

    opening = qtm_rt.connect(server.host, server.port, PROTOCOL, timeout=TIMEOUT_S)
    if (connection := await asyncio.wait_for(opening, TIMEOUT_S)) is None:
        raise ConnectionRefusedError
    try:
        names, before = await _body_names(connection), -1
        await connection.stream_frames(components=["6d"], on_packet=on_packet)
        while frames != before:
            before = frames
            await asyncio.sleep(TIMEOUT_S)
            # A body is identified by its index in the list, which changes as bodies are defined.
            names = await _body_names(connection)
    finally:
        if connection.has_transport():
            connection.disconnect()


async def _body_names(connection: Any) -> list[str]:
    root = ElementTree.fromstring(await connection.get_parameters(["6d"]))
    return [(name.text or "").strip() for name in root.iterfind("*/Body/Name")]


def _sighting(packet: Any, navigation: Navigation, names: list[str]) -> Sighting:
    if navigation.body not in names:
        return unknown_body(navigation, names)
    _, bodies = packet.get_6d() or (None, [])
    if len(bodies) != len(names):
        return sighted(navigation, None)
    (x, y, z), rotation = bodies[names.index(navigation.body)]
    position = (M_PER_MM * x, M_PER_MM * y, M_PER_MM * z)
    return sighted(navigation, Pose(position, _quaternion(rotation.matrix)))


def _quaternion(columns: Sequence[float]) -> Quat:
    """Convert a column-major rotation matrix to a quaternion. A NaN matrix gives NaN."""
    xx, yx, zx, xy, yy, zy, xz, yz, zz = columns
    # Each row is the quaternion multiplied by four times one of its components. The largest row is
    # the most accurate.
    rows = (
        (1.0 + xx + yy + zz, zy - yz, xz - zx, yx - xy),
        (zy - yz, 1.0 + xx - yy - zz, xy + yx, xz + zx),
        (xz - zx, xy + yx, 1.0 - xx + yy - zz, yz + zy),
        (yx - xy, xz + zx, yz + zy, 1.0 - xx - yy + zz),
    )
    w, x, y, z = max(rows, key=lambda row: math.hypot(*row))
    length = math.hypot(w, x, y, z)
    return w / length, x / length, y / length, z / length
