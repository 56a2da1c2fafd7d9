"""A complementary filter: the gyro carries the attitude forward, and PX4's attitude corrects it."""

import math
from dataclasses import dataclass
from typing import Final

from flightstack.model import quaternion
from flightstack.model.quaternion import Quat
from flightstack.model.telemetry import AttitudeSample
from flightstack.model.vector import ZERO, Vec3, add, add_scaled, clamp, dot, share, sub, wrap
from flightstack.step.estimation.clock import LONG_GAP_S, Clock
from flightstack.step.estimation.position_filter import VELOCITY_RATE_PER_S

# Slow enough to keep PX4's attitude noise off the servos, and fast enough to hide gyro bias.
CORRECTION_RATE_PER_S: Final = 6.0
# How fast the heading offset is removed when the velocity shows that PX4's new heading is right.
HEADING_RATE_PER_S: Final = 2.0
# Errors larger than noise can explain. They are taken as a reset of PX4's estimator.
HEADING_JUMP_RAD: Final = math.radians(3.0)
TILT_JUMP_RAD: Final = math.radians(5.0)
# How far the modelled heading may have drifted during a gap in the gyro.
HEADING_DRIFT_RAD: Final = math.radians(12.0)
# In a longer gap PX4 may have flown, so the model says nothing about the heading.
MODELLED_S: Final = 0.15
# After such a gap, or a restart in the air, PX4's heading may have jumped unseen by up to this.
UNSEEN_JUMP_RAD: Final = math.radians(50.0)


@dataclass(slots=True)
class AttitudeFilter:
    """The heading is continuous: when PX4's heading jumps, the jump goes into `heading_offset`."""

    attitude: Quat
    body_rate: Vec3
    stamp: float
    # How long the gyro was missing. After a gap, the filter resets to PX4's next attitude.
    blind_s: float = 0.0
    heading_offset: float = 0.0
    # The offset just after the last jump. `heading_offset` stays between zero and this value.
    whole_offset: float = 0.0
    # How far beyond those it may go.
    slack: float = 0.0
    acceleration: Vec3 = ZERO

    def propagate(self, body_rate: Vec3, dt: float, gap: float) -> None:
        """Integrate the mean of the last two body rates. `gap` is an IMU gap that just ended."""
        self.attitude = quaternion.turned(self.attitude, add(self.body_rate, body_rate), 0.5 * dt)
        self.body_rate = body_rate
        self.blind_s += gap

    def correct(self, sample: AttitudeSample, clock: Clock) -> bool:
        """Fuse PX4's attitude, and return whether its heading jumped."""
        since = sample.stamp - self.stamp
        self.stamp = sample.stamp
        measured = quaternion.turned(sample.attitude, self.body_rate, clock.time - sample.stamp)
        if self.heading_offset != 0.0:
            measured = quaternion.multiply(quaternion.from_heading(self.heading_offset), measured)
        _, x, y, z = quaternion.between(self.attitude, measured)
        error = (2.0 * x, 2.0 * y, 2.0 * z)
        unsure = self.blind_s > 0.0 or clock.time - clock.imu_stamp > LONG_GAP_S
        if unsure or dot(error, error) > HEADING_JUMP_RAD * HEADING_JUMP_RAD:
            north, east, down = quaternion.to_world(self.attitude, error)
            tilt = math.sqrt(north * north + east * east)
            drift = unsure * (HEADING_DRIFT_RAD + tilt)
            if abs(down) > max(HEADING_JUMP_RAD, tilt) + drift and self.blind_s < MODELLED_S:
                jump = 2.0 * math.asin(clamp(0.5 * down, -1.0, 1.0))
                self.heading_offset = self.whole_offset = wrap(self.heading_offset - jump)
                return True
            if unsure or tilt > TILT_JUMP_RAD:
                self.slack = UNSEEN_JUMP_RAD if self.blind_s >= MODELLED_S else self.slack
                self.attitude, self.blind_s = quaternion.normalised(measured), 0.0
                return False
        corrected = quaternion.turned(self.attitude, error, share(CORRECTION_RATE_PER_S, since))
        self.attitude = quaternion.normalised(corrected)
        return False

    def align_heading(self, acceleration: Vec3, correction: Vec3, since: float) -> None:
        """Adjust the heading offset to whichever was right: PX4's old heading or its new one.

        Holding position with a heading that is 25 deg wrong ends in widening circles. If our
        heading is wrong, the velocity's `correction` points to one side of the acceleration.
        """
        change = sub(acceleration, self.acceleration)
        self.acceleration = add_scaled(self.acceleration, change, share(VELOCITY_RATE_PER_S, since))
        north, east, _ = self.acceleration
        turn = (north * correction[1] - east * correction[0]) / (north * north + east * east + 1.0)
        whole, before = self.whole_offset, self.heading_offset
        offset = before + HEADING_RATE_PER_S * turn
        self.heading_offset = clamp(
            offset, min(whole, 0.0) - self.slack, max(whole, 0.0) + self.slack
        )
        step = quaternion.from_heading(self.heading_offset - before)
        self.attitude = quaternion.multiply(step, self.attitude)
