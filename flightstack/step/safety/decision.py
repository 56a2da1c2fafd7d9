"""The safety stage's result."""

from msgspec import Struct

from flightstack.model.planner import Task
from flightstack.step.safety.events import Notice
from flightstack.step.safety.machine import Mode, PilotMode


class Decision(Struct, frozen=True, gc=False):
    """The mode and related flags. The fields from `notices` on are set for one tick only."""

    mode: Mode
    pilot_mode: PilotMode
    # Whether to send PX4 the keep-alive; and whether the one take-back from its failsafe is used.
    keep_alive: bool
    taken_back: bool
    # Whether a landing first flies to the take-off point.
    homeward: bool
    # What a planner has selected; and whether it is lost, so that the vehicle holds.
    task: Task
    planner_lost: bool
    # Whether a pilot has the excitation of an identification flight switched on.
    excited: bool
    notices: tuple[Notice, ...] = ()
    # The direction and the size of a flip that begins now.
    flip: str = ""
    half_turns: int = 1
    # `entered`: the mode begins on this tick. `abrupt`: the running setpoint is not to be
    # trusted, so braking starts from the vehicle's state.
    entered: bool = False
    abrupt: bool = False
    # The pilot's mode begins now.
    pilot_engaged: bool = False
    # An estimate was lost, so the vehicle is brought upright even though the pilot is flying.
    degraded: bool = False
