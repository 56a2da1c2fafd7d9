"""A complementary filter: the accelerometer carries position and velocity, and PX4 corrects them."""

import math
from dataclasses import dataclass
from typing import Final

from flightstack.model.telemetry import PositionSample, Status
from flightstack.model.vector import (
    GRAVITY,
    ZERO,
    Vec3,
    add,
    add_scaled,
    limit,
    norm,
    scale,
    share,
    square,
    sub,
    travelled,
)
from flightstack.step.estimation.clock import Clock
from flightstack.step.estimation.screening import STALE_S

# These bandwidths minimise the servo motion from the accelerometer's and PX4's noise combined.
VELOCITY_RATE_PER_S: Final = 35.0
POSITION_RATE_PER_S: Final = 4.5
# A less accurate source drifts, so the filter slows down on one. At this doubt the velocity's
# bandwidth is halved, the position's is a quarter, and almost no bias is learnt.
HALVING_DOUBT_M: Final = 0.15
MAX_SLOWING: Final = 2.0
# EKF2's velocity is not quite the rate of its position, and the difference would hold the vehicle
# off its setpoint. It is learnt as a bias.
BIAS_RATE_PER_S: Final = 1.2
MAX_VELOCITY_BIAS_M_S: Final = 0.3
# A position error is a reset of PX4's estimator if it exceeds the sum of these: a fixed part, a
# multiple of the usual error, the velocity error over a time, and more after a gap. In a long gap
# PX4 may have flown, so what the vehicle could have travelled is no reset either.
JUMP_M: Final = 0.05
JUMP_SCATTERS: Final = 6.0
JUMP_SLIP_S: Final = 0.25
JUMP_AFTER_GAP_M: Final = 0.3
# A reset this soon after a fix has come back is PX4 snapping to that fix.
RELOCATION_S: Final = 1.0
SCATTER_RATE_PER_S: Final = 2.0
# Each jump adds this share of its size to the usual error, so a noisy source stops looking like jumps.
SCATTER_PER_JUMP: Final = 0.002


@dataclass(slots=True)
class PositionFilter:
    """Position is continuous: when PX4's position jumps, `origin` moves with it."""

    position: Vec3 = ZERO
    velocity: Vec3 = ZERO
    # The take-off point, in PX4's local frame.
    origin: Vec3 = ZERO
    # The take-off point as well, but not shifted when PX4's position jumps or drifts.
    home: Vec3 = ZERO
    stamp: float = -1.0
    position_valid: bool = False
    height_valid: bool = False
    # Whether the position is valid, and PX4 has a fix for it.
    aided: bool = False
    # Set while PX4's heading is wrong, which spoils its velocity too.
    distrusted: bool = False
    last_valid_time: float = -math.inf
    regained_at: float = -math.inf
    # Set after a gap, so that the filter resets to the next sample.
    unsure: bool = False
    # How long the IMU, too, was missing since the last sample.
    blind_s: float = 0.0
    # False on a tick whose change of velocity says nothing about the forces on the vehicle.
    settled: bool = False
    # Whether the height is made from PX4's velocity and the barometer, in place of PX4's own.
    height_wanders: bool = False
    scatter: float = 0.0
    velocity_bias: Vec3 = ZERO
    velocity_correction: Vec3 = ZERO
    # How far the position moved on this tick, as a fix came back after dead reckoning.
    relocation: Vec3 = ZERO

    def move_home(self, weight: float) -> None:
        """Move the take-off point this share of the way to the vehicle."""
        step = scale(self.position, weight)
        self.origin, self.position = add(self.origin, step), sub(self.position, step)
        self.home = add(self.home, step)

    def has_fix(self, status: Status) -> bool:
        """Whether PX4's horizontal position and velocity are worth following."""
        return status.position_valid and not (status.dead_reckoning or self.distrusted)

    def propagate(self, acceleration: Vec3, dt: float, gap: float) -> None:
        """Integrate an acceleration in world axes. `gap` is an IMU gap that has just ended."""
        self.position, self.velocity = travelled(self.position, self.velocity, acceleration, dt)
        self.unsure, self.blind_s = self.unsure or gap > 0.0, self.blind_s + gap
        self.settled, self.velocity_correction = not self.unsure, ZERO

    def correct(
        self, sample: PositionSample, status: Status, acceleration: Vec3, time: float, doubt: float
    ) -> bool:
        """Fuse PX4's position and velocity, and return whether its position jumped."""
        since, age = min(sample.stamp - self.stamp, 1.0), time - sample.stamp
        blind, self.stamp, self.blind_s = self.blind_s, sample.stamp, 0.0
        if not status.height_valid:
            return False
        there = add_scaled(sub(sample.position, self.origin), sample.velocity, age)
        miss = sub(there, self.position)
        velocity = add(sample.velocity, self.velocity_bias)
        slip = sub(add_scaled(velocity, acceleration, age), self.velocity)
        # With no fix, PX4 only integrates the same accelerometer, which `Reckoning` does better.
        aided = self.has_fix(status)
        if not aided:
            miss, slip = (0.0, 0.0, miss[2]), (0.0, 0.0, slip[2])
        if self.height_wanders:
            # After a gap, PX4's height is still the best measure of how far the vehicle has fallen.
            wander = (0.0, 0.0, miss[2] * (not self.unsure))
            self.origin, miss = add(self.origin, wander), sub(miss, wander)
        size, slowing = norm(miss), 1.0 + min(doubt / HALVING_DOUBT_M, MAX_SLOWING)
        unsure, self.unsure = self.unsure, False
        explained = JUMP_M + doubt + JUMP_SCATTERS * self.scatter + JUMP_SLIP_S * norm(slip)
        jumped = size > explained + (JUMP_AFTER_GAP_M + GRAVITY * blind * blind) * float(unsure)
        regained = aided and not self.aided
        # A loop that started in the air has no frame but PX4's.
        if regained and (self.last_valid_time > -math.inf or self.home == ZERO):
            self.regained_at = time
        relocates = (jumped or regained) and time - self.regained_at < RELOCATION_S
        if relocates:
            # PX4 keeps its frame, so it is our own dead reckoning that has drifted.
            self.relocation = (miss[0], miss[1], 0.0)
            self.position, miss = add(self.position, self.relocation), (0.0, 0.0, miss[2])
        if jumped or regained:
            self.origin = add(self.origin, miss)
            self.scatter += SCATTER_PER_JUMP * min(size, 1.0)
        else:
            self.scatter += share(SCATTER_RATE_PER_S, since) * (size - self.scatter)
            weight = 1.0 if unsure else share(POSITION_RATE_PER_S / square(slowing), since)
            self.position = add_scaled(self.position, miss, weight)
            if not unsure:
                learnt = add_scaled(
                    self.velocity_bias, miss, weight * BIAS_RATE_PER_S / square(square(slowing))
                )
                self.velocity_bias = limit(learnt, MAX_VELOCITY_BIAS_M_S)
        self.settled = not (unsure or regained)
        weight = share(VELOCITY_RATE_PER_S / slowing, since) if self.settled else 1.0
        self.velocity_correction = scale(slip, weight)
        self.velocity = add(self.velocity, self.velocity_correction)
        return jumped and not (regained or relocates)

    def correct_height(self, step: float, rate: float) -> None:
        """Correct the height from another source, as a critically damped filter of this rate."""
        self.position = add_scaled(self.position, (0.0, 0.0, step), 2.0)
        self.velocity = add_scaled(self.velocity, (0.0, 0.0, step), rate)

    def steady_height(self, step: float, rate: float) -> None:
        """Like `correct_height`, but PX4 gives the velocity, so correct the velocity's bias."""
        self.position = add_scaled(self.position, (0.0, 0.0, step), 2.0)
        learnt = add_scaled(self.velocity_bias, (0.0, 0.0, step), 0.5 * rate)
        self.velocity_bias = limit(learnt, MAX_VELOCITY_BIAS_M_S)

    def check_validity(self, status: Status, clock: Clock) -> None:
        """An estimate is valid if PX4 says so, and its samples are still arriving."""
        missing = clock.imu_stamp - self.stamp - self.blind_s
        self.height_valid = missing < STALE_S and status.height_valid
        self.position_valid = self.height_valid and status.position_valid
        self.aided = self.position_valid and self.has_fix(status)
        if self.position_valid:
            self.last_valid_time = clock.time
