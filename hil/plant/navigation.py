"""The errors of PX4's estimator on an ordinary GPS, with EKF2's default tuning.

EKF2 is linear in small errors, so only they are simulated: a Kalman filter of position, velocity, tilt
and the accelerometer's bias.
"""

import math
from typing import Final

import numpy as np
from numpy.typing import NDArray

from flightstack.config.vehicle import Plant
from flightstack.model import quaternion
from flightstack.model.vector import GRAVITY, ZERO, add_scaled, sub, wrap
from hil.plant.aircraft import Aircraft
from hil.plant.gps import Fix, Receiver
from hil.plant.heading import Heading
from hil.plant.noise import Normals

STEP_S: Final = 0.02
# PX4's defaults: EKF2_ACC_NOISE, EKF2_GYR_NOISE, EKF2_ACC_B_NOISE, EKF2_GPS_P_NOISE, EKF2_GPS_V_NOISE,
# EKF2_GPS_DELAY, EKF2_TAU_POS and EKF2_NOAID_TOUT.
ACCELEROMETER_NOISE_M_S2: Final = 0.35
GYRO_NOISE_RAD_S: Final = 0.015
BIAS_NOISE_M_S3: Final = 0.003
POSITION_NOISE_M: Final = 0.5
VELOCITY_NOISE_M_S: Final = 0.3
ASSUMED_DELAY_S: Final = 0.11
OUTPUT_S: Final = 0.25
NO_AID_S: Final = 5.0
# EKF2_ABIAS_INIT.
FIRST_BIAS_M_S2: Final = 0.2
# EKF2 adds its process noise once for each prediction of this length, and trusts a GPS's vertical
# measurements less by this factor.
PREDICTION_S: Final = 0.004
VERTICAL_FACTOR: Final = 1.5
# A fix that has come back must pass EKF2's checks for this long.
HEALTH_S: Final = 1.0
# EKF2_GPS_V_GATE, in standard deviations. With no velocity fused for YAW_RESET_S, EKF2 resets a heading that is
# this wrong.
VELOCITY_GATE: Final = 5.0
YAW_RESET_S: Final = 1.0
YAW_FAILURE_RAD: Final = math.radians(25.0)
# The interval of the IMU samples that `plant.noise` is given for.
SAMPLE_S: Final = 0.004
# Enough fixes for the filter to settle, as it has before anyone arms.
SETTLING_FIXES: Final = 100
# Slices of the state vector. States 6 and 7 are the tilt error, stored as the horizontal
# acceleration error that it causes.
POSITION, VELOCITY, BIAS = slice(0, 3), slice(3, 6), slice(8, 11)
STATES: Final = 11


class Navigation:
    """`position`, `velocity` and `tilt` are the estimate's errors, in world axes."""

    def __init__(self, aircraft: Aircraft, plant: Plant, heading: Heading, seed: int) -> None:
        receiver, settings = Receiver(aircraft, plant.gps, seed), plant.gps
        self._aircraft, self._receiver, self._heading = aircraft, receiver, heading
        walk, noise = math.sqrt(SAMPLE_S * STEP_S), plant.noise
        kicks = [noise.accelerometer_m_s2 * walk] * 3 + [GRAVITY * noise.gyro_rad_s * walk] * 2
        self._noise = Normals(seed, 9, [0.0] * 3 + kicks + [0.0] * 3)
        drifts = [0.0] * 3 + [ACCELEROMETER_NOISE_M_S2] * 3 + [GRAVITY * GYRO_NOISE_RAD_S] * 2
        self._process_noise = np.diag(drifts + [BIAS_NOISE_M_S3] * 3) ** 2 * PREDICTION_S
        flat, steep = max(settings.wander_m, POSITION_NOISE_M), VERTICAL_FACTOR * POSITION_NOISE_M
        speeds = [VELOCITY_NOISE_M_S, VELOCITY_NOISE_M_S, VERTICAL_FACTOR * VELOCITY_NOISE_M_S]
        self._fix_noise = np.diag([flat, flat, max(settings.height_wander_m, steep), *speeds]) ** 2
        self._covariance = np.diag([1.0] * 8 + [FIRST_BIAS_M_S2**2] * 3)
        self._errors = np.array(
            [*receiver.position_error, *[0.0] * 5, *plant.imu.accelerometer_bias_m_s2]
        )
        # The corrections that the output has yet to follow.
        self._unapplied = np.zeros(STATES)
        self._transition = np.eye(STATES)
        self._time = self._fused_at = aircraft.time
        # The receiver's last fix, and the aircraft's velocity when the errors were last advanced.
        self.fix: Fix | None = None
        self._flown = aircraft.velocity
        # The accelerometer's bias as EKF2 has learnt it, which PX4 takes off the readings that it sends.
        self._true_bias, self.bias = plant.imu.accelerometer_bias_m_s2, ZERO
        self._failed_at = -math.inf
        for _ in range(SETTLING_FIXES):
            self._predict(1.0 / settings.rate_hz)
            self._fuse(np.array(receiver.position_error + ZERO) - self._errors[:6])
        self._unapplied[:] = 0.0
        # PX4 takes its origin from the same GPS, where the vehicle starts.
        self._origin = receiver.position_error
        self.position = self.velocity = self.tilt = ZERO
        # This changes with each fused fix, as EKF2's innovation test ratios do.
        self.innovation = 0.0
        self._publish()

    @property
    def valid(self) -> bool:
        """Whether PX4 still flags its horizontal position as valid."""
        return self._time - self._fused_at < NO_AID_S

    @property
    def accuracy(self) -> tuple[float, float]:
        """The horizontal and vertical accuracy that PX4 reports."""
        north, east, down = self._covariance.diagonal()[POSITION].tolist()
        return math.sqrt(north + east), math.sqrt(down)

    def advance(self, receiving: bool) -> None:
        """Advance the errors to the aircraft's time. A fault or a parameter may keep the fixes from EKF2."""
        if (fix := self._receiver.poll()) is not None:
            self.fix = fix
            if receiving:
                self._take(fix)
            self._publish()
        while self._aircraft.time >= self._time + STEP_S - 1e-6:
            self._time += STEP_S
            self._predict(STEP_S)
            self._errors += self._noise.draw()
            gained, self._flown = sub(self._aircraft.velocity, self._flown), self._aircraft.velocity
            if error := self._heading.error:
                turned = quaternion.to_world(quaternion.from_heading(error), gained)
                self._errors[VELOCITY] += sub(turned, gained)
            self._unapplied *= 1.0 - STEP_S / OUTPUT_S
            if self._time - self._fused_at > 1.0:
                # With no GPS, the barometer keeps the vertical velocity from running away.
                self._errors[VELOCITY][2] *= 1.0 - STEP_S
            self._publish()

    def _predict(self, dt: float) -> None:
        step, attitude = self._transition, self._aircraft.attitude
        step[0, 3] = step[1, 4] = step[2, 5] = step[3, 6] = step[4, 7] = dt
        axes = ((dt, 0.0, 0.0), (0.0, dt, 0.0), (0.0, 0.0, dt))
        step[VELOCITY, BIAS] = [quaternion.to_body(attitude, axis) for axis in axes]
        self._errors = step @ self._errors
        self._covariance = step @ self._covariance @ step.T + self._process_noise * dt

    def _publish(self) -> None:
        x, y, z, u, v, w, north, east = (self._errors - self._unapplied)[:8].tolist()
        self.position, self.velocity = sub((x, y, z), self._origin), (u, v, w)
        a, b, c = self._errors[BIAS].tolist()
        self.bias = sub(self._true_bias, (a, b, c))
        self.tilt = (east / GRAVITY, -north / GRAVITY, 0.0)

    def _take(self, fix: Fix) -> None:
        if not fix.valid:
            self._failed_at = self._time
        if self._time - self._failed_at < HEALTH_S:
            return
        late = self._receiver.settings.delay_ms / 1000.0 - ASSUMED_DELAY_S
        measured = np.array(
            add_scaled(fix.position_error, self._aircraft.velocity, -late) + fix.velocity_error
        )
        if not self.valid:
            for n in (0, 1, 3, 4):
                self._errors[n] = measured[n]
                self._covariance[n] = self._covariance[:, n] = 0.0
                self._covariance[n, n] = self._fix_noise[n, n]
        if self._time - self._fused_at > YAW_RESET_S:
            self._reset_heading(measured)
        innovation = measured - self._errors[:6]
        self.innovation = float(np.abs(innovation).sum())
        variance = (self._covariance[:6, :6] + self._fix_noise).diagonal()
        if (innovation[3:5] ** 2 < VELOCITY_GATE**2 * variance[3:5]).all():
            self._fused_at = self._time
            self._fuse(innovation)

    def _reset_heading(self, measured: NDArray[np.float64]) -> None:
        """EKF2's emergency reset. It compares Euler angles, so in inverted flight it is wrong by half a turn."""
        error = math.pi * (quaternion.body_z(self._aircraft.attitude)[2] < 0.0)
        if abs(wrap(self._heading.error - error)) > YAW_FAILURE_RAD:
            self._heading.reset(error)
            self._errors[:2], self._errors[3:5] = measured[:2], measured[3:5]

    def _fuse(self, innovation: NDArray[np.float64]) -> None:
        covariance = self._covariance
        gain = np.linalg.solve(covariance[:6, :6] + self._fix_noise, covariance[:6]).T
        covariance = covariance - gain @ covariance[:6]
        self._covariance = 0.5 * (covariance + covariance.T)
        self._errors = self._errors + gain @ innovation
        self._unapplied = self._unapplied + gain @ innovation
