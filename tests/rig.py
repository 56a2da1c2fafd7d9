"""The emulator or real PX4 on a bench, with the companion's connection to it."""

from contextlib import contextmanager
from dataclasses import dataclass

from flightstack.link import messages
from flightstack.link.autopilot import Autopilot
from flightstack.link.routes import open_route
from flightstack.link.streams import set_up_streams
from flightstack.model.telemetry import Command
from flightstack.plan.prepare import prepare
from flightstack.runtime.roles import Operator
from flightstack.settings import load_config
from flightstack.setup.session import Session
from hil.runs.flights import Target, bench_for
from hil.runs.linked import Bench
from hil.world import World
from tests.support import PX4_BUILD

# Most piloted tests flip at 2 to 3 m, to be quick.
LOW_FLIPS = "safety.catch=optional"
IDLE = (0.0, 0.0, 0.0, 0.0, -1.0, 0.0)


@dataclass
class Rig:
    bench: Bench
    said: list

    def __post_init__(self):
        self.world, self.connection = self.bench.world, self.bench.connection
        self.config, self.board = self.world.config, self.bench.board
        self.autopilot = Autopilot(self.connection)

    @property
    def status(self):
        return self.connection.telemetry.status

    def session(self, operator=None, file=None, law=None, observers=()):
        mission = prepare(self.config, law, file)
        say = lambda text, severity: self.said.append(text)  # noqa: E731
        return Session(self.connection, mission, operator or Operator(), observers, say)

    def connect(self):
        assert self.connection.bind(30.0)
        set_up_streams(self.connection, self.config)
        if self.config.plant.board.configured:
            self.autopilot.sender = open_route(self.connection, self.config)
        return self

    def hold(self, seconds, until=lambda: False, **command):
        """Send this command on each sample. Returns how long it went on."""
        start = self.autopilot.now()
        while self.autopilot.now() < start + seconds and not until():
            self.autopilot.wait(0.01)
            self.autopilot.send(Command(**command))
        return self.autopilot.now() - start

    def arm(self, pins=IDLE):
        alive = {"pins": pins, "keep_alive": True}
        self.hold(30.0, lambda: self.status.position_valid, **alive)
        self.hold(5.0, lambda: self.status.offboard, enter_offboard=True, **alive)
        self.hold(10.0, lambda: self.status.armed, arm=True, **alive)
        self.hold(0.6, **alive)
        assert self.status.armed and self.status.offboard

    def pulses(self):
        fields = self.connection.request("SERVO_OUTPUT_RAW")
        return [fields[f"servo{pin}_raw"] for pin in range(1, 6)]

    def set_actuators(self, *values):
        return self.connection.command(messages.DO_SET_ACTUATOR, *values)


@contextmanager
def rig(*overrides, on="hil", config="reference", faults=()):
    target = Target(on, PX4_BUILD)
    world = World(target.adapt(load_config(config, [LOW_FLIPS, *overrides])), 0, None, faults)
    with bench_for(world, target) as bench:
        yield Rig(bench, [])
