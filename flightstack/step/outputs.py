"""What a tick returns."""

from msgspec import Struct

from flightstack.model.quaternion import Quat
from flightstack.model.speed import Speed
from flightstack.model.state import Setpoint, State
from flightstack.model.telemetry import Command
from flightstack.model.vector import NO_PITCH, ZERO, Collectives, Vec3
from flightstack.step.guidance.excitation import PerAxis
from flightstack.step.phase.table import Phase
from flightstack.step.safety.events import Notice
from flightstack.step.safety.machine import Mode


class Outputs(Struct, frozen=True, gc=False):
    """The command, and what the log, the display and the judge need to know.

    `time` is on the autopilot's clock, and `scenario_zero` is the time of the scenario's t = 0, or
    NaN. The state and the setpoint are both for `horizon` after `time`.
    """

    command: Command
    time: float
    scenario_zero: float
    # How far the scenario's clock has fallen behind, where a path had to be flown more slowly.
    scenario_delay: float
    horizon: float
    mode: Mode
    phase: Phase
    pilot_mode: int
    law: str
    state: State
    setpoint: Setpoint
    collectives: Collectives
    throttle: float
    saturated: bool
    asked_position: Vec3
    asked_attitude: Quat
    notices: tuple[Notice, ...]
    # How long the scenario's clock has been paused, waiting for the rotors or for a GPS fix.
    scenario_wait: float = 0.0
    rotor_speed: Speed = Speed()
    # The gyro reading, after the notch filters.
    gyro: Vec3 = ZERO
    # The take-off point in PX4's local frame, and the planner's `Task` that is flown.
    origin: Vec3 = ZERO
    task: int = 0
    # The test signal of an identification flight, in rad of blade pitch.
    excitation: PerAxis = NO_PITCH
