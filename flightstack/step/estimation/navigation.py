"""Route each usable sample to its filter, so that attitude and position are for one moment."""

from dataclasses import dataclass

from flightstack.model import quaternion
from flightstack.model.telemetry import Inputs
from flightstack.model.vector import GRAVITY, Vec3
from flightstack.step.estimation import barometer, screening
from flightstack.step.estimation.attitude_filter import AttitudeFilter
from flightstack.step.estimation.barometer import Barometer
from flightstack.step.estimation.clock import Clock
from flightstack.step.estimation.position_filter import PositionFilter


@dataclass(slots=True)
class Navigation:
    """On a tick with no IMU sample, the caller's model stands in for the IMU."""

    rotation: AttitudeFilter
    translation: PositionFilter
    barometer: Barometer
    specific_force: Vec3
    # Whether this tick rejected a sample, or saw PX4's estimate jump.
    rejected: bool = False
    jumped: bool = False

    @staticmethod
    def start(first: Inputs, clock: Clock) -> "Navigation":
        """From the first samples, which must pass `can_start`."""
        imu, sample, translation = first.imu, first.position, PositionFilter()
        if abs(imu.stamp - sample.stamp) < screening.STALE_S and screening.position_is_sane(sample):
            translation = PositionFilter(sample.position, sample.velocity, stamp=sample.stamp)
        translation.check_validity(first.status, clock)
        attitude = quaternion.normalised(first.attitude.attitude)
        rotation = AttitudeFilter(attitude, imu.body_rate, first.attitude.stamp)
        return Navigation(rotation, translation, Barometer(imu.stamp), imu.specific_force)

    def move_home(self, weight: float) -> None:
        """Move the take-off point this share of the way to the vehicle."""
        self.barometer.offset -= self.translation.position[2] * weight
        self.translation.move_home(weight)

    def update(self, inputs: Inputs, clock: Clock, model_rate: Vec3, model_force: Vec3) -> None:
        """Carry the estimate over the clock's last step, and correct it."""
        imu, rotation, translation = inputs.imu, self.rotation, self.translation
        dt = min(clock.dt, screening.STALE_S)
        self.specific_force = imu.specific_force if clock.measured else model_force
        rotation.propagate(imu.body_rate if clock.measured else model_rate, dt, clock.ended_gap)
        north, east, down = quaternion.to_world(rotation.attitude, self.specific_force)
        acceleration = (north, east, down + GRAVITY)
        translation.propagate(acceleration, dt, clock.ended_gap)

        self.rejected, self.jumped = clock.rejected, False
        self._take_attitude(inputs, clock)
        self._take_position(inputs, clock, acceleration)
        translation.check_validity(inputs.status, clock)
        if clock.measured and abs(imu.pressure_altitude) < screening.MAX_DISTANCE_M:
            down, valid = translation.position[2], translation.height_valid
            if step := self.barometer.update(imu.pressure_altitude, down, valid, clock.time):
                translation.correct_height(step, barometer.RATE_PER_S)

    def _take_attitude(self, inputs: Inputs, clock: Clock) -> None:
        sample, rotation = inputs.attitude, self.rotation
        if not clock.is_new(sample.stamp, rotation.stamp):
            self.rejected |= clock.is_misplaced(sample.stamp, rotation.stamp)
        elif not screening.attitude_is_sane(sample):
            self.rejected = True
        else:
            self.jumped |= rotation.correct(sample, clock)

    def _take_position(self, inputs: Inputs, clock: Clock, acceleration: Vec3) -> None:
        sample, status, translation = inputs.position, inputs.status, self.translation
        if not clock.is_new(sample.stamp, translation.stamp):
            self.rejected |= clock.is_misplaced(sample.stamp, translation.stamp)
        elif not screening.position_is_sane(sample):
            self.rejected = True
        else:
            since = min(sample.stamp - translation.stamp, 1.0)
            self.jumped |= translation.correct(sample, status, acceleration, clock.time)
            if self.rotation.whole_offset != 0.0 and status.height_valid and translation.settled:
                self.rotation.align_heading(acceleration, translation.velocity_correction, since)
