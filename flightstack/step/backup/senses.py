"""The backup's view of the vehicle: PX4's samples as they come, less any that are not finite."""

import math
from dataclasses import dataclass
from typing import Final

from flightstack.model import quaternion
from flightstack.model.quaternion import LEVEL, Quat
from flightstack.model.telemetry import Inputs
from flightstack.model.vector import GRAVITY, ZERO, Vec3, add_scaled, clamp, share, sub

# A longer step would upset the integrators, and an older position no longer describes the vehicle.
MAX_STEP_S: Final = 0.05
STALE_S: Final = 0.3
# How long the accelerometer alone is trusted for horizontal velocity.
DEAD_RECKONING_S: Final = 12.0
# Filters on the gyro, the accelerometer and the barometer, in 1/s.
GYRO_RATE_PER_S: Final = 150.0
SUPPORT_RATE_PER_S: Final = 8.0
BAROMETER_RATE_PER_S: Final = 1.2


@dataclass(slots=True)
class Senses:
    """Positions are counted from `origin`, which is the take-off point in PX4's frame."""

    time: float
    # The companion's clock at the last tick, and when a new IMU sample last came.
    last_tick: float
    heard: float
    origin: Vec3
    dt: float = 0.0
    imu_stamp: float = -1.0
    attitude: Quat = LEVEL
    body_rate: Vec3 = ZERO
    position: Vec3 = ZERO
    velocity: Vec3 = ZERO
    # The companion's clock when the position was last valid.
    position_time: float = -math.inf
    # The upward specific force, filtered.
    support: float = GRAVITY
    # The filtered pressure altitude, which gives the sink rate when PX4 does not.
    altitude: float = math.nan

    @property
    def velocity_known(self) -> bool:
        """Whether horizontal velocity is measured, or was so recently."""
        return self.last_tick - self.position_time < DEAD_RECKONING_S

    def take(self, inputs: Inputs) -> None:
        """Update the state from one tick's samples."""
        imu, where, status = inputs.imu, inputs.position, inputs.status
        self.time += inputs.now - self.last_tick
        dt = self.dt = min(inputs.now - self.last_tick, MAX_STEP_S)
        self.last_tick = inputs.now
        if abs(math.hypot(*inputs.attitude.attitude) - 1.0) < 0.01:
            self.attitude = inputs.attitude.attitude
        north = east = 0.0
        lift = GRAVITY
        if imu.stamp != self.imu_stamp and math.isfinite(sum(imu.body_rate + imu.specific_force)):
            gyro = share(GYRO_RATE_PER_S, dt) if self.imu_stamp >= 0.0 else 1.0
            self.imu_stamp, self.heard = imu.stamp, inputs.now
            self.body_rate = add_scaled(self.body_rate, sub(imu.body_rate, self.body_rate), gyro)
            north, east, down = quaternion.to_world(self.attitude, imu.specific_force)
            lift = -down
            self.support += share(SUPPORT_RATE_PER_S, dt) * (lift - self.support)
        usable = imu.stamp - where.stamp < STALE_S and math.isfinite(
            sum(where.position + where.velocity)
        )
        north, east, _ = add_scaled(self.velocity, (north, east, 0.0), dt)
        if usable and status.height_valid and status.position_valid:
            north, east, _ = where.velocity
            self.position_time = inputs.now
        if usable and status.height_valid:
            self.position, self.velocity = sub(where.position, self.origin), where.velocity
            self.altitude = math.nan
        else:
            self._follow_barometer(imu.pressure_altitude, GRAVITY - lift, dt)
        self.velocity = (north, east, self.velocity[2])

    def _follow_barometer(self, altitude: float, acceleration: float, dt: float) -> None:
        if math.isnan(self.altitude):
            self.altitude = altitude
        # PX4 reads the barometer at 50 Hz.
        step = 0.02 * BAROMETER_RATE_PER_S * clamp(altitude - self.altitude, -2.0, 2.0)
        step = step if math.isfinite(step) else 0.0
        sink = self.velocity[2] + acceleration * dt - BAROMETER_RATE_PER_S * step
        self.altitude += 2.0 * step - sink * dt
        self.position, self.velocity = (
            add_scaled(self.position, (0.0, 0.0, sink), dt),
            (0.0, 0.0, sink),
        )
