"""Apply the box to a gliding setpoint and to a stick's lean."""

import math

from flightstack.model import quaternion
from flightstack.model.fence import Walls, braked
from flightstack.model.records import replace
from flightstack.model.vector import GRAVITY, Vec3, add, dot, sub
from flightstack.step.guidance.situation import Situation


def box_in_force(now: Situation) -> Walls:
    """Return the box's walls, or no walls on the ground or without a valid position."""
    if now.parameters.fence.boxed and now.footing.rules.in_air and now.estimate.position_valid:
        return now.parameters.fence.box(now.estimate.origin)
    return ()


def led_by(walls: Walls, lead: Vec3) -> Walls:
    """Return the walls, each moved in by as much as the vehicle is nearer it than the setpoint."""
    return tuple(
        replace(wall, offset=wall.offset - max(dot(wall.normal, lead), 0.0)) for wall in walls
    )


def lean_inside(now: Situation, roll: float, pitch: float, heading: float) -> Vec3:
    """Return (roll, pitch, 0), limited so that the vehicle can still stop before the walls."""
    if not (walls := box_in_force(now)):
        return roll, pitch, 0.0
    level, state = quaternion.from_heading(heading), now.state
    push = (state.disturbance.acceleration[0], state.disturbance.acceleration[1], 0.0)
    thrust = (-GRAVITY * math.tan(pitch), GRAVITY * math.tan(roll), 0.0)
    wanted = add(quaternion.to_world(level, thrust), push)
    allowed = braked(walls, state.position, state.velocity, wanted)
    ahead, right, _ = quaternion.to_body(level, sub(allowed, push))
    return math.atan(right / GRAVITY), -math.atan(ahead / GRAVITY), 0.0
