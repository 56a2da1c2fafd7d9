"""What the loop talks to: the link, the people and programs that steer, and the observers."""

from collections.abc import Sequence
from typing import Final, Protocol

from flightstack.link.connection import Connection
from flightstack.model.planner import PlannerInput
from flightstack.model.telemetry import Command, Inputs, PilotInput, Samples
from flightstack.plan.mission import Mission, Start
from flightstack.step.memory import Memory
from flightstack.step.modes import Mode
from flightstack.step.outputs import Outputs

NOBODY: Final = PilotInput()
NO_PLANNER: Final = PlannerInput()


class Link(Protocol):
    """Where samples come from and commands go: PX4, or a plant."""

    def now(self) -> float:
        """Return the monotonic time in seconds."""

    def wait(self, timeout: float) -> bool:
        """Wait for a new IMU sample, and return whether one arrived before the timeout."""

    def samples(self) -> Samples:
        """Return the newest samples."""

    def send(self, command: Command) -> None:
        """Send a command without blocking."""

    def say(self, text: str, severity: int) -> None:
        """Send a status text to the ground station."""


class Planner:
    """The source of live setpoints. This base class stands for a closed port."""

    is_open = False
    # Whether the planner may arm the vehicle.
    may_arm = False

    def read(self, now: float) -> PlannerInput:
        """Return this tick's planner input, without blocking."""
        return NO_PLANNER

    def stand_by(self, connection: Connection, obstacle: str, arming: bool) -> None:
        """Serve the planner between flights. `obstacle` is what prevents arming, if anything."""

    def say(self, text: str, severity: int) -> None:
        """Send the planner a status text between flights."""


class Station:
    """What serves a ground station between flights. This base class does not."""

    def stand_by(
        self, connection: Connection, state: Sequence[str], ready: bool, arming: bool
    ) -> None:
        """`state` says in words whether the vehicle is ready, and gives every reason why not."""


class Operator:
    """The pilot, planner and signals that feed the step. This base class has no sticks."""

    def __init__(self) -> None:
        self.stop = False
        self.law_fault = 0
        self.planner = Planner()

    def pilot(self, now: float, mode: Mode) -> PilotInput:
        """Return this tick's pilot input. Between flights, `mode` is DONE."""
        return NOBODY

    def refusal(self) -> str:
        """Return, once, why the last arming gesture was refused."""
        return ""

    def gesture_withdrawn(self) -> str:
        """Return why an arming gesture made before the last checks is no longer valid."""
        return ""


class Observer:
    """Watches a flight. `tick` is called after the command is sent, and must not block.

    An exception in an observer is reported, and the flight goes on. A simulation's own observers are
    `essential`: an exception there ends the run, since nothing would be judging it.
    """

    essential = False

    def begin(self, mission: Mission, start: Start) -> None:
        """Called before the first tick."""

    def watch_memory(self, memory: Memory) -> None:
        """Called before the first tick with the step's live memory, which may only be read."""

    def tick(self, inputs: Inputs, outputs: Outputs, busy: float) -> None:
        """Called after each tick. `busy` is the time from the sample's arrival to the command."""

    def end(self) -> None:
        """Called after the last tick."""
