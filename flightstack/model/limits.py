"""What the vehicle can do at present, and how far it takes to stop.

The guard, the governor and the pre-flight check of the box all use this one stopping distance.
"""

import math
from typing import Final

from msgspec import Struct

from flightstack.model.fence import MARGIN_M, Wall, Walls
from flightstack.model.motion import Motion
from flightstack.model.vector import GRAVITY, Vec3, add_scaled, clamp, dot, limit, square, sub

# The shares of the lean and of the thrust that a setpoint may use. The rest is for feedback.
LEAN_SHARE: Final = 0.85
THRUST_SHARE: Final = 0.95
# Even a vehicle that seems to have no thrust to spare is asked to accelerate this much.
LEAST_M_S2: Final = 1.0
# A setpoint may accelerate downward by this much more than upward, since it has to pull out again.
# A climb can always be stopped at COASTING_M_S2, which takes no negative thrust.
REVERSAL_M_S2: Final = 0.5 * GRAVITY
COASTING_M_S2: Final = 0.75 * GRAVITY
# This jerk tilts the vehicle at 175 deg/s. The blades alone make vertical jerk, and much faster.
MAX_JERK_M_S3: Final = 30.0
MAX_VERTICAL_JERK_M_S3: Final = 150.0
# The fastest climb and descent of a setpoint. Speeds are held to their limits at SPEED_RATE_PER_S.
MAX_CLIMB_M_S: Final = 5.0
MAX_SINK_M_S: Final = 7.0
SPEED_RATE_PER_S: Final = 5.0
# The hardest stop begins this long after it is asked for: for a fall, which the law stops at once with all its
# thrust; and for any other motion, which the setpoint leads.
PULL_OUT_REACTION_S: Final = 0.02
REACTION_S: Final = 0.1
# The guard extrapolates the attitude this far ahead.
AHEAD_S: Final = 0.08
# Turning level takes this many times as long as it would at the hover's authority.
TURNING_FACTOR: Final = 2.0
# A plan counts on this share of the thrust to spare for a pull-out, since the real vehicle may be heavier.
PULL_OUT_SHARE: Final = 0.8
# Ordinary braking for a wall is planned with this reaction time and this share of the hardest stop. The
# rest makes up for a late start or a gust.
PLANNED_REACTION_S: Final = 0.22
PLANNED_SHARE: Final = 0.45
# The barrier function's rate: how fast the room that is left after braking may shrink.
APPROACH_RATE_PER_S: Final = 3.0


class Limits(Struct, frozen=True, gc=False):
    """`thrust`, `up`, `down` and `sideways` are the largest accelerations, in m/s2."""

    thrust: float
    up: float
    down: float
    sideways: float
    max_tilt_tangent: float
    max_speed: float
    # The acceleration that the wind gives, and that drag gives on average while a descent is stopped.
    push: Vec3
    walls: Walls

    def flyable(self, acceleration: Vec3, velocity: Vec3) -> Vec3:
        """Return the acceleration within the limits of thrust, tilt and speed. Height comes first."""
        coming = add_scaled(velocity, acceleration, 1.0 / SPEED_RATE_PER_S)
        too_fast = sub(coming, self.slow_enough(coming))
        acceleration = add_scaled(acceleration, too_fast, -SPEED_RATE_PER_S)
        lift = GRAVITY - clamp(acceleration[2], -self.up, self.down)
        sideways = _sideways(self.thrust, lift, self.max_tilt_tangent)
        return bounded(acceleration, sideways, self.up, self.down)

    def slow_enough(self, velocity: Vec3) -> Vec3:
        """Return the velocity within the speed limits."""
        return bounded(velocity, self.max_speed, MAX_CLIMB_M_S, MAX_SINK_M_S)

    def hardest(self, wall: Wall) -> float:
        """Return the hardest deceleration toward this wall."""
        if wall.normal[2] > 0.0:
            return max(self.thrust - GRAVITY - self.push[2], LEAST_M_S2)
        if wall.normal[2] < 0.0:
            return max(self.down, COASTING_M_S2)
        return max(self.sideways - max(dot(wall.normal, self.push), 0.0), LEAST_M_S2)

    def room_after_stop(self, wall: Wall, motion: Motion, delay: float = 0.0) -> float:
        """Return the room that the hardest stop would leave, if it began after `delay`."""
        speed, gaining = dot(wall.normal, motion.velocity), dot(wall.normal, motion.acceleration)
        braking = max(self.hardest(wall), -gaining)
        delay += PULL_OUT_REACTION_S if wall.normal[2] > 0.0 else REACTION_S
        delay += _half_ramp_s(wall, gaining + braking)
        return wall.room(motion.position) - stopping_distance(speed, gaining, delay, braking)

    def braked(self, motion: Motion, acceleration: Vec3, lead: Vec3, overrun: float) -> Vec3:
        """Return the acceleration, limited so that `motion` can still stop before each wall.

        This is a control barrier function, on the room that would be left after braking. `lead` is
        the vehicle's offset from `motion`, and the nearer of the two counts. Beyond a wall, the
        push back inside stops growing at the distance `overrun`.
        """
        for wall in self.walls:
            normal, hardest = wall.normal, self.hardest(wall)
            braking, toward = PLANNED_SHARE * hardest, dot(normal, motion.velocity)
            reaction = PLANNED_REACTION_S + _half_ramp_s(wall, hardest) + wall.notice_s
            room = wall.room(motion.position) - max(dot(normal, lead), 0.0) - MARGIN_M
            room = max(room, 0.0 if wall.passing_m_s > 0.0 else -overrun)
            speed = toward - wall.passing_m_s
            room -= stopping_distance(speed, 0.0, reaction, braking) + min(speed, 0.0) * reaction
            most = (APPROACH_RATE_PER_S * room - speed) / (reaction + max(speed, 0.0) / braking)
            # To fly along a round fence takes an acceleration toward its centre.
            along = square(motion.velocity[0]) + square(motion.velocity[1]) - square(toward)
            excess = dot(normal, acceleration) - max(most - wall.curvature * along, -hardest)
            if excess > 0.0:
                acceleration = add_scaled(acceleration, normal, -excess)
        return acceleration


def limits_of(
    thrust: float, max_tilt_tangent: float, max_speed: float, push: Vec3, walls: Walls
) -> Limits:
    """Return the limits of a vehicle whose rotors give at most this acceleration."""
    up = max(THRUST_SHARE * thrust - GRAVITY, LEAST_M_S2)
    down, sideways = min(up + REVERSAL_M_S2, 2.0 * up), _sideways(thrust, GRAVITY, max_tilt_tangent)
    return Limits(thrust, up, down, sideways, max_tilt_tangent, max_speed, push, walls)


def stopping_distance(speed: float, gaining: float, delay: float, braking: float) -> float:
    """Return how far it goes, if it gains speed at `gaining` for `delay`, and then brakes."""
    fastest = max(speed + gaining * delay, 0.0)
    return max(0.5 * (speed + fastest) * delay + 0.5 * fastest * fastest / braking, 0.0)


def turning_s(angle: float, authority: float) -> float:
    """Return the time that a rescue takes to tilt by this angle, with this angular acceleration at most."""
    return TURNING_FACTOR * math.sqrt(max(angle, 0.0) / authority)


def bounded(vector: Vec3, sideways: float, up: float, down: float) -> Vec3:
    """Return the vector with its horizontal length, and its vertical part each way, limited."""
    north, east, _ = limit((vector[0], vector[1], 0.0), sideways)
    return north, east, clamp(vector[2], -up, down)


def bounded_jerk(jerk: Vec3) -> Vec3:
    """Return the jerk, limited to what the vehicle can follow."""
    return bounded(jerk, MAX_JERK_M_S3, MAX_VERTICAL_JERK_M_S3, MAX_VERTICAL_JERK_M_S3)


def _sideways(thrust: float, lift: float, max_tilt_tangent: float) -> float:
    spare = math.sqrt(max(thrust * thrust - lift * lift, square(2.0 * LEAST_M_S2)))
    return LEAN_SHARE * min(spare, max_tilt_tangent * abs(lift))


def _half_ramp_s(wall: Wall, change: float) -> float:
    """A ramp of the acceleration goes about as far as a step that comes half of it late."""
    return 0.5 * change / (MAX_VERTICAL_JERK_M_S3 if wall.normal[2] else MAX_JERK_M_S3)
