"""Stream the plant's poses through a vendor's protocol, in place of a bridge to PX4."""

import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Final

from msgspec.structs import replace

from flightstack.config.navigation import Server
from flightstack.errors import FlightstackError
from flightstack.mocap.feed import PoseFeed
from flightstack.model.pose import Pose
from hil.room.natnet_server import NatNetServer
from hil.room.qtm_server import QtmServer
from hil.room.server import PoseServer
from hil.world import World

# How long the client's process may take to start, or to pass a frame on.
PATIENCE_S: Final = 60.0
POLL_S: Final = 0.01


def _open_server(world: World, vendor: str, port: int) -> PoseServer:
    navigation, room = world.config.navigation, world.config.plant.motion_capture
    kind = NatNetServer if vendor == "optitrack" else QtmServer
    return kind(port, room.body or navigation.body, room.up_axis or navigation.room_up_axis)


@contextmanager
def serving_poses(world: World) -> Iterator[Server | None]:
    """Serve poses to a loop in another process, on loopback at the port of `navigation.server`."""
    if (named := world.config.navigation.forwarded_from) is None:
        yield None
        return
    with closing(_open_server(world, named.vendor, named.port)) as server:

        def stream(pose: Pose | None) -> None:
            server.poll()
            server.send(pose, world.aircraft.time)

        world.on_pose = stream
        yield Server(named.vendor, "127.0.0.1", server.port)


@contextmanager
def poses_in_lockstep(world: World) -> Iterator[PoseFeed | None]:
    """Run the real client on a private server. The simulation waits for each frame to arrive."""
    navigation = world.config.navigation
    if (named := navigation.forwarded_from) is None:
        yield None
        return
    with closing(_open_server(world, named.vendor, 0)) as server:
        local = str(Server(named.vendor, "127.0.0.1", server.port))
        with closing(PoseFeed(replace(navigation, server=local, multicast=False))) as feed:

            def stream(pose: Pose | None) -> None:
                frames, served, deadline = feed.frames, 0, time.monotonic() + PATIENCE_S
                while feed.frames == frames:
                    if time.monotonic() > deadline:
                        raise FlightstackError("the motion capture client passes no frame on")
                    server.poll()
                    if server.clients != served:
                        served = server.clients
                        server.send(pose, world.aircraft.time)
                    feed.poll(POLL_S)

            world.on_pose = stream
            yield feed
