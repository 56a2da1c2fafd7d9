"""Reference filters, which turn a step from a stick into something that can be flown."""

import math
from dataclasses import dataclass
from typing import Final

from flightstack.model import quaternion
from flightstack.model.fence import Walls, braked
from flightstack.model.gains import Gains
from flightstack.model.quaternion import Quat
from flightstack.model.state import Lean
from flightstack.model.vector import (
    ZERO,
    Vec3,
    add_scaled,
    approach_rate,
    clamp,
    limit,
    scale,
    share,
    sub,
    wrap,
)
from flightstack.step.guidance.motion import Motion, coasted

# How fast a velocity setpoint is approached. They are well below the position loops' bandwidths.
HORIZONTAL_RATE_PER_S: Final = 2.0
VERTICAL_RATE_PER_S: Final = 3.0
JERK_RATE_PER_S: Final = 20.0
# Accelerations that leave thrust for control on a vehicle that lifts 1.5 times its weight.
HORIZONTAL_ACCELERATION_M_S2: Final = 4.0
VERTICAL_ACCELERATION_M_S2: Final = 3.0
# A rescue brakes harder, at a lean of 31 deg or less, since drag helps.
BRAKING_M_S2: Final = 6.0
# An unplanned flight to a given place uses these gentle speeds, and this gain for the last metres.
TRANSIT_M_S: Final = 3.0
TRANSIT_CLIMB_M_S: Final = 1.0
TRANSIT_RATE_PER_S: Final = 1.0
MAX_TURN_RATE_RAD_S: Final = math.radians(90.0)
# How far a stick's heading may run ahead of the setpoint, so that a turn ends soon after the stick.
MAX_HEADING_LEAD_RAD: Final = 0.5
# A vehicle that flips while it yaws turns about no principal axis. The spin then grows faster than
# the rotors' torque can stop it, and the vehicle wobbles with its blades at their limits. So from
# FLIP_SETTLE_S before a flip, the heading turns no faster than this and stays this near the vehicle's.
FLIP_SETTLE_S: Final = 0.4
FLIP_TURN_RATE_RAD_S: Final = 0.5
FLIP_HEADING_ERROR_RAD: Final = 0.1
# A stick's lean is followed at no more than this frequency, and this share of the authority.
MAX_TILT_FREQUENCY_RAD_S: Final = 14.0
TILT_AUTHORITY_SHARE: Final = 0.35
# The steepest attitude that the filter starts from. Its Euler angles are singular at 90 deg.
MAX_START_TILT_RAD: Final = 1.1
# The filters are stable up to this step, so a longer tick is cut to it.
MAX_STEP_S: Final = 0.02


def toward_velocity(
    motion: Motion,
    velocity: Vec3,
    dt: float,
    most: float = HORIZONTAL_ACCELERATION_M_S2,
    walls: Walls = (),
) -> Motion:
    """Step the motion toward this velocity, critically damped.

    `most` bounds the horizontal acceleration.
    """
    moved = coasted(motion, min(dt, MAX_STEP_S))
    across, up = HORIZONTAL_RATE_PER_S, VERTICAL_RATE_PER_S
    north, east, down = sub(velocity, moved.velocity)
    north, east, _ = limit((across * north, across * east, 0.0), most)
    down = clamp(up * down, -VERTICAL_ACCELERATION_M_S2, VERTICAL_ACCELERATION_M_S2)
    wanted = braked(walls, moved.position, moved.velocity, (north, east, down))
    north, east, down = sub(wanted, moved.acceleration)
    # Horizontal jerk is a body rate, which cannot step.
    change = sub((4.0 * across * north, 4.0 * across * east, 0.0), moved.jerk)
    north, east, _ = add_scaled(moved.jerk, change, share(JERK_RATE_PER_S, dt))
    jerk = (north, east, 4.0 * up * down)
    return Motion(moved.position, moved.velocity, moved.acceleration, jerk)


def velocity_toward(motion: Motion, place: Vec3) -> Vec3:
    """Return the velocity for `toward_velocity` that flies straight to a place and stops there."""
    ahead = add_scaled(motion.position, motion.velocity, 1.0 / HORIZONTAL_RATE_PER_S)
    north, east, down = scale(sub(place, ahead), TRANSIT_RATE_PER_S)
    north, east, _ = limit((north, east, 0.0), TRANSIT_M_S)
    return north, east, clamp(down, -TRANSIT_CLIMB_M_S, TRANSIT_CLIMB_M_S)


@dataclass(slots=True)
class HeadingFilter:
    """`angle` follows `asked`, within the limited yaw authority."""

    angle: float
    asked: float
    rate: float = 0.0
    asked_rate: float = 0.0
    acceleration: float = 0.0

    def reset(self, angle: float) -> None:
        """Rest at this heading."""
        self.asked = self.angle = angle
        self.asked_rate = self.rate = self.acceleration = 0.0

    def shift(self, angle: float) -> None:
        """Offset both the heading and its target by this angle, without commanding a turn."""
        self.asked, self.angle = wrap(self.asked + angle), wrap(self.angle + angle)

    def steer(self, rate: float, dt: float) -> None:
        """Turn at a stick's rate."""
        lead = wrap(self.asked + rate * dt - self.angle)
        lead = clamp(lead, -MAX_HEADING_LEAD_RAD, MAX_HEADING_LEAD_RAD)
        self.asked, self.asked_rate = wrap(self.angle + lead), rate

    def align_for_flip(self, flown: float) -> None:
        """Bring the heading near the vehicle's. `asked` stays, and is made up after the flip."""
        error = wrap(self.angle - flown)
        if abs(error) > FLIP_HEADING_ERROR_RAD:
            self.angle = wrap(flown + math.copysign(FLIP_HEADING_ERROR_RAD, error))

    def update(self, gains: Gains, dt: float, until_flip_s: float = math.inf) -> None:
        """Advance by dt. The turn slows in time for a flip that begins in `until_flip_s`.

        The rate loop is four times as fast as the angle loop: critical damping.
        """
        dt, gain, braking = min(dt, MAX_STEP_S), gains.yaw_damping, gains.yaw_braking
        closing = approach_rate(wrap(self.asked - self.angle), 0.4 * gain, 0.6 * braking)
        wanted = self.asked_rate + clamp(closing, -MAX_TURN_RATE_RAD_S, MAX_TURN_RATE_RAD_S)
        if until_flip_s < math.inf:
            fastest = FLIP_TURN_RATE_RAD_S + braking * max(until_flip_s - FLIP_SETTLE_S, 0.0)
            wanted = clamp(wanted, -fastest, fastest)
        most = 1.4 * braking
        self.acceleration = clamp(1.6 * gain * (wanted - self.rate), -most, most)
        self.rate += self.acceleration * dt
        self.angle = wrap(self.angle + self.rate * dt)


@dataclass(slots=True)
class TiltFilter:
    """Follows a stick's roll and pitch, critically damped."""

    angle: Vec3 = ZERO
    rate: Vec3 = ZERO

    def reset(self, lean: Quat) -> None:
        """Start from this attitude."""
        roll, pitch, _ = quaternion.to_euler(lean)
        self.angle, self.rate = limit((roll, pitch, 0.0), MAX_START_TILT_RAD), ZERO

    def update(
        self, gains: Gains, roll: float, pitch: float, heading: HeadingFilter, dt: float
    ) -> Lean:
        """Advance by dt, and return the filtered lean."""
        dt, w = min(dt, MAX_STEP_S), min(1.5 * gains.attitude_bandwidth, MAX_TILT_FREQUENCY_RAD_S)
        most = TILT_AUTHORITY_SHARE * min(gains.authority[0], gains.authority[1])
        pull = add_scaled(sub((roll, pitch, 0.0), self.angle), self.rate, -2.0 / w)
        acceleration = limit((w * w * pull[0], w * w * pull[1], 0.0), most)
        self.rate = add_scaled(self.rate, acceleration, dt)
        self.angle = add_scaled(self.angle, self.rate, dt)
        level = quaternion.from_heading(heading.angle)
        cosine, sine = math.cos(self.angle[1]), math.sin(self.angle[1])
        p, q, _ = self.rate
        dp, dq, _ = acceleration
        return Lean(
            quaternion.from_euler(self.angle[0], self.angle[1], heading.angle),
            quaternion.to_world(level, (cosine * p, q, heading.rate - sine * p)),
            quaternion.to_world(level, (cosine * dp, dq, heading.acceleration - sine * dp)),
        )
