"""Faults in what the autopilot reports."""

import math
from collections.abc import Mapping
from typing import Final, NamedTuple

from flightstack.link import heading_guard
from flightstack.link.gps_guard import PARAMETER, POSITION_AND_VELOCITY_BITS
from flightstack.model.telemetry import AttitudeSample, ImuSample, PositionSample
from flightstack.model.vector import add, scale, sub
from hil.faults.schedule import Schedule
from hil.plant.gps import Fix
from hil.plant.navigation import NO_AID_S
from hil.plant.sensors import Sensors

# The accuracy that PX4 reports on a GPS as good as RTK, and how it grows with no fix.
ACCURACY_M: Final = 0.02
DRIFT_M_S: Final = 0.05
DRIFT_M_S2: Final = 0.03


class Quality(NamedTuple):
    """As in ESTIMATOR_STATUS. After its last fix, PX4 calls the position valid for a while."""

    valid: bool
    horizontal_accuracy: float
    vertical_accuracy: float
    test_ratio: float


class FaultySensors:
    """Each sample as the faults leave it, or None if it is missing."""

    def __init__(self, sensors: Sensors, schedule: Schedule, position_fix: bool) -> None:
        self._sensors, self._schedule, self._position_fix = sensors, schedule, position_fix
        self._good_stamp, self._fix_at = 0.0, -math.inf
        self._jump = 0.0
        self._reported: Fix | None = None
        # The emulated Pixhawk's parameters, once it exists.
        self.parameters: Mapping[str, float] = {}

    @property
    def has_fix(self) -> bool:
        """Whether there is a position fix: not indoors, nor while a fault takes the GPS away."""
        return self._position_fix and "position_invalid" not in self._schedule.active

    def advance(self) -> None:
        """Advance the estimator's errors to the aircraft's time."""
        sensors, jump = self._sensors, math.radians(self._schedule.size("heading_jump"))
        sensors.heading.error, self._jump = sensors.heading.error + jump - self._jump, jump
        sensors.heading.advance()
        if sensors.navigation is not None:
            fuses = int(self.parameters.get(PARAMETER, 7)) & POSITION_AND_VELOCITY_BITS
            sensors.navigation.advance(self.has_fix and fuses != 0)

    def take_heading(self, yaw: float, variance: float, resets: int) -> None:
        """Give the estimator a vision heading outdoors, if its parameters let it fuse one."""
        if int(self.parameters.get(heading_guard.PARAMETER, 0)) & heading_guard.HEADING_BIT:
            self._sensors.heading.take_vision(yaw, variance, resets)

    def new_fix(self) -> Fix | None:
        """Return the fix for GPS_RAW_INT, if a good one has come since the last call."""
        fix = self._sensors.fix()
        if fix is None or fix is self._reported or not (fix.valid and self.has_fix):
            return None
        self._reported = fix
        return fix

    @property
    def position_valid(self) -> bool:
        """Whether the estimator flags its horizontal position as valid."""
        navigation = self._sensors.navigation
        return self.has_fix and (navigation is None or navigation.valid)

    def quality(self) -> Quality:
        """Return the estimator's status. Call several times a second, to track the fix's age."""
        navigation, time = self._sensors.navigation, self._sensors.time
        self._fix_at = time if self.has_fix else self._fix_at
        age = min(time - self._fix_at, NO_AID_S)
        drift = age * (DRIFT_M_S + DRIFT_M_S2 * age)
        if navigation is None:
            ratio = 0.0 if age else 0.1 + 0.05 * math.sin(time)
            return Quality(age < NO_AID_S, ACCURACY_M + drift, ACCURACY_M, ratio)
        flat, steep = navigation.accuracy
        ratio = 0.0 if age else navigation.innovation
        return Quality(age < NO_AID_S and navigation.valid, flat + drift, steep, ratio)

    def imu(self, stamp: float) -> ImuSample | None:
        """Return the sample for HIGHRES_IMU."""
        if "imu_gap" in self._schedule.active:
            return None
        sample = self._sensors.imu(self._stamp(stamp))
        if (navigation := self._sensors.navigation) is not None:
            force = sub(sample.specific_force, navigation.bias)
            sample = ImuSample(sample.stamp, sample.body_rate, force, sample.pressure_altitude)
        if (factor := self._poison()) != 1.0:
            return ImuSample(sample.stamp, scale(sample.body_rate, factor), sample.specific_force)
        return sample

    def attitude(self, stamp: float) -> AttitudeSample | None:
        """Return the sample for ATTITUDE_QUATERNION."""
        schedule = self._schedule
        sample = self._sensors.attitude(self._stamp(stamp))
        if not schedule.active:
            return sample
        if "attitude_gap" in schedule.active:
            return None
        w, x, y, z = sample.attitude
        k = self._poison() * (
            schedule.size("bad_quaternion") if "bad_quaternion" in schedule.active else 1.0
        )
        return AttitudeSample(sample.stamp, (k * w, k * x, k * y, k * z))

    def position(self, stamp: float) -> PositionSample | None:
        """Return the sample for LOCAL_POSITION_NED. With no fix, x and y are meaningless."""
        schedule = self._schedule
        sample = self._sensors.position(self._stamp(stamp))
        if not schedule.active and self._position_fix:
            return sample
        if "position_gap" in schedule.active:
            return None
        jump = schedule.size("position_jump") / math.sqrt(3.0)
        position, velocity = add(sample.position, (jump, jump, jump)), sample.velocity
        if not self._position_fix:
            position, velocity = (0.0, 0.0, position[2]), (0.0, 0.0, velocity[2])
        elif self._sensors.navigation is None and (
            invalid := schedule.active.get("position_invalid")
        ):
            # The estimator goes on by dead reckoning, with a biased accelerometer. A `navigation` models that itself.
            age = self._sensors.time - schedule.zero - invalid.start
            position = add(position, (0.1 * age * age, 0.0, 0.0))
            velocity = add(velocity, (0.2 * age, 0.0, 0.0))
        return PositionSample(sample.stamp, scale(position, self._poison()), velocity)

    def _poison(self) -> float:
        active = self._schedule.active
        return math.nan if "nan" in active else math.inf if "infinity" in active else 1.0

    def _stamp(self, stamp: float) -> float:
        if "frozen_stamp" not in self._schedule.active:
            self._good_stamp = stamp
        return max(self._good_stamp - self._schedule.size("backward_stamp"), 0.0)
