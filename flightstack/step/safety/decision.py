"""The safety stage's result."""

from msgspec import Struct

from flightstack.model.planner import Task
from flightstack.step.safety.events import Notice
from flightstack.step.safety.machine import Mode, PilotMode


class Decision(Struct, frozen=True, gc=False):
    """Who steers. Everything from `notices` on is set for one tick only."""

    mode: Mode
    pilot_mode: PilotMode
    # Whether PX4 is to hear from the loop; and whether the flight has had its one take-over.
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
    # The mode begins now; and the running setpoint is not to be trusted, so brake from the vehicle.
    entered: bool = False
    abrupt: bool = False
    # The pilot's mode begins now.
    pilot_engaged: bool = False
    # An estimate was lost, so come upright though the pilot flies.
    degraded: bool = False
