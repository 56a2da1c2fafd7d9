"""The port's process: carry bytes between the planner's port, the server and the loop."""

from typing import Final

import msgspec

from flightstack import worker
from flightstack.config.address import parse_address
from flightstack.link.ports import open_port
from flightstack.planner.report import PortSettings, Report
from flightstack.planner.server import Server

# How long a report from the loop may wait while the port is silent.
POLL_S: Final = 0.002
# In a flood, only the newest MAX_BYTES are parsed on each pass, so that no setpoint is stale.
MAX_BYTES: Final = 16_384


def main() -> None:
    """Run the process. Its argument is a `PortSettings` as JSON."""
    loop, argument = worker.parent()
    settings = msgspec.json.decode(argument, type=PortSettings)
    port, server = open_port(parse_address(settings.url, settings.baud)), Server(settings)
    decoder = msgspec.msgpack.Decoder(Report)
    while not loop.closed:
        data, now = port.read(POLL_S), port.now()
        for message in loop.receive():
            server.report(decoder.decode(message), now)
        server.hear(data[-MAX_BYTES:], now)
        port.keep_peer(port.peer if server.is_bound(now) else None)
        if (wanted := server.for_loop(now)) is not None:
            loop.send(msgspec.msgpack.encode(wanted))
        for frame in server.for_planner():
            port.write(frame)


if __name__ == "__main__":
    main()
