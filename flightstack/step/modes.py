"""Who steers, and the safety stage's result."""

import math
from enum import IntEnum
from typing import Final

from msgspec import Struct

from flightstack.model.planner import Task
from flightstack.step.events import Notice


class Mode(IntEnum):
    """The numbers are stored in logs."""

    ARMING = 0
    SCENARIO = 1
    PILOT = 2
    HOLD = 3
    LAND = 4
    CUT = 5
    DISARMING = 6
    DONE = 7
    # PX4 flies: in its own failsafe, or in a mode that a safety pilot or a ground station chose.
    PX4_FAILSAFE = 8
    PX4_PILOT = 9
    # A planner steers, through the port of `--setpoints`.
    PLANNER = 10
    AUTOROTATION = 11


def by_px4(mode: Mode) -> bool:
    """Whether PX4's controllers move the servos."""
    return mode is Mode.PX4_FAILSAFE or mode is Mode.PX4_PILOT


# The modes in which software chooses the path, and a pilot may take over at any time.
AUTONOMOUS: Final = frozenset({Mode.SCENARIO, Mode.PLANNER})
# STEERED: someone steers. POWERED: the loop runs the motor. IN_CHARGE: the same, or arming.
STEERED: Final = AUTONOMOUS | {Mode.PILOT, Mode.HOLD, Mode.LAND}
POWERED: Final = STEERED | {Mode.CUT, Mode.AUTOROTATION}
IN_CHARGE: Final = POWERED | {Mode.ARMING}
# The speed of a landing's flight to the take-off point.
RETURN_M_S: Final = 3.0


class PilotMode(IntEnum):
    """The numbers are stored in logs.

    The first three need progressively more estimates.
    """

    ATTITUDE = 0
    ALTITUDE = 1
    POSITION = 2
    ACRO = 3


class Flip(Struct, frozen=True, gc=False):
    """A flip that is asked for. A `scripted` one was checked against the box before the flight."""

    direction: str
    half_turns: int = 1
    scripted: bool = False


class Decision(Struct, frozen=True, gc=False):
    """The mode and related flags. The fields from `notices` on are set for one tick only."""

    mode: Mode
    pilot_mode: PilotMode = PilotMode.ATTITUDE
    # Whether to send PX4 the keep-alive; and whether the one take-back from its failsafe is used.
    keep_alive: bool = False
    taken_back: bool = False
    # Whether a landing first flies to the take-off point.
    homeward: bool = False
    # What a planner has selected; and whether it is lost, so that the vehicle holds.
    task: Task = Task.HOLD
    planner_lost: bool = False
    # Whether the landing is the planner's own, which it may call off.
    own_landing: bool = False
    # Whether a pilot has the excitation of an identification flight switched on.
    excited: bool = False
    # Whether a pilot has stopped the motor, to practise an autorotation.
    practising: bool = False
    # The time that is left until the battery calls for a landing, or NaN.
    time_left_s: float = math.nan
    # Whether a user's own law has been switched off for the rest of the flight.
    law_benched: bool = False
    notices: tuple[Notice, ...] = ()
    # The flip that the pilot or the planner asks for, if it is theirs to ask.
    flip: Flip | None = None
    # Whether the mode begins on this tick, and whether the pilot's mode does.
    entered: bool = False
    pilot_engaged: bool = False
    # An estimate was lost, so the vehicle is brought upright even though the pilot is flying.
    degraded: bool = False
