"""Route each usable sample to its filter, so that attitude and position share one timestamp."""

import math
from dataclasses import dataclass, field
from typing import Final

from flightstack.model import quaternion
from flightstack.model.telemetry import ImuSample, Inputs, Status
from flightstack.model.vector import GRAVITY, ZERO, Vec3, clamp, share
from flightstack.step.estimation import barometer, screening
from flightstack.step.estimation.attitude_filter import MODELLED_S, AttitudeFilter
from flightstack.step.estimation.barometer import Barometer
from flightstack.step.estimation.clock import Clock
from flightstack.step.estimation.heading_check import HeadingCheck
from flightstack.step.estimation.position_filter import PositionFilter
from flightstack.step.estimation.reckoning import DRAUGHT_M_S, UNKNOWN_WIND_M_S, Reckoning

# PX4 reports a better accuracy than PRECISE_M on RTK or motion capture. `doubt` is the excess over
# that, and saturates at MAX_DOUBT_M.
PRECISE_M: Final = 0.06
MAX_DOUBT_M: Final = 1.0
# The reported accuracy steps with each fix, and the gains must not.
DOUBT_RATE_PER_S: Final = 1.0
# Dead reckoning is trusted for longer than a landing from the ceiling takes.
RECKONING_S: Final = 90.0
# A new fix has waited for at most one period of its stream, so an older stamp is a bad one.
OLDEST_FIX_S: Final = 0.13
# The heading is checked this often.
CHECK_S: Final = 0.05
# Once its heading is corrected, EKF2's velocity takes this long to recover for each metre of `doubt`, up to a limit.
RECOVERY_S_PER_M: Final = 12.0
MAX_RECOVERY_S: Final = 2.5


def _doubt(status: Status, otherwise: float) -> float:
    fixed = (
        status.position_valid and not status.dead_reckoning and status.horizontal_accuracy >= 0.0
    )
    return clamp(status.horizontal_accuracy - PRECISE_M, 0.0, MAX_DOUBT_M) if fixed else otherwise


@dataclass(slots=True)
class Navigation:
    """On a tick with no IMU sample, the caller's model stands in for the IMU."""

    rotation: AttitudeFilter
    translation: PositionFilter
    barometer: Barometer
    specific_force: Vec3
    reckoning: Reckoning
    # Whether this tick rejected a sample, or saw PX4's estimate jump.
    rejected: bool = False
    jumped: bool = False
    # See `State.doubt`.
    doubt: float = 0.0
    heading: HeadingCheck = field(default_factory=HeadingCheck)
    # When the heading was last checked, and when PX4's was last wrong.
    checked_at: float = -math.inf
    wrong_at: float = -math.inf
    # The angle that PX4's heading must be turned by, or zero.
    px4_heading_error: float = 0.0

    @staticmethod
    def start(first: Inputs, clock: Clock, indoors: bool) -> "Navigation":
        """Return filters initialised from the first samples, which must pass `can_start`."""
        imu, sample, translation = first.imu, first.position, PositionFilter()
        if abs(imu.stamp - sample.stamp) < screening.STALE_S and screening.position_is_sane(sample):
            translation = PositionFilter(sample.position, sample.velocity, stamp=sample.stamp)
        translation.check_validity(first.status, clock)
        attitude = quaternion.normalised(first.attitude.attitude)
        rotation = AttitudeFilter(attitude, imu.body_rate, first.attitude.stamp)
        pressure, doubt = Barometer(imu.stamp), _doubt(first.status, 0.0)
        reckoning = Reckoning(DRAUGHT_M_S if indoors else UNKNOWN_WIND_M_S)
        return Navigation(
            rotation, translation, pressure, imu.specific_force, reckoning, doubt=doubt
        )

    def move_home(self, weight: float) -> None:
        """Move the take-off point this share of the way to the vehicle."""
        self.barometer.offset -= self.translation.position[2] * weight
        if weight == 1.0:
            # A smaller weight only tracks the estimate's drift while the vehicle stands still.
            self.barometer.datum -= self.translation.position[2]
        self.translation.move_home(weight)

    def locate(
        self, inputs: Inputs, imu: ImuSample, clock: Clock, model_rate: Vec3, model_force: Vec3
    ) -> None:
        """Propagate over the clock's last step with the notch-filtered `imu`, then correct."""
        rotation, translation = self.rotation, self.translation
        dt = min(clock.dt, screening.STALE_S)
        self.specific_force = imu.specific_force if clock.measured else model_force
        rotation.propagate(imu.body_rate if clock.measured else model_rate, dt, clock.ended_gap)
        north, east, down = quaternion.to_world(rotation.attitude, self.specific_force)
        acceleration = (north, east, down + GRAVITY)
        translation.propagate(acceleration, dt, clock.ended_gap)
        if clock.ended_gap >= MODELLED_S:
            # PX4's heading may have jumped unseen.
            self.heading = HeadingCheck(compass_error=self.heading.compass_error)
        self.heading.gps.feel(acceleration, dt)
        self.heading.px4.feel(acceleration, dt)

        self.rejected, self.jumped, translation.relocation = clock.rejected, False, ZERO
        self.doubt += share(DOUBT_RATE_PER_S, dt) * (_doubt(inputs.status, self.doubt) - self.doubt)
        self._take_attitude(inputs, clock)
        self._take_position(inputs, clock, acceleration)
        translation.check_validity(inputs.status, clock)
        if clock.measured and abs(imu.pressure_altitude) < screening.MAX_DISTANCE_M:
            down, valid = translation.position[2], translation.height_valid
            if step := self.barometer.check(imu.pressure_altitude, down, valid, clock.time):
                translation.correct_height(step, barometer.RATE_PER_S)
            if valid and translation.height_wanders:
                step = self.barometer.steady(imu.pressure_altitude, down)
                translation.steady_height(step, barometer.WANDER_RATE_PER_S)
        # When its position is lost, EKF2 changes to the barometer, and its height slides by half a metre.
        lost = not translation.position_valid and self.velocity_known(clock.time)
        accuracy = inputs.status.vertical_accuracy
        translation.height_wanders = self.barometer.is_better(
            math.inf if lost else accuracy, clock.time
        )

    def check_heading(self, status: Status, clock: Clock, may_turn: bool) -> float:
        """Check the heading, and return the angle that it has been turned by."""
        rotation, check, angle = self.rotation, self.heading, 0.0
        if status.gps_stamp >= 0.0 and status.gps_stamp != check.gps.stamp:
            self._take_gps(status.gps_stamp, status.gps_velocity, clock)
        since = min(clock.time - self.checked_at, screening.STALE_S)
        if since < CHECK_S and not self.jumped:
            return 0.0
        if self.translation.aided and self.translation.settled:
            check.px4.take(clock.time, self.translation.velocity, 0.0)
        check.turn(rotation.dragged, since)
        rotation.dragged, self.checked_at = 0.0, clock.time
        has_gps, translation = status.gps_stamp >= 0.0, self.translation
        if may_turn and (angle := check.judge(-rotation.heading_offset)):
            rotation.turn(angle)
            check.turn(angle, 0.0)
            self.reckoning.turn(angle)
        # PX4's heading is not corrected in a room, since the poses would turn it back.
        self.px4_heading_error = rotation.heading_offset * (
            has_gps and check.overrules(rotation.heading_offset)
        )
        if self.px4_heading_error:
            self.wrong_at = clock.time
            if angle and clock.time - check.gps.stamp < screening.STALE_S:
                north, east, _ = check.gps.present(clock.time - check.gps.stamp)
                translation.velocity, self.reckoning.slip = (
                    (north, east, translation.velocity[2]),
                    ZERO,
                )
        translation.distrusted = clock.time - self.wrong_at <= min(
            RECOVERY_S_PER_M * self.doubt, MAX_RECOVERY_S
        )
        return angle

    def velocity_known(self, time: float) -> bool:
        """Whether horizontal velocity is measured, or dead reckoning can still be trusted."""
        return time - self.translation.last_valid_time < RECKONING_S

    def reckon(self, clock: Clock, drag: float, free: bool, standing: bool) -> None:
        """With a fix, learn for its loss. With none, steady the velocity.

        `drag` is the deceleration per m/s of airspeed, `free` whether the vehicle is clear of the ground, and
        `standing` whether that carries all its weight.
        """
        rotation, translation, reckoning = self.rotation, self.translation, self.reckoning
        attitude, force, dt = rotation.attitude, self.specific_force, clock.dt
        if not clock.measured or dt > screening.STALE_S:
            return
        if translation.aided:
            if translation.settled:
                reckoning.learn_bias(
                    attitude, rotation.body_rate, translation.velocity_correction, dt
                )
            if translation.settled and free:
                reckoning.learn_wind(attitude, force, translation.velocity, drag, dt)
        elif self.velocity_known(clock.time):
            velocity = reckoning.corrected(attitude, force, translation.velocity, drag, free, dt)
            translation.velocity = reckoning.measured(velocity, ZERO) if standing else velocity

    def _take_gps(self, stamp: float, velocity: Vec3, clock: Clock) -> None:
        """Take the receiver's own velocity, which can be good while EKF2 has no position, or sends none."""
        translation, gps = self.translation, self.heading.gps
        age = clock.time - stamp if 0.0 < clock.time - stamp < OLDEST_FIX_S else 0.0
        since = min(stamp - gps.stamp, screening.STALE_S)
        gps.take(stamp, velocity, age)
        present = gps.present(age)
        if translation.aided and since > 0.0:
            self.reckoning.learn_slip(translation.velocity, present, since)
        elif not translation.aided and self.velocity_known(clock.time):
            translation.velocity = self.reckoning.measured(translation.velocity, present)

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
        # The status can show a fix again between two samples. The last one is then taken
        # anew, or the drift of the dead reckoning would later pass for a jump of PX4's frame.
        again = translation.has_fix(status) and translation.height_valid and not translation.aided
        again &= sample.stamp == translation.stamp
        if not (again or clock.is_new(sample.stamp, translation.stamp)):
            self.rejected |= clock.is_misplaced(sample.stamp, translation.stamp)
        elif not screening.position_is_sane(sample):
            self.rejected = True
        else:
            self.jumped |= translation.correct(sample, status, acceleration, clock.time, self.doubt)
