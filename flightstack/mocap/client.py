"""The client process: stay connected to the server, and report each frame to the loop."""

import importlib
import os
import threading
import time
from typing import Final

import msgspec

from flightstack import worker
from flightstack.config.navigation import Navigation, parse_server
from flightstack.errors import describe
from flightstack.mocap.frames import Sighting

RETRY_S: Final = 0.2


def main() -> None:
    """Run the process. Its argument is the `navigation` section as JSON."""
    channel, argument = worker.parent()
    navigation = msgspec.json.decode(argument, type=Navigation)
    server = parse_server(navigation.server)
    threading.Thread(target=_exit_with_parent, args=(channel,), daemon=True).start()
    vendor = importlib.import_module(f"flightstack.mocap.{server.vendor}")

    def report(sighting: Sighting) -> None:
        channel.send(msgspec.msgpack.encode(sighting))

    while True:
        problem, cure = f"{server} sends no frames", vendor.CURE
        try:
            vendor.stream(server, navigation, report)
        except OSError:
            problem = f"{server} does not answer"
            cure = f"Check navigation.server and the firewall. {cure}"
        except Exception as error:
            problem = f"{server} cannot be read: {describe(error)}"
        report(Sighting(None, problem, cure, False))
        time.sleep(RETRY_S)


def _exit_with_parent(channel: worker.Channel) -> None:
    while not channel.closed:
        channel.receive(60.0)
    # The libraries' own threads would keep the process alive.
    os._exit(0)


if __name__ == "__main__":
    main()
