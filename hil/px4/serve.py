"""The plant alone, for a PX4 that the user starts, stops and flies."""

from collections.abc import Callable
from contextlib import suppress

from flightstack.errors import FlightstackError
from flightstack.link.ports import Port
from hil.emulator.commentary import Commentary
from hil.px4.bridge import Bridge
from hil.world import World


def serve_plant(
    world: World, port: Port, stop: Callable[[], bool], say: Callable[[str], None]
) -> None:
    """Serve the plant until `stop` returns True. PX4 may be restarted meanwhile."""
    bridge, commentary = Bridge(world, port, None), Commentary(world, say)
    while not stop():
        with suppress(FlightstackError):
            bridge.await_px4(0.5)
            say("PX4 is connected")
            while not (stop() or port.problem):
                bridge.step()
                commentary.tell(bridge.armed)
