"""The station's process: carry messages between the loop and the server."""

import os
import time
from collections import deque
from typing import Final

import msgspec

from flightstack import worker
from flightstack.console import tell
from flightstack.station.records import StationSettings, ToStation
from flightstack.station.server import StationServer

# The process sleeps for the first while it has messages to send, and otherwise for the second.
BUSY_S: Final = 0.003
IDLE_S: Final = 0.1
BUSY_FOR_S: Final = 2.0
# In a flood, only the frames of this many of the loop's messages wait.
MAX_WAITING: Final = 16
NICENESS: Final = 10


def main() -> None:
    """Run the process. Its argument is a `StationSettings` as JSON."""
    loop, argument = worker.parent()
    os.nice(NICENESS)
    decoder, waiting = msgspec.msgpack.Decoder(ToStation), deque[bytes](maxlen=MAX_WAITING)

    def catch_up(timeout: float = 0.0) -> None:
        while received := loop.receive(timeout):
            timeout = 0.0
            for report in map(decoder.decode, received):
                server.note(report, time.monotonic())
                waiting.extend([report.frames] * bool(report.frames))

    server, sent_at = (
        StationServer(msgspec.json.decode(argument, type=StationSettings), catch_up),
        0.0,
    )
    while not loop.closed:
        catch_up(0.0 if waiting else BUSY_S if time.monotonic() - sent_at < BUSY_FOR_S else IDLE_S)
        server.hear(waiting.popleft() if waiting else b"", time.monotonic())
        if (due := server.for_loop(time.monotonic())) is not None:
            loop.send(msgspec.msgpack.encode(due))
            sent_at = time.monotonic()
        while server.component.console:
            tell(*server.component.console.popleft())


if __name__ == "__main__":
    main()
