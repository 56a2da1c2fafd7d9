"""What an autopilot would report of the aircraft: the truth, with the errors of the config."""

import math
from typing import Final

from flightstack.config.vehicle import Plant
from flightstack.model import quaternion
from flightstack.model.telemetry import AttitudeSample, ImuSample, PositionSample
from flightstack.model.vector import GRAVITY, ZERO, Vec3, add, clamp, square
from hil.plant.aircraft import Aircraft
from hil.plant.gps import Fix
from hil.plant.heading import Heading
from hil.plant.navigation import Navigation
from hil.plant.noise import Normals, Wander
from hil.plant.pose_fusion import PoseFusion

SITE_LATITUDE: Final = 47.397742
SITE_LONGITUDE: Final = 8.545594
SITE_ALTITUDE_M: Final = 488.0
BAROMETER_S: Final = 0.02
RTK_S: Final = 0.1
GYRO_RANGE: Final = math.radians(1999.0)
FORCE_RANGE: Final = 16.0 * GRAVITY
# The rotor wash's pressure decays by 1/e over this height. WEATHER_S is the weather's correlation
# time.
WASH_HEIGHT_M: Final = 0.5
WEATHER_S: Final = 120.0


class Sensors:
    """The simulated sensors. Each call draws new noise.

    On an ordinary GPS or under motion capture, `navigation` models the errors of PX4's estimator.
    """

    def __init__(
        self, aircraft: Aircraft, plant: Plant, seed: int, fusion: PoseFusion | None = None
    ) -> None:
        self._aircraft, self._plant, noise = aircraft, plant, plant.noise
        imu = [noise.gyro_rad_s] * 3 + [noise.accelerometer_m_s2] * 3 + [noise.barometer_m]
        self._imu_noise = Normals(seed, 2, imu)
        self._attitude_noise = Normals(seed, 3, [math.radians(noise.attitude_deg)] * 3)
        self._position_noise = Normals(seed, 4, [noise.position_m] * 3 + [noise.velocity_m_s] * 3)
        self._rtk_noise = Normals(seed, 22, [noise.velocity_m_s] * 3)
        self._rtk_fix: Fix | None = None
        self._weather = Wander(Normals(seed, 10, [plant.barometer.wander_m]), WEATHER_S)
        self._barometer_at = 0.0
        self._mount = quaternion.from_euler(*map(math.radians, plant.imu.misalignment_deg))
        self._askew = plant.imu.misalignment_deg != ZERO
        self._biased = (plant.imu.gyro_bias_rad_s, plant.imu.accelerometer_bias_m_s2) != (
            ZERO,
            ZERO,
        )
        self.heading = Heading(aircraft, plant, fusion is None)
        # How many readings the accelerometer has clipped.
        self.clipped = 0
        self.navigation: Navigation | PoseFusion | None = fusion
        if plant.gps.kind == "ordinary" and fusion is None:
            self.navigation = Navigation(aircraft, plant, self.heading, seed)

    @property
    def time(self) -> float:
        """The simulation time."""
        return self._aircraft.time

    def in_imu_axes(self, vector: Vec3) -> Vec3:
        """Rotate a vector from body axes into the IMU's axes."""
        return quaternion.to_body(self._mount, vector) if self._askew else vector

    def imu(self, stamp: float) -> ImuSample:
        """Return an IMU sample. It includes a barometer reading 50 times a second."""
        aircraft, n = self._aircraft, self._imu_noise.draw()
        rate, force = (
            self.in_imu_axes(aircraft.body_rate),
            self.in_imu_axes(aircraft.specific_force),
        )
        if self._biased:
            rate = add(rate, self._plant.imu.gyro_bias_rad_s)
            force = add(force, self._plant.imu.accelerometer_bias_m_s2)
        if (vibration := aircraft.vibration) is not None:
            rate, force = add(rate, vibration.body_rate()), add(force, vibration.specific_force())
        rate, force = add(rate, (n[0], n[1], n[2])), add(force, (n[3], n[4], n[5]))
        felt = _clipped(force, FORCE_RANGE)
        self.clipped += felt != force
        altitude = math.nan
        if aircraft.time >= self._barometer_at:
            self._barometer_at = aircraft.time + BAROMETER_S - 1e-4
            altitude = SITE_ALTITUDE_M - aircraft.position[2] + n[6] + self._pressure_error()
        return ImuSample(stamp, _clipped(rate, GYRO_RANGE), felt, altitude)

    def attitude(self, stamp: float) -> AttitudeSample:
        """Return the attitude, with noise about each axis."""
        aircraft = self._aircraft
        x, y, z = self._attitude_noise.draw()
        attitude, turn = aircraft.attitude, (x, y, z)
        if self._askew:
            attitude = quaternion.multiply(attitude, self._mount)
        if aircraft.vibration is not None:
            turn = add(turn, aircraft.vibration.angle())
        if self.navigation is not None:
            turn = add(turn, quaternion.to_body(attitude, self.navigation.tilt))
        if error := self.heading.error:
            attitude = quaternion.multiply(quaternion.from_heading(error), attitude)
        return AttitudeSample(stamp, quaternion.turned(attitude, turn, 1.0))

    def position(self, stamp: float) -> PositionSample:
        """Return the position from the take-off point and the velocity, with the GPS's errors."""
        aircraft, n = self._aircraft, self._position_noise.draw()
        position = add(aircraft.position, (n[0], n[1], n[2]))
        velocity = add(aircraft.velocity, (n[3], n[4], n[5]))
        if (errors := self.navigation) is not None:
            position, velocity = add(position, errors.position), add(velocity, errors.velocity)
            if aircraft.vibration is not None:
                shaken = quaternion.to_world(aircraft.attitude, aircraft.vibration.velocity())
                velocity = add(velocity, shaken)
        return PositionSample(stamp, position, velocity)

    def fix(self) -> Fix | None:
        """Return the GPS receiver's last fix, or None under motion capture."""
        if self.navigation is not None:
            return self.navigation.fix
        aircraft = self._aircraft
        if self._rtk_fix is None or aircraft.time > self._rtk_fix.time + RTK_S - 1e-6:
            north, east, down = self._rtk_noise.draw()
            velocity = add(aircraft.velocity, (north, east, down))
            self._rtk_fix = Fix(aircraft.time, True, aircraft.position, velocity, ZERO, ZERO)
        return self._rtk_fix

    def _pressure_error(self) -> float:
        aircraft, settings, error = self._aircraft, self._plant.barometer, 0.0
        if settings.wander_m:
            error = self._weather.advance(BAROMETER_S)[0]
        if settings.wash_m and aircraft.has_ground:
            height = max(aircraft.ground.clearance(aircraft.position), 0.0)
            error += (
                settings.wash_m * square(aircraft.drive.speed) * math.exp(-height / WASH_HEIGHT_M)
            )
        return error


def _clipped(reading: Vec3, most: float) -> Vec3:
    x, y, z = reading
    if x * x + y * y + z * z <= most * most:
        return reading
    return clamp(x, -most, most), clamp(y, -most, most), clamp(z, -most, most)
