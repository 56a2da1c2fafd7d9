"""Fit the heading error, by comparing the accelerometer with a measured velocity.

With a wrong heading, the integrated acceleration equals the measured velocity rotated by the error.
Both are band-passed, to reject tilt error and noise, and the angle between them is fitted by least
squares.
"""

import math
from dataclasses import dataclass, field
from typing import Final

from msgspec import Struct

from flightstack.model import quaternion
from flightstack.model.quaternion import Quat
from flightstack.model.vector import (
    ZERO,
    Vec3,
    add,
    add_scaled,
    dot,
    hypot,
    scale,
    share,
    square,
    sub,
    wrap,
)

# Across a longer gap between measurements, the accelerometer's errors add up to too much.
LONGEST_STEP_S: Final = 1.1
# The band keeps changes of velocity that are quicker than these two rates.
FADE_PER_S: Final = 0.8
MEAN_RATE_PER_S: Final = 0.4
# The fit forgets at this rate, and gives no result until it has gathered this much data.
FORGET_PER_S: Final = 0.25
LEAST_SPAN_S: Final = 1.0
# The noise is the fit's residual, with this lower bound. NOISE_S is twice its correlation time.
LEAST_NOISE_M_S: Final = 0.02
NOISE_S: Final = 0.6


class Fit(Struct, frozen=True, gc=False):
    """The best-fitting heading correction. Any angle within `slack` of it fits equally well.

    `weight` is the inverse of the variance.
    """

    angle: float = 0.0
    slack: float = 0.0
    weight: float = 0.0

    def miss(self, turn: float) -> float:
        """How far the heading, turned by this angle, is from those that fit."""
        return max(abs(wrap(self.angle - turn)) - self.slack, 0.0)

    def against(self, miss: float) -> float:
        """The log-likelihood ratio against a heading that misses by this much."""
        return self.weight * (1.0 - math.cos(max(miss, 0.0)))


@dataclass(slots=True)
class Band:
    """A horizontal velocity, band-passed."""

    faded: Vec3 = ZERO
    mean: Vec3 = ZERO

    @property
    def value(self) -> Vec3:
        """The filter's output."""
        return sub(self.faded, self.mean)

    def add(self, change: Vec3, dt: float) -> Vec3:
        """Take the change of the velocity over `dt`, and return the output."""
        self.faded = add(
            scale(self.faded, 1.0 - share(FADE_PER_S, dt)), (change[0], change[1], 0.0)
        )
        self.mean = add_scaled(self.mean, self.value, share(MEAN_RATE_PER_S, dt))
        return self.value


@dataclass(slots=True)
class Comparison:
    """Compares the accelerometer with a velocity that is `delay_s` old, give or take `doubt_s`.

    In a turn, an error in that delay looks like a heading error.
    """

    delay_s: float
    doubt_s: float
    # The acceleration, delayed to match the velocity, and its integral since the last measurement.
    acceleration: Vec3 = ZERO
    gained: Vec3 = ZERO
    stamp: float = math.nan
    velocity: Vec3 = ZERO
    felt: Band = field(default_factory=Band)
    seen: Band = field(default_factory=Band)
    # Fading integrals over time: of the two bands' dot and cross products, of their squares, and of 1.
    along: float = 0.0
    across: float = 0.0
    power: float = 0.0
    span_s: float = 0.0
    # A fading integral of the accelerometer-derived velocity's square, times the rate at which that
    # velocity turns.
    turning: float = 0.0

    def feel(self, acceleration: Vec3, dt: float) -> None:
        """Take a tick's acceleration, in world axes."""
        change = sub(acceleration, self.acceleration)
        self.acceleration = add_scaled(self.acceleration, change, share(1.0 / self.delay_s, dt))
        self.gained = add_scaled(self.gained, self.acceleration, dt)

    def take(self, stamp: float, velocity: Vec3, age: float) -> None:
        """Take a measured velocity, which was stamped `age` ago."""
        dt, later = stamp - self.stamp, scale(self.acceleration, age)
        gained, change = sub(self.gained, later), sub(velocity, self.velocity)
        self.stamp, self.velocity, self.gained = stamp, velocity, later
        if not 0.0 < dt < LONGEST_STEP_S:
            return
        before, kept = self.felt.value, 1.0 - share(FORGET_PER_S, dt)
        felt, seen = self.felt.add(gained, dt), self.seen.add(change, dt)
        self.along = kept * self.along + dt * dot(felt, seen)
        self.across = kept * self.across + dt * (felt[0] * seen[1] - felt[1] * seen[0])
        self.power = kept * self.power + dt * (dot(felt, felt) + dot(seen, seen))
        self.turning = kept * self.turning + before[0] * felt[1] - before[1] * felt[0]
        self.span_s = kept * self.span_s + dt

    def present(self, age: float) -> Vec3:
        """Return the last measurement, which was stamped `age` ago, carried forward to now."""
        return add_scaled(self.velocity, self.acceleration, self.delay_s + age)

    def fit(self) -> Fit:
        """Return the fit so far."""
        match = hypot(self.along, self.across)
        if self.span_s < LEAST_SPAN_S or match == 0.0:
            return Fit()
        noise = max(0.5 * (self.power - 2.0 * match) / self.span_s, square(LEAST_NOISE_M_S))
        slack = self.doubt_s * abs(self.turning) / match
        return Fit(math.atan2(self.across, self.along), slack, match / (noise * NOISE_S))

    def turn(self, step: Quat) -> None:
        """Carry the evidence over to a heading that has been turned by this rotation."""
        self.acceleration = quaternion.to_world(step, self.acceleration)
        self.gained = quaternion.to_world(step, self.gained)
        faded, mean = self.felt.faded, self.felt.mean
        self.felt = Band(quaternion.to_world(step, faded), quaternion.to_world(step, mean))
        self.along, self.across, _ = quaternion.to_body(step, (self.along, self.across, 0.0))
