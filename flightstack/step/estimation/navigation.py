"""Screen the autopilot's samples, bring them to one moment, and take the noise out.

The IMU carries the estimate forward and PX4's attitude and position correct it. Where a sample is
missing, the caller's model stands in for the IMU.
"""

import math
from typing import Final

from flightstack.model import quaternion
from flightstack.model.quaternion import Quat
from flightstack.model.telemetry import AttitudeSample, ImuSample, Inputs, PositionSample
from flightstack.model.vector import (
    GRAVITY,
    ZERO,
    Vec3,
    add,
    add_scaled,
    clamp,
    dot,
    limit,
    norm,
    scale,
    share,
    sub,
    travelled,
    wrap,
)

ATTITUDE_RATE: Final = 6.0
VELOCITY_RATE: Final = 35.0
POSITION_RATE: Final = 4.5
# EKF2's velocity is not quite the rate of its position, and the difference would hold the vehicle
# off its setpoint.
BIAS_RATE: Final = 1.2
MAX_VELOCITY_BIAS: Final = 0.3
HEADING_RATE: Final = 2.0
BAROMETER_RATE: Final = 1.2
# Samples further apart than this leave the filter too unsure to average, so it takes the next whole.
LONG_GAP: Final = 0.03
MAX_STAMP_LEAD: Final = 0.5
# Stamps that leap ahead of the companion's clock are believed once they have stayed there this long.
LEAP_S: Final = 0.06
CLOCK_DRIFT: Final = 0.01
POSITION_TIMEOUT: Final = 0.3
HEADING_JUMP: Final = math.radians(3.0)
# What the model's heading may be off by after a gap.
HEADING_DRIFT: Final = math.radians(12.0)
TILT_JUMP: Final = math.radians(5.0)
POSITION_JUMP: Final = 0.05
MAX_BODY_RATE: Final = 70.0
MAX_SPECIFIC_FORCE: Final = 320.0
MAX_SPEED: Final = 200.0
MAX_DISTANCE: Final = 1e6


def imu_is_sane(sample: ImuSample) -> bool:
    """False for NaN, infinity, or more than the sensor can read."""
    rate, force = math.hypot(*sample.body_rate), math.hypot(*sample.specific_force)
    return 0.0 <= sample.stamp < 1e10 and rate < MAX_BODY_RATE and force < MAX_SPECIFIC_FORCE


def attitude_is_sane(sample: AttitudeSample) -> bool:
    """False unless it is a unit quaternion."""
    w, x, y, z = sample.attitude
    return abs(w * w + x * x + y * y + z * z - 1.0) < 0.02


def position_is_sane(sample: PositionSample) -> bool:
    """False for NaN, infinity or the absurd."""
    return math.hypot(*sample.position) < MAX_DISTANCE and math.hypot(*sample.velocity) < MAX_SPEED


def can_start(inputs: Inputs) -> bool:
    """Whether IMU and attitude are good, and of one moment."""
    together = abs(inputs.imu.stamp - inputs.attitude.stamp) < POSITION_TIMEOUT
    return together and imu_is_sane(inputs.imu) and attitude_is_sane(inputs.attitude)


class Navigation:
    """Attitude, position and velocity at `time`, which follows the IMU's stamps.

    Position and heading are continuous: when PX4's estimate jumps, our frame moves with it, and so
    does every setpoint.
    """

    def __init__(self, period: float, first: Inputs) -> None:
        imu, position = first.imu, first.position
        self._period = period
        self.time = imu.stamp
        self.dt = period
        self.attitude: Quat = quaternion.normalised(first.attitude.attitude)
        self.body_rate: Vec3 = imu.body_rate
        self.specific_force: Vec3 = imu.specific_force
        self.position: Vec3 = ZERO
        self.velocity: Vec3 = ZERO
        self.origin: Vec3 = ZERO
        self.imu_stamp = imu.stamp
        self.attitude_stamp = first.attitude.stamp
        self.position_valid = False
        self.height_valid = False
        self.position_time = -math.inf
        # What happened on the last update.
        self.measured = False
        self.rejected = False
        self.jumped = False
        self.settled = False

        self._now = self._imu_arrival = first.now
        # How much later than it might have the last sample came. The next may make that up.
        self._lateness = self._allowed_lead = LONG_GAP
        self._gyro: Vec3 = imu.body_rate
        self._position_stamp = -1.0
        self._attitude_unsure = False
        self._position_unsure = False
        self._scatter = self._heading_offset = self._whole_offset = 0.0
        self._acceleration: Vec3 = ZERO
        self._velocity_bias: Vec3 = ZERO
        self._barometer_offset = math.nan
        self._barometer_time = imu.stamp
        if abs(imu.stamp - position.stamp) < POSITION_TIMEOUT and position_is_sane(position):
            self.position, self.velocity = position.position, position.velocity
            self._position_stamp = position.stamp
        self._judge_validity(first)

    @property
    def gap(self) -> float:
        """The age of the older of IMU and attitude."""
        return self.time - min(self.imu_stamp, self.attitude_stamp)

    def set_home(self, weight: float = 1.0) -> None:
        """Count position from here; or with less weight, from that much nearer to here."""
        step = scale(self.position, weight)
        self.origin, self.position = add(self.origin, step), sub(self.position, step)
        self._barometer_offset -= step[2]

    def advance_clock(self, inputs: Inputs) -> None:
        """Move `time` to the new IMU sample, or on by the companion's clock if there is none."""
        imu = inputs.imu
        lead, waited = imu.stamp - self.imu_stamp, inputs.now - self._imu_arrival
        self._allowed_lead = MAX_STAMP_LEAD if waited > LEAP_S else self._lateness + LONG_GAP
        self.measured = 0.0 < lead < waited + self._allowed_lead and imu_is_sane(imu)
        # With no new sample the last one is given again, and that is no fault of its own.
        self.rejected = not self.measured and (lead != 0.0 or imu.body_rate != self._gyro)
        self._gyro = imu.body_rate
        if self.measured:
            wanted = imu.stamp - self.time
            if lead > LONG_GAP:
                self._attitude_unsure = self._position_unsure = True
            self.imu_stamp, self._imu_arrival = imu.stamp, inputs.now
            lateness = self._lateness + (1.0 - CLOCK_DRIFT) * waited - lead
            self._lateness = clamp(lateness, 0.0, MAX_STAMP_LEAD)
        else:
            wanted = inputs.now - self._now
        # After bridging, time may be ahead of the stamps. It then runs slowly, never backward.
        self.dt = max(wanted, 0.05 * self._period)
        self.time += self.dt
        self._now = inputs.now

    def update(self, inputs: Inputs, model_rate: Vec3, model_force: Vec3) -> None:
        """Carry the estimate over the last `advance_clock`, and correct it."""
        imu, dt = inputs.imu, min(self.dt, POSITION_TIMEOUT)
        rate = imu.body_rate if self.measured else model_rate
        self.specific_force = imu.specific_force if self.measured else model_force
        self.attitude = quaternion.turned(self.attitude, add(self.body_rate, rate), 0.5 * dt)
        self.body_rate = rate
        north, east, down = quaternion.to_world(self.attitude, self.specific_force)
        acceleration = (north, east, down + GRAVITY)
        self.position, self.velocity = travelled(self.position, self.velocity, acceleration, dt)

        self.jumped = False
        self.settled = not self._position_unsure
        if self._is_new(inputs.attitude.stamp, self.attitude_stamp):
            if attitude_is_sane(inputs.attitude):
                self._correct_attitude(inputs.attitude)
            else:
                self.rejected = True
        if self._is_new(inputs.position.stamp, self._position_stamp):
            if position_is_sane(inputs.position):
                self._correct_position(inputs, acceleration)
            else:
                self.rejected = True
        self._judge_validity(inputs)
        if self.measured and abs(imu.pressure_altitude) < MAX_DISTANCE:
            self._use_barometer(-imu.pressure_altitude)

    def _is_new(self, stamp: float, last: float) -> bool:
        if stamp == last or stamp != stamp:
            return False
        if stamp > last and -MAX_STAMP_LEAD < stamp - self.time < self._allowed_lead:
            return True
        self.rejected = self.rejected or stamp < last or stamp > self.time
        return False

    def _judge_validity(self, inputs: Inputs) -> None:
        fresh = self.imu_stamp - self._position_stamp < POSITION_TIMEOUT
        self.height_valid = fresh and inputs.status.height_valid
        self.position_valid = self.height_valid and inputs.status.position_valid
        if self.position_valid:
            self.position_time = self.time

    def _correct_attitude(self, sample: AttitudeSample) -> None:
        since = sample.stamp - self.attitude_stamp
        self.attitude_stamp = sample.stamp
        measured = quaternion.turned(sample.attitude, self.body_rate, self.time - sample.stamp)
        if self._heading_offset != 0.0:
            measured = quaternion.multiply(quaternion.from_heading(self._heading_offset), measured)
        _, x, y, z = quaternion.between(self.attitude, measured)
        error = (2.0 * x, 2.0 * y, 2.0 * z)
        unsure = self._attitude_unsure or self.time - self.imu_stamp > LONG_GAP
        if unsure or dot(error, error) > HEADING_JUMP * HEADING_JUMP:
            north, east, down = quaternion.to_world(self.attitude, error)
            tilt = math.sqrt(north * north + east * east)
            if abs(down) > max(HEADING_JUMP, tilt) + unsure * (HEADING_DRIFT + tilt):
                self.jumped = True
                jump = 2.0 * math.asin(clamp(0.5 * down, -1.0, 1.0))
                self._heading_offset = self._whole_offset = wrap(self._heading_offset - jump)
                return
            if unsure or tilt > TILT_JUMP:
                self.attitude, self._attitude_unsure = quaternion.normalised(measured), False
                return
        corrected = quaternion.turned(self.attitude, error, share(ATTITUDE_RATE, since))
        self.attitude = quaternion.normalised(corrected)

    def _correct_position(self, inputs: Inputs, acceleration: Vec3) -> None:
        sample = inputs.position
        since = min(sample.stamp - self._position_stamp, 1.0)
        age = self.time - sample.stamp
        self._position_stamp = sample.stamp
        if not inputs.status.height_valid:
            return
        there = add_scaled(sub(sample.position, self.origin), sample.velocity, age)
        miss = sub(there, self.position)
        velocity = add(sample.velocity, self._velocity_bias)
        slip = sub(add_scaled(velocity, acceleration, age), self.velocity)
        if not inputs.status.position_valid:
            miss, slip = (0.0, 0.0, miss[2]), (0.0, 0.0, slip[2])
        size = norm(miss)
        unsure, self._position_unsure = self._position_unsure, False
        explained = POSITION_JUMP + 6.0 * self._scatter + 0.25 * norm(slip) + 0.3 * float(unsure)
        regained = inputs.status.position_valid and not self.position_valid
        if size > explained or regained:
            self.jumped = self.jumped or not regained
            self.origin = add(self.origin, miss)
            self._scatter += 0.002 * min(size, 1.0)
        else:
            self._scatter += share(2.0, since) * (size - self._scatter)
            weight = 1.0 if unsure else share(POSITION_RATE, since)
            self.position = add_scaled(self.position, miss, weight)
            if not unsure:
                learnt = add_scaled(self._velocity_bias, miss, weight * BIAS_RATE)
                self._velocity_bias = limit(learnt, MAX_VELOCITY_BIAS)
        self.settled = not (unsure or regained)
        weight = share(VELOCITY_RATE, since) if self.settled else 1.0
        self.velocity = add_scaled(self.velocity, slip, weight)
        if self._whole_offset != 0.0 and self.settled:
            self._weigh_heading(acceleration, scale(slip, weight), since)

    def _weigh_heading(self, acceleration: Vec3, correction: Vec3, since: float) -> None:
        """Was PX4's heading right before its jump, or after it?

        Holding position with a heading that is 25 deg wrong ends in widening circles. If ours is
        wrong, the velocity's corrections point to one side of the acceleration.
        """
        change = sub(acceleration, self._acceleration)
        north, east, _ = self._acceleration = add_scaled(
            self._acceleration, change, share(VELOCITY_RATE, since)
        )
        turn = (north * correction[1] - east * correction[0]) / (north * north + east * east + 1.0)
        whole, before = self._whole_offset, self._heading_offset
        self._heading_offset = clamp(before + HEADING_RATE * turn, min(whole, 0.0), max(whole, 0.0))
        step = quaternion.from_heading(self._heading_offset - before)
        self.attitude = quaternion.multiply(step, self.attitude)

    def _use_barometer(self, down: float) -> None:
        """Learn its offset while PX4 gives a height, and stand in when PX4 does not."""
        since = min(self.time - self._barometer_time, 0.2)
        self._barometer_time = self.time
        if self._barometer_offset != self._barometer_offset:
            self._barometer_offset = self.position[2] - down
        miss = down + self._barometer_offset - self.position[2]
        if self.height_valid:
            self._barometer_offset -= share(BAROMETER_RATE, since) * miss
        else:
            step = (0.0, 0.0, clamp(miss, -2.0, 2.0) * since * BAROMETER_RATE)
            self.position = add_scaled(self.position, step, 2.0)
            self.velocity = add_scaled(self.velocity, step, BAROMETER_RATE)
