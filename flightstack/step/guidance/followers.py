"""Small reference models, which turn a step from a stick into something that can be flown."""

import math
from typing import Final

from flightstack.model import quaternion
from flightstack.model.gains import Gains
from flightstack.model.quaternion import Quat
from flightstack.model.state import Lean
from flightstack.model.vector import Vec3, add_scaled, approach_rate, clamp, limit, share, sub, wrap
from flightstack.step.guidance.motion import Motion, coasted

GLIDE_RATE: Final = 2.0
CLIMB_RATE: Final = 3.0
JERK_RATE: Final = 20.0
GLIDE_ACCELERATION: Final = 4.0
CLIMB_ACCELERATION: Final = 3.0
MAX_TURN_RATE: Final = math.radians(90.0)
MAX_STEP_S: Final = 0.02


def glided(motion: Motion, velocity: Vec3, dt: float) -> Motion:
    """One step toward this velocity, critically damped and with bounded acceleration."""
    moved = coasted(motion, min(dt, MAX_STEP_S))
    north, east, down = sub(velocity, moved.velocity)
    north, east, _ = limit((GLIDE_RATE * north, GLIDE_RATE * east, 0.0), GLIDE_ACCELERATION)
    down = clamp(CLIMB_RATE * down, -CLIMB_ACCELERATION, CLIMB_ACCELERATION)
    north, east, down = sub((north, east, down), moved.acceleration)
    # Horizontal jerk is a body rate, which cannot step.
    change = sub((4.0 * GLIDE_RATE * north, 4.0 * GLIDE_RATE * east, 0.0), moved.jerk)
    north, east, _ = add_scaled(moved.jerk, change, share(JERK_RATE, dt))
    jerk = (north, east, 4.0 * CLIMB_RATE * down)
    return Motion(moved.position, moved.velocity, moved.acceleration, jerk)


class Heading:
    """Follows `asked` within the little that yaw can do."""

    def __init__(self, gains: Gains, angle: float) -> None:
        self._braking = gains.yaw_braking
        self._gain = gains.yaw_damping
        self.asked = self.angle = angle
        self.asked_rate = self.rate = self.acceleration = 0.0

    def reset(self, angle: float) -> None:
        """Rest at this heading."""
        self.asked = self.angle = angle
        self.asked_rate = self.rate = self.acceleration = 0.0

    def shift(self, angle: float) -> None:
        """Move everything by the angle, with no turn."""
        self.asked, self.angle = wrap(self.asked + angle), wrap(self.angle + angle)

    def steer(self, rate: float, dt: float) -> None:
        """Turn at a stick's rate. The asked heading cannot run far ahead."""
        lead = clamp(wrap(self.asked + rate * dt - self.angle), -0.5, 0.5)
        self.asked, self.asked_rate = wrap(self.angle + lead), rate

    def update(self, dt: float) -> None:
        """One step."""
        dt = min(dt, MAX_STEP_S)
        closing = approach_rate(
            wrap(self.asked - self.angle), 0.4 * self._gain, 0.6 * self._braking
        )
        wanted = self.asked_rate + clamp(closing, -MAX_TURN_RATE, MAX_TURN_RATE)
        most = 1.2 * self._braking
        self.acceleration = clamp(1.6 * self._gain * (wanted - self.rate), -most, most)
        self.rate += self.acceleration * dt
        self.angle = wrap(self.angle + self.rate * dt)


class Tilt:
    """Follows a stick's roll and pitch, critically damped."""

    def __init__(self, gains: Gains) -> None:
        self._frequency = min(1.5 * gains.attitude_bandwidth, 14.0)
        self._most = 0.35 * min(gains.authority[0], gains.authority[1])
        self._angle: Vec3 = (0.0, 0.0, 0.0)
        self._rate: Vec3 = (0.0, 0.0, 0.0)

    def reset(self, lean: Quat) -> None:
        """Start from this attitude."""
        roll, pitch, _ = quaternion.to_euler(lean)
        self._angle, self._rate = limit((roll, pitch, 0.0), 1.1), (0.0, 0.0, 0.0)

    def update(self, roll: float, pitch: float, heading: Heading, dt: float) -> Lean:
        """One step."""
        dt, w = min(dt, MAX_STEP_S), self._frequency
        pull = add_scaled(sub((roll, pitch, 0.0), self._angle), self._rate, -2.0 / w)
        acceleration = limit((w * w * pull[0], w * w * pull[1], 0.0), self._most)
        self._rate = add_scaled(self._rate, acceleration, dt)
        self._angle = add_scaled(self._angle, self._rate, dt)
        level = quaternion.from_heading(heading.angle)
        cosine, sine = math.cos(self._angle[1]), math.sin(self._angle[1])
        p, q, _ = self._rate
        dp, dq, _ = acceleration
        return Lean(
            quaternion.from_euler(self._angle[0], self._angle[1], heading.angle),
            quaternion.to_world(level, (cosine * p, q, heading.rate - sine * p)),
            quaternion.to_world(level, (cosine * dp, dq, heading.acceleration - sine * dp)),
        )
