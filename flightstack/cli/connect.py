"""What the commands that talk to a Pixhawk have in common."""

import signal
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, nullcontext

from flightstack.cli import options
from flightstack.config.schema import Config
from flightstack.console import tell
from flightstack.errors import FlightstackError
from flightstack.link.connection import Connection
from flightstack.link.ports import open_port
from flightstack.mocap.feed import PoseFeed
from flightstack.pilot.cockpit import Cockpit
from flightstack.pilot.rc import RcSource
from flightstack.runtime.roles import Observer, Operator
from flightstack.setup.session import find_autopilot


@contextmanager
def on_the_bench(config: Config, timeout: float) -> Iterator[Connection]:
    """Connect to the vehicle. Raises FlightstackError if it is armed."""
    with closing(open_port(options.address(config))) as port:
        connection = Connection(port, config.link.system_id)
        find_autopilot(connection, timeout, tell)
        require_disarmed(connection)
        yield connection


@contextmanager
def motion_capture(config: Config, connection: Connection) -> Iterator[None]:
    """Forward poses from the configured server, or monitor those from the user's own bridge."""
    navigation = config.navigation
    with closing(PoseFeed(navigation)) if navigation.forwarded_from else nullcontext() as feed:
        connection.aid_estimator(config, feed)
        yield


def require_disarmed(connection: Connection) -> None:
    """Request a fresh heartbeat, and raise FlightstackError unless PX4 is disarmed."""
    if not connection.request("HEARTBEAT"):
        raise FlightstackError("PX4 is heard but does not answer: check the wire to its RX")
    if connection.telemetry.status.armed:
        raise FlightstackError("the vehicle is armed: disarm it first")


@contextmanager
def sticks(config: Config, connection: Connection) -> Iterator[Operator]:
    """Open the stick input that `pilot.source` names."""
    pilot = config.pilot
    if pilot.source == "joystick":
        from flightstack.pilot.gamepad import Gamepad, Polled

        with closing(Polled(Gamepad(pilot.device))) as source:
            yield Cockpit(source, pilot, pilot.joystick)
    elif pilot.source == "rc":
        yield Cockpit(RcSource(connection, pilot.ground_station_id), pilot, pilot.rc)
    else:
        yield Operator()


@contextmanager
def planner_port(
    url: str | None, config: Config, may_arm: bool, operator: Operator
) -> Iterator[list[Observer]]:
    """Open the `--setpoints` port for the operator. Yields the observers that each flight needs."""
    if url is None:
        yield []
        return
    from flightstack.planner.gateway import open_gateway

    with open_gateway(url, config, may_arm) as gateway:
        operator.planner = gateway
        yield [gateway]


@contextmanager
def on_signals(action: Callable[[], None]) -> Iterator[None]:
    """Call `action` on every Ctrl-C, SIGTERM or SIGHUP, instead of interrupting the program."""
    kinds = [signal.SIGINT, signal.SIGTERM]
    # Under nohup, SIGHUP stays ignored.
    kinds += [signal.SIGHUP] * (signal.getsignal(signal.SIGHUP) != signal.SIG_IGN)
    before = [signal.signal(kind, lambda *_: action()) for kind in kinds]
    try:
        yield
    finally:
        for kind, handler in zip(kinds, before, strict=True):
            signal.signal(kind, handler)
