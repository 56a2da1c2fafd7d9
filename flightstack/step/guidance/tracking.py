"""A reference filter that follows a planner's setpoint, within what the vehicle can do.

It is a cascade on position, velocity, acceleration and jerk, with each of them fed forward. So a
smooth path comes through with no lag, and a step becomes a move that stops at its end.
"""

import math
from typing import Final

from flightstack.model.fence import Walls, braked
from flightstack.model.vector import (
    GRAVITY,
    ZERO,
    Vec3,
    add,
    add_scaled,
    approach_rate,
    clamp,
    limit,
    scale,
    share,
    sub,
)
from flightstack.step.guidance.motion import Motion, coasted
from flightstack.step.guidance.reference_filters import (
    HORIZONTAL_ACCELERATION_M_S2,
    MAX_STEP_S,
    VERTICAL_ACCELERATION_M_S2,
)
from flightstack.step.guidance.situation import Situation

# The cascade's gains. Each is about three times the last, which leaves no overshoot.
POSITION_RATE_PER_S: Final = 2.0
VELOCITY_RATE_PER_S: Final = 5.0
ACCELERATION_RATE_PER_S: Final = 14.0
JERK_RATE_PER_S: Final = 40.0
# A position error is closed at up to these speeds, and the closing ends at this deceleration.
CLOSING_M_S: Final = 5.0
CLOSING_CLIMB_M_S: Final = 1.5
CLOSING_SINK_M_S: Final = 1.2
CLOSING_M_S2: Final = 2.5
# The fastest climb and descent that a planner gets.
MAX_CLIMB_M_S: Final = 5.0
MAX_SINK_M_S: Final = 7.0
# The fractions of the lean and of the thrust that a planner may use. The rest is for control.
LEAN_SHARE: Final = 0.85
THRUST_SHARE: Final = 0.95
# A planner may accelerate downward by this much more than upward.
REVERSAL_M_S2: Final = 0.5 * GRAVITY
# This jerk tilts the vehicle at 175 deg/s.
MAX_JERK_M_S3: Final = 30.0
# The blades alone make vertical jerk, and much faster.
MAX_VERTICAL_JERK_M_S3: Final = 150.0


def toward_target(now: Situation, motion: Motion, target: Motion, walls: Walls) -> Motion:
    """Step the motion toward the target. A NaN position or velocity leaves that axis free."""
    dt = min(now.dt, MAX_STEP_S)
    moved = coasted(motion, dt)
    slip = _or_zero(sub(_wanted_velocity(now, moved, target), moved.velocity))
    correction = _bounded(
        scale(slip, VELOCITY_RATE_PER_S),
        HORIZONTAL_ACCELERATION_M_S2,
        VERTICAL_ACCELERATION_M_S2,
        VERTICAL_ACCELERATION_M_S2,
    )
    asked = add(target.acceleration, correction)
    wanted = braked(walls, moved.position, moved.velocity, _flyable(now, asked, moved.velocity))
    fed = target.jerk if wanted == asked else ZERO
    jerk = add_scaled(fed, sub(wanted, moved.acceleration), ACCELERATION_RATE_PER_S)
    change = sub(bounded_jerk(jerk), moved.jerk)
    jerk = add_scaled(moved.jerk, change, share(JERK_RATE_PER_S, dt))
    return Motion(moved.position, moved.velocity, moved.acceleration, jerk)


def bounded_jerk(jerk: Vec3) -> Vec3:
    """Return the jerk, limited to what the vehicle can follow."""
    return _bounded(jerk, MAX_JERK_M_S3, MAX_VERTICAL_JERK_M_S3, MAX_VERTICAL_JERK_M_S3)


def _or_zero(vector: Vec3) -> Vec3:
    x, y, z = vector
    return x if x == x else 0.0, y if y == y else 0.0, z if z == z else 0.0


def _bounded(vector: Vec3, sideways: float, up: float, down: float) -> Vec3:
    north, east, _ = limit((vector[0], vector[1], 0.0), sideways)
    return north, east, clamp(vector[2], -up, down)


def _wanted_velocity(now: Situation, motion: Motion, target: Motion) -> Vec3:
    """Return the velocity loop's setpoint. It is NaN on an axis given only an acceleration."""
    fed = _or_zero(target.velocity)
    # The error that would be left once the velocity loop has acted.
    ahead = add_scaled(motion.position, sub(motion.velocity, fed), 1.0 / VELOCITY_RATE_PER_S)
    north, east, down = _or_zero(sub(target.position, ahead))
    distance = math.hypot(north, east) + 1e-9
    speed = min(approach_rate(distance, POSITION_RATE_PER_S, CLOSING_M_S2), CLOSING_M_S)
    sink = approach_rate(down, POSITION_RATE_PER_S, CLOSING_M_S2)
    sink = clamp(sink, -CLOSING_CLIMB_M_S, CLOSING_SINK_M_S)
    closing = (north * speed / distance, east * speed / distance, sink)
    fastest = now.parameters.config.control.max_speed_m_s
    wanted = _bounded(add(fed, closing), fastest, MAX_CLIMB_M_S, MAX_SINK_M_S)
    return add_scaled(wanted, target.velocity, 0.0)


def _flyable(now: Situation, acceleration: Vec3, velocity: Vec3) -> Vec3:
    """Limit the acceleration to the thrust, tilt and speed limits. Height comes first."""
    parameters, thrust = now.parameters, now.thrust_available * GRAVITY
    fastest = parameters.config.control.max_speed_m_s
    coming = add_scaled(velocity, acceleration, 1.0 / VELOCITY_RATE_PER_S)
    too_fast = sub(coming, _bounded(coming, fastest, MAX_CLIMB_M_S, MAX_SINK_M_S))
    acceleration = add_scaled(acceleration, too_fast, -VELOCITY_RATE_PER_S)
    # Downward, the blades reverse. That is held to what the vehicle could pull out of.
    up = max(THRUST_SHARE * thrust - GRAVITY, 1.0)
    down = min(up + REVERSAL_M_S2, 2.0 * up)
    lift = GRAVITY - clamp(acceleration[2], -up, down)
    steepest = min(parameters.gains.max_tilt_tangent, now.footing.max_tilt_tangent)
    sideways = min(math.sqrt(max(thrust * thrust - lift * lift, 1.0)), steepest * abs(lift))
    return _bounded(acceleration, LEAN_SHARE * sideways, up, down)
