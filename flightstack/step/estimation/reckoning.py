"""Estimate the velocity from the IMU alone, once the position is lost.

With no position, EKF2's tilt drifts by about a degree in half a minute, which integrates to a
velocity error of 3 m/s. The accelerometer also measures the rotors' drag, which gives the airspeed.
Together with the last known wind, that bounds the drift. A Kalman filter on the velocity and
acceleration errors trusts the drag less as the gusts get stronger.
"""

import math
from dataclasses import dataclass
from typing import Final

from flightstack.model import quaternion
from flightstack.model.quaternion import Quat
from flightstack.model.vector import ZERO, Vec3, add, add_scaled, dot, scale, share, square, sub

# The bias and the wind are averaged over MEAN_S of flight. A shorter average is pulled toward zero,
# as if it had begun with PRIOR_S of zeros.
MEAN_S: Final = 20.0
PRIOR_S: Final = 0.5
# They are learnt below this body rate and within 25 deg of level. The drag's size is only roughly known, so
# the wind is learnt at half the rate at this speed.
STEADY_RAD_S: Final = 0.8
LEVEL_TILT: Final = math.cos(math.radians(25.0))
SLOW_M_S: Final = 2.0
# The gusts are low-passed at this rate, to reject the rotors' vibration. GUST_S is their duration.
GUST_RATE_PER_S: Final = 2.0
GUST_S: Final = 3.0
# EKF2's velocity can be 0.3 m/s off the GPS's for seconds. At this rate, the noise of a few fixes averages out.
SLIP_RATE_PER_S: Final = 0.7
# The least error that the drag is taken to have, as an acceleration.
DRAG_ERROR_M_S2: Final = 0.04
# The wind that may blow if none has been learnt yet, outdoors and in a room; and the error of a velocity that the GPS
# or the ground gives.
UNKNOWN_WIND_M_S: Final = 8.0
DRAUGHT_M_S: Final = 0.5
MEASURED_M_S: Final = 0.2
# The errors of the velocity and of the acceleration when the position is lost, and how fast the variance of the
# second grows.
FIRST_SLIP_M_S: Final = 0.15
FIRST_OFFSET_M_S2: Final = 0.04
OFFSET_WALK_M2_S5: Final = 3e-4


@dataclass(slots=True)
class Reckoning:
    """Learns the errors while there is a position, and corrects the velocity while there is none."""

    unknown_wind: float
    # The correction to the accelerometer's reading, in body axes, and the time that it has been
    # averaged over.
    bias: Vec3 = ZERO
    bias_s: float = PRIOR_S
    # The wind's acceleration, which is its speed times the drag, and the time that it has been
    # averaged over.
    wind: Vec3 = ZERO
    wind_s: float = PRIOR_S
    gust: Vec3 = ZERO
    gust_variance: float = 0.0
    # The correction to the acceleration that has been estimated since the position was lost, in
    # world axes.
    offset: Vec3 = ZERO
    # The error of PX4's velocity relative to the GPS's own. It is removed when the fix is lost.
    slip: Vec3 = ZERO
    # The covariance of the two errors, which is the same to the north and to the east.
    slip_variance: float = 0.0
    covariance: float = 0.0
    offset_variance: float = 0.0

    def learn_bias(self, attitude: Quat, rate: Vec3, correction: Vec3, dt: float) -> None:
        """Learn from this tick's correction of the velocity by PX4."""
        self.offset, self.covariance = ZERO, 0.0
        self.slip_variance, self.offset_variance = square(FIRST_SLIP_M_S), square(FIRST_OFFSET_M_S2)
        if dot(rate, rate) < square(STEADY_RAD_S):
            self.bias_s = min(self.bias_s + dt, MEAN_S)
            miss = add_scaled(quaternion.to_body(attitude, correction), self.bias, -dt)
            self.bias = add_scaled(self.bias, miss, 1.0 / self.bias_s)

    def learn_slip(self, velocity: Vec3, measured: Vec3, dt: float) -> None:
        """Learn from the GPS's own velocity, which came `dt` after the last one."""
        north, east, _ = sub(sub(measured, velocity), self.slip)
        self.slip = add_scaled(self.slip, (north, east, 0.0), share(SLIP_RATE_PER_S, dt))

    def learn_wind(
        self, attitude: Quat, force: Vec3, velocity: Vec3, drag: float, dt: float
    ) -> None:
        """Learn the wind and the size of its gusts, in flight with a position."""
        if abs(quaternion.body_z(attitude)[2]) < LEVEL_TILT:
            return
        surprise = self._surprise(attitude, force, velocity, drag)
        dt /= 1.0 + dot(velocity, velocity) / square(SLOW_M_S)
        self.wind_s = min(self.wind_s + dt, MEAN_S)
        self.wind = add_scaled(self.wind, surprise, dt / self.wind_s)
        self.gust = add_scaled(self.gust, sub(surprise, self.gust), share(GUST_RATE_PER_S, dt))
        self.gust_variance += (
            (0.5 * dot(self.gust, self.gust) - self.gust_variance) * dt / self.wind_s
        )

    def turn(self, angle: float) -> None:
        """Follow a correction of the heading."""
        self.wind = quaternion.to_world(quaternion.from_heading(angle), self.wind)

    def corrected(
        self, attitude: Quat, force: Vec3, velocity: Vec3, drag: float, free: bool, dt: float
    ) -> Vec3:
        """Return the velocity, corrected for one tick. The drag counts only if the vehicle is `free` of the ground."""
        north, east, _ = add(self.offset, quaternion.to_world(attitude, self.bias))
        velocity, self.slip = add_scaled(add(velocity, self.slip), (north, east, 0.0), dt), ZERO
        self.slip_variance += dt * (2.0 * self.covariance + dt * self.offset_variance)
        self.covariance += dt * self.offset_variance
        self.offset_variance += dt * OFFSET_WALK_M2_S5
        if not (free and drag > 0.0) or abs(quaternion.body_z(attitude)[2]) < LEVEL_TILT:
            return velocity
        # The mean wind is uncertain too, especially after a short flight.
        doubt = (self.gust_variance + square(DRAG_ERROR_M_S2)) * MEAN_S / self.wind_s
        doubt += square(drag * self.unknown_wind * PRIOR_S / self.wind_s)
        surprise = self._surprise(attitude, force, velocity, drag)
        return self._updated(
            velocity, scale(surprise, -1.0 / drag), 2.0 * GUST_S * doubt / (dt * drag * drag)
        )

    def measured(self, velocity: Vec3, measured: Vec3) -> Vec3:
        """Return the velocity, corrected by a measurement of its horizontal part."""
        north, east, _ = sub(measured, velocity)
        return self._updated(velocity, (north, east, 0.0), square(MEASURED_M_S))

    def _updated(self, velocity: Vec3, miss: Vec3, variance: float) -> Vec3:
        """The Kalman update, for a measurement of the velocity that has this variance."""
        weight = 1.0 / (self.slip_variance + variance)
        velocity = add_scaled(velocity, miss, weight * self.slip_variance)
        self.offset = add_scaled(self.offset, miss, weight * self.covariance)
        self.offset_variance -= weight * self.covariance * self.covariance
        self.slip_variance *= weight * variance
        self.covariance *= weight * variance
        return velocity

    def _surprise(self, attitude: Quat, force: Vec3, velocity: Vec3, drag: float) -> Vec3:
        """Return the force in the rotors' plane that the wind and the velocity do not explain, in world axes."""
        x, y, _ = quaternion.to_body(attitude, add_scaled(self.wind, velocity, -drag))
        miss = (force[0] + self.bias[0] - x, force[1] + self.bias[1] - y, 0.0)
        north, east, _ = quaternion.to_world(attitude, miss)
        return north, east, 0.0
