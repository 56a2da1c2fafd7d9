"""What an autopilot would report of the aircraft: the truth, with white noise."""

import math
from typing import Final

from flightstack.config.vehicle import Noise
from flightstack.model import quaternion
from flightstack.model.telemetry import AttitudeSample, ImuSample, PositionSample
from flightstack.model.vector import clamp
from hil.plant.aircraft import Aircraft
from hil.plant.noise import Normals

SITE_ALTITUDE_M: Final = 488.0
BAROMETER_S: Final = 0.02
GYRO_RANGE: Final = math.radians(1999.0)


class Sensors:
    """Each call draws new noise."""

    def __init__(self, aircraft: Aircraft, noise: Noise, seed: int) -> None:
        self._aircraft = aircraft
        imu = [noise.gyro_rad_s] * 3 + [noise.accelerometer_m_s2] * 3 + [noise.barometer_m]
        self._imu_noise = Normals(seed, 2, imu)
        self._attitude_noise = Normals(seed, 3, [math.radians(noise.attitude_deg)] * 3)
        self._position_noise = Normals(seed, 4, [noise.position_m] * 3 + [noise.velocity_m_s] * 3)
        self._barometer_at = 0.0

    @property
    def time(self) -> float:
        """The simulation's."""
        return self._aircraft.time

    def imu(self, stamp: float) -> ImuSample:
        """The barometer is in it 50 times a second."""
        aircraft, n = self._aircraft, self._imu_noise.draw()
        (p, q, r), (x, y, z) = aircraft.body_rate, aircraft.specific_force
        altitude = math.nan
        if aircraft.time >= self._barometer_at:
            self._barometer_at = aircraft.time + BAROMETER_S - 1e-4
            altitude = SITE_ALTITUDE_M - aircraft.position[2] + n[6]
        rate = p, q, r = p + n[0], q + n[1], r + n[2]
        if p * p + q * q + r * r > GYRO_RANGE * GYRO_RANGE:
            most = GYRO_RANGE
            rate = (clamp(p, -most, most), clamp(q, -most, most), clamp(r, -most, most))
        return ImuSample(stamp, rate, (x + n[3], y + n[4], z + n[5]), altitude)

    def attitude(self, stamp: float) -> AttitudeSample:
        """Turned by the noise about each axis."""
        n = self._attitude_noise.draw()
        return AttitudeSample(
            stamp, quaternion.turned(self._aircraft.attitude, (n[0], n[1], n[2]), 1.0)
        )

    def position(self, stamp: float) -> PositionSample:
        """From the take-off point."""
        (x, y, z), (u, v, w) = self._aircraft.position, self._aircraft.velocity
        n = self._position_noise.draw()
        return PositionSample(stamp, (x + n[0], y + n[1], z + n[2]), (u + n[3], v + n[4], w + n[5]))
