"""What a planner asks of the step. Times are on the companion's clock."""

import math
from enum import IntEnum
from typing import Final

from msgspec import Struct

from flightstack.model.quaternion import Quat
from flightstack.model.vector import Vec3

FREE: Final[Vec3] = (math.nan, math.nan, math.nan)
# In the order of MAV_CMD_USER_1's first parameter.
FLIP_DIRECTIONS: Final = ("right", "left", "forward", "back")
# PX4 needs setpoints at more than 2 Hz. An older one is not flown.
STALE_S: Final = 0.55
# The only reason to refuse arming that clears by itself.
CHECKING: Final = "the pre-flight checks are running"


class Task(IntEnum):
    """The PX4 flight mode that the planner has selected. The numbers are stored in logs."""

    HOLD = 0
    TAKE_OFF = 1
    OFFBOARD = 2
    # Both fly to `goal`. In a mission, the port's process moves that from waypoint to waypoint.
    GO_TO = 3
    MISSION = 4


class Target(Struct, frozen=True, gc=False):
    """A position target in PX4's local frame, or with a `thrust` an attitude target. What is not asked for is NaN."""

    stamp: float = -math.inf
    position: Vec3 = FREE
    velocity: Vec3 = FREE
    acceleration: Vec3 = FREE
    yaw: float = math.nan
    yaw_rate: float = math.nan
    attitude: Quat = (math.nan, math.nan, math.nan, math.nan)
    body_rate: Vec3 = FREE
    # Along body -z, as a signed share of the configured vehicle's greatest thrust.
    thrust: float = math.nan


class PlannerInput(Struct, frozen=True, gc=False):
    """`requests` are `Request` flags for this tick alone. MODE asks for `task`."""

    # When any message last came from the planner.
    heard: float = -math.inf
    target: Target = Target()
    task: int = Task.HOLD
    take_off_height: float = 0.0
    requests: int = 0
    # An index into FLIP_DIRECTIONS.
    flip_direction: int = 0
    half_turns: int = 1
    # The place to fly straight to, in PX4's local frame; the heading, or NaN; and the speed over the ground.
    goal: Vec3 = FREE
    goal_yaw: float = math.nan
    speed: float = 0.0
