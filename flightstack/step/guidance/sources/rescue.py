"""Come upright and stop, fly home, and land. With no velocity, these lean into the last known wind."""

import math
from typing import Final

from flightstack.model import quaternion
from flightstack.model.fence import MARGIN_M
from flightstack.model.motion import Motion
from flightstack.model.planner import FREE
from flightstack.model.vector import GRAVITY, Vec3, hypot, limit, scale
from flightstack.step.guidance.records import STOP, Request, Status
from flightstack.step.modes import RETURN_M_S
from flightstack.step.situation import Situation

# A landing starts down once the setpoint has slowed to this.
STOPPED_M_S: Final = 1.0
# With a jammed servo the spin grows for as long as the flight lasts, and with no position the drift does. So
# the descent is then this fast.
JAMMED_DESCENT_M_S: Final = 2.0
BLIND_DESCENT_M_S: Final = 5.0
# The flight home begins once the climb is this near its end, and its last metres close at this rate.
CLIMBED_M: Final = 0.5
RETURN_RATE_PER_S: Final = 0.9


def hold(now: Situation, status: Status, restart: bool) -> Request:
    """Stop. `restart` is true on the first tick of this and of the others."""
    return _request(now, status, STOP, restart, not now.footing.rules.in_air)


def land(now: Situation, status: Status, restart: bool) -> Request:
    """Stop, and descend until the ground takes the weight."""
    north, east, _ = status.motion.velocity
    stopped = not now.estimate.velocity_known or hypot(north, east) < STOPPED_M_S
    sink = now.parameters.config.safety.descent_m_s
    if now.estimate.jammed >= 0:
        sink = JAMMED_DESCENT_M_S
    elif not now.estimate.position_valid and now.estimate.velocity_known:
        sink = BLIND_DESCENT_M_S
    descent = Motion(FREE, (0.0, 0.0, sink)) if status.upright and stopped else STOP
    return _request(now, status, descent, restart, True)


def return_home(now: Situation, status: Status, restart: bool) -> Request:
    """Climb to the return height, and fly straight to the take-off point."""
    safety, (north, east, down) = now.parameters.config.safety, status.motion.position
    top = -min(max(-down, safety.return_height_m), safety.ceiling_m - MARGIN_M)
    speed = RETURN_M_S if status.upright and down - top < CLIMBED_M else 0.0
    velocity = limit(scale((north, east, 0.0), -RETURN_RATE_PER_S), speed)
    return _request(now, status, Motion((math.nan, math.nan, top), velocity), restart, False)


def _request(now: Situation, status: Status, motion: Motion, restart: bool, down: bool) -> Request:
    lean: Vec3 | None = None
    if not now.estimate.velocity_known:
        level = quaternion.from_heading(status.heading)
        ahead, right, _ = quaternion.to_body(level, now.estimate.steady_push)
        lean = (-math.atan(right / GRAVITY), math.atan(ahead / GRAVITY), 0.0)
    return Request(
        motion, lean, upright=True, restart=restart, brisk=True, down=down, near_ground=down
    )
