"""The port's process: carry bytes between the planner's port, the server and the loop."""

import math
from typing import Final

import msgspec

from flightstack import worker
from flightstack.component.core import REPEAT_S
from flightstack.config.address import parse_address
from flightstack.console import tell
from flightstack.link import messages
from flightstack.link.frames import Writer
from flightstack.link.messages import message
from flightstack.link.ports import Peer, Port, open_port
from flightstack.planner.report import PortSettings, Report
from flightstack.planner.server import SYSTEM, Server
from flightstack.step.events import Severity

# How long a report from the loop may wait while the port is silent.
POLL_S: Final = 0.001
# In a flood, only the newest MAX_BYTES are parsed on each pass, so that no setpoint is stale.
MAX_BYTES: Final = 16_384


def main() -> None:
    """Run the process. Its argument is a `PortSettings` as JSON."""
    loop, argument = worker.parent()
    settings = msgspec.json.decode(argument, type=PortSettings)
    port, server = (
        open_port(parse_address(settings.url, settings.config.link.baud)),
        Server(settings),
    )
    decoder, client, told_at = msgspec.msgpack.Decoder(Report), port.peer, -math.inf
    while not loop.closed:
        port.keep_peer(None)
        data, now, sender = port.read(POLL_S)[-MAX_BYTES:], port.now(), port.peer
        for report in loop.receive():
            server.report(decoder.decode(report), now)
        if data and (not server.is_bound(now) or _is_same(client, sender, server, data, now)):
            client = sender
            server.hear(data, now)
        elif data and now - told_at > REPEAT_S:
            told_at = now
            _turn_away(port)
        port.keep_peer(client if server.is_bound(now) else None)
        if (wanted := server.for_loop(now)) is not None:
            loop.send(msgspec.msgpack.encode(wanted))
        for frame in server.for_planner():
            port.write(frame)
        while server.component.console:
            tell(*server.component.console.popleft())


def _is_same(client: Peer, sender: Peer, server: Server, data: bytes, now: float) -> bool:
    """Whether the sender is the client, or the client restarted on the same computer."""
    if client is None or sender is None or sender == client:
        return True
    return sender[0] == client[0] and server.is_restarted(data, now)


def _turn_away(port: Port) -> None:
    """Tell the last sender, and no one else, that it does not have the port."""
    text = "Not heard: another program has the planner's port, until it falls silent"
    writer = Writer(SYSTEM, messages.AUTOPILOT_COMPONENT)
    for payload in messages.status_texts(text, Severity.WARNING, 1):
        port.write(writer.frame(message("STATUSTEXT").id, payload))
    tell(text, Severity.WARNING)


if __name__ == "__main__":
    main()
