"""Find the error of the heading, by comparing the accelerometer with the GPS's own velocity.

With a wrong heading, the velocity that the accelerometer adds up is the measured one, turned by that error. Both
are band-passed, against a tilt error and against noise, and the angle between them is a least-squares fit. PX4's
velocity will not do outdoors, since EKF2 makes it from the same accelerometer and the same heading.
"""

import math
from dataclasses import dataclass, field
from typing import Final

from msgspec import Struct

from flightstack.model import quaternion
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

# A fix is about this old when it is stamped, give or take the second figure. In a turn, that looks like an error
# of the heading.
FIX_DELAY_S: Final = 0.09
DELAY_DOUBT_S: Final = 0.15
# Across a longer gap between fixes, the accelerometer's errors add up to too much.
LONGEST_STEP_S: Final = 1.1
# The band keeps changes of velocity that are quicker than these two rates.
FADE_PER_S: Final = 0.8
MEAN_RATE_PER_S: Final = 0.4
# The fit forgets at this rate, and says nothing until it has seen this much.
FORGET_PER_S: Final = 0.25
LEAST_SPAN_S: Final = 1.0
# The noise is what the fit leaves over, but no less than this. Each error of a fix lasts about NOISE_S.
LEAST_NOISE_M_S: Final = 0.02
NOISE_S: Final = 0.6
# The gyro carries the compass's heading for about 15 s, in which its bias adds up to under 10 deg.
GYRO_FADE_PER_S: Final = 0.065
# Position hold is stable with a heading that is this wrong. A smaller error than the second is left to EKF2; or than
# the third, once EKF2 has no compass.
FLYABLE_RAD: Final = math.radians(32.0)
WRONG_RAD: Final = math.radians(18.0)
ROUGH_RAD: Final = math.radians(12.0)
# Log-likelihood ratios, as for 2, 3 and 5 standard deviations: to confirm the heading, to prefer PX4's to ours
# after it has jumped, and to rule one out.
TO_CONFIRM: Final = 2.0
TO_PREFER: Final = 4.5
TO_RULE_OUT: Final = 12.5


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


class Fit(Struct, frozen=True, gc=False):
    """The turn of the heading that fits best. Any within `slack` of it fits as well. `weight` is 1 / variance."""

    angle: float = 0.0
    slack: float = 0.0
    weight: float = 0.0

    def rules_out(self, turn: float, by: float = WRONG_RAD, ratio: float = TO_RULE_OUT) -> bool:
        """Whether the heading, turned by this angle, is surely wrong, and by more than `by`."""
        return self._miss(turn) > by and self.weight * _misfit(self._miss(turn)) > ratio

    def prefers(self, turn: float) -> bool:
        """Whether the heading fits clearly better if it is turned by this angle."""
        return self.weight * (_misfit(self._miss(0.0)) - _misfit(self._miss(turn))) > TO_PREFER

    def _miss(self, turn: float) -> float:
        return abs(wrap(self.angle - turn)) - self.slack


@dataclass(slots=True)
class HeadingCheck:
    """`confirmed` is whether the heading has been shown to be flyable."""

    confirmed: bool = False
    # How wrong the compass has proved, or zero.
    compass_error: float = 0.0
    # Until the heading is confirmed: how far it has been corrected since the compass gave it. EKF2 slowly mends an
    # error of 30 deg by itself, but goes on fusing that compass.
    turned: float = 0.0
    # The acceleration, delayed like a fix; and its integral since the last fix.
    acceleration: Vec3 = ZERO
    gained: Vec3 = ZERO
    # The last fix.
    stamp: float = math.nan
    velocity: Vec3 = ZERO
    felt: Band = field(default_factory=Band)
    seen: Band = field(default_factory=Band)
    # Fading integrals over time: of the two bands' dot and cross products, of their squares, and of 1.
    along: float = 0.0
    across: float = 0.0
    power: float = 0.0
    span_s: float = 0.0
    # The same of the felt velocity's square, times the rate at which it turns.
    turning: float = 0.0

    def feel(self, acceleration: Vec3, dt: float) -> None:
        """Take a tick's acceleration, in world axes."""
        change = sub(acceleration, self.acceleration)
        self.acceleration = add_scaled(self.acceleration, change, share(1.0 / FIX_DELAY_S, dt))
        self.gained = add_scaled(self.gained, self.acceleration, dt)

    def take(self, stamp: float, velocity: Vec3, age: float) -> None:
        """Take a measured velocity, which was stamped `age` ago."""
        dt, later = stamp - self.stamp, scale(self.acceleration, age)
        gained, change = sub(self.gained, later), sub(velocity, self.velocity)
        self.stamp, self.velocity, self.gained = stamp, velocity, later
        if not 0.0 < dt < LONGEST_STEP_S:
            return
        self.turned *= 1.0 - share(GYRO_FADE_PER_S, dt)
        before, kept = self.felt.value, 1.0 - share(FORGET_PER_S, dt)
        felt, seen = self.felt.add(gained, dt), self.seen.add(change, dt)
        self.along = kept * self.along + dt * dot(felt, seen)
        self.across = kept * self.across + dt * (felt[0] * seen[1] - felt[1] * seen[0])
        self.power = kept * self.power + dt * (dot(felt, felt) + dot(seen, seen))
        self.turning = kept * self.turning + before[0] * felt[1] - before[1] * felt[0]
        self.span_s = kept * self.span_s + dt

    def judge(self) -> Fit:
        """Confirm the heading or blame the compass, as far as the evidence goes."""
        match = hypot(self.along, self.across)
        if self.span_s < LEAST_SPAN_S or match == 0.0:
            return Fit()
        noise = max(0.5 * (self.power - 2.0 * match) / self.span_s, square(LEAST_NOISE_M_S))
        slack = DELAY_DOUBT_S * abs(self.turning) / match
        fit = Fit(math.atan2(self.across, self.along), slack, match / (noise * NOISE_S))
        if not self.compass_error and fit.rules_out(-self.turned):
            self.compass_error, self.confirmed = -wrap(self.turned + fit.angle), False
        # A compass that has not been blamed is still fused, so its own heading has to be flyable too.
        worst = max(
            abs(fit.angle), 0.0 if self.compass_error else abs(wrap(fit.angle + self.turned))
        )
        if fit.weight * _misfit(FLYABLE_RAD - worst) > TO_CONFIRM and not self.is_wrong(fit, 0.0):
            self.confirmed = True
        return fit

    def is_wrong(self, fit: Fit, turn: float) -> bool:
        """Whether the heading, turned by this angle, is to be corrected. With the compass blamed, less will do."""
        return (
            fit.rules_out(turn, ROUGH_RAD, TO_PREFER) if self.compass_error else fit.rules_out(turn)
        )

    def turn(self, angle: float) -> None:
        """Carry the evidence over to a heading that has been turned by this angle."""
        self.turned = 0.0 if self.confirmed else wrap(self.turned + angle)
        step, back = quaternion.from_heading(angle), quaternion.from_heading(-angle)
        self.acceleration = quaternion.to_world(step, self.acceleration)
        self.gained = quaternion.to_world(step, self.gained)
        faded, mean = self.felt.faded, self.felt.mean
        self.felt = Band(quaternion.to_world(step, faded), quaternion.to_world(step, mean))
        self.along, self.across, _ = quaternion.to_world(back, (self.along, self.across, 0.0))


def _misfit(angle: float) -> float:
    """How much worse than the best fit one is that is this far from it, per unit of weight."""
    return 1.0 - math.cos(max(angle, 0.0))
