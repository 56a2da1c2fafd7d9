"""A complementary filter: the gyro carries the attitude forward, and PX4's attitude corrects it."""

import math
from dataclasses import dataclass
from typing import Final

from flightstack.model import quaternion
from flightstack.model.quaternion import Quat
from flightstack.model.telemetry import AttitudeSample
from flightstack.model.vector import Vec3, add, clamp, dot, share, wrap
from flightstack.step.estimation.clock import LONG_GAP_S, Clock

# Slow enough to keep PX4's attitude noise off the servos, and fast enough to hide gyro bias.
CORRECTION_RATE_PER_S: Final = 6.0
# Errors larger than noise can explain. They are taken as a reset of PX4's estimator.
HEADING_JUMP_RAD: Final = math.radians(3.0)
TILT_JUMP_RAD: Final = math.radians(5.0)
# How far the modelled heading may have drifted during a gap in the gyro.
HEADING_DRIFT_RAD: Final = math.radians(12.0)
# In a longer gap PX4 may have flown, so the model says nothing about the heading.
MODELLED_S: Final = 0.15


@dataclass(slots=True)
class AttitudeFilter:
    """The heading is continuous: when PX4's heading jumps, the jump goes into `heading_offset`."""

    attitude: Quat
    body_rate: Vec3
    stamp: float
    # How long the gyro was missing. After a gap, the filter resets to PX4's next attitude.
    blind_s: float = 0.0
    heading_offset: float = 0.0
    # How far the corrections have turned the heading away from the gyro's, since this was last set to zero.
    dragged: float = 0.0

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
                self.heading_offset = wrap(self.heading_offset - jump)
                return True
            if unsure or tilt > TILT_JUMP_RAD:
                self.attitude, self.blind_s = quaternion.normalised(measured), 0.0
                return False
        weight = share(CORRECTION_RATE_PER_S, since)
        self.dragged += weight * quaternion.to_world(self.attitude, error)[2]
        self.attitude = quaternion.normalised(quaternion.turned(self.attitude, error, weight))
        return False

    def turn(self, angle: float) -> None:
        """Turn the heading by this angle, away from PX4's."""
        self.heading_offset = wrap(self.heading_offset + angle)
        self.attitude = quaternion.multiply(quaternion.from_heading(angle), self.attitude)
