"""The tracker's filters for the heading, for a lean and for body rates."""

import math
from dataclasses import dataclass
from typing import Final

from flightstack.model import quaternion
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
    norm,
    scale,
    sub,
    wrap,
)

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
# Body rates are followed at this rate, within this share of the authority. Their attitude leads the
# vehicle's by at most MAX_LEAD_RAD, for when it cannot keep up, as in yaw at zero pitch.
RATE_RESPONSE_PER_S: Final = 20.0
RATE_AUTHORITY_SHARE: Final = 0.5
MAX_LEAD_RAD: Final = 0.4
# The filters are stable up to this step, so a longer tick is cut to it.
MAX_STEP_S: Final = 0.02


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

    def ask(self, heading: float, rate: float, dt: float) -> None:
        """Take a request's heading and rate. With only a rate it turns, as at a stick's command."""
        self.asked_rate = 0.0 if math.isnan(rate) else rate
        if not math.isnan(heading):
            self.asked = heading
        elif not math.isnan(rate):
            lead = wrap(self.asked + rate * dt - self.angle)
            self.asked = wrap(self.angle + clamp(lead, -MAX_HEADING_LEAD_RAD, MAX_HEADING_LEAD_RAD))

    def align_for_flip(self, flown: float) -> None:
        """Bring the heading near the vehicle's. `asked` stays, and is made up after the flip."""
        error = wrap(self.angle - flown)
        if abs(error) > FLIP_HEADING_ERROR_RAD:
            self.angle = wrap(flown + math.copysign(FLIP_HEADING_ERROR_RAD, error))

    def advance(self, gains: Gains, dt: float, until_flip_s: float) -> None:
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

    started_at: Vec3
    angle: Vec3
    rate: Vec3 = ZERO

    @staticmethod
    def start(lean: Quat) -> "TiltFilter":
        """Return a filter that starts from this attitude."""
        roll, pitch, _ = quaternion.to_euler(lean)
        angle = limit((roll, pitch, 0.0), MAX_START_TILT_RAD)
        return TiltFilter(angle, angle)

    def advance(self, gains: Gains, lean: Vec3, heading: HeadingFilter, dt: float) -> Lean:
        """Advance by dt, and return the filtered lean."""
        dt, w = min(dt, MAX_STEP_S), min(1.5 * gains.attitude_bandwidth, MAX_TILT_FREQUENCY_RAD_S)
        most = TILT_AUTHORITY_SHARE * min(gains.authority[0], gains.authority[1])
        pull = add_scaled(sub(lean, self.angle), self.rate, -2.0 / w)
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


@dataclass(slots=True)
class RateFilter:
    """Follows body rates. With none it holds the attitude, like a flybarless helicopter."""

    attitude: Quat
    rate: Vec3

    def advance(self, gains: Gains, rates: Vec3, flown: Quat, dt: float) -> Vec3:
        """Advance by dt, and return the angular acceleration. `flown` is the vehicle's attitude."""
        dt, change = min(dt, MAX_STEP_S), scale(sub(rates, self.rate), RATE_RESPONSE_PER_S)
        x, y, z = scale(gains.authority, RATE_AUTHORITY_SHARE)
        acceleration = (clamp(change[0], -x, x), clamp(change[1], -y, y), clamp(change[2], -z, z))
        self.rate = add_scaled(self.rate, acceleration, dt)
        wanted = quaternion.turned(self.attitude, self.rate, dt)
        lead = scale(quaternion.between(flown, wanted)[1:], 2.0)
        if norm(lead) > MAX_LEAD_RAD:
            wanted = quaternion.turned(flown, limit(lead, MAX_LEAD_RAD), 1.0)
        self.attitude = quaternion.normalised(wanted)
        return acceleration
