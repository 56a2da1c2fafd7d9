"""The errors of PX4's estimator on an ordinary GPS, with EKF2's default tuning.

EKF2 is linear in small errors, so only they are simulated: on each axis a Kalman filter of position,
velocity and one error of acceleration. Horizontally that is a tilt, and vertically a bias.
"""

import math
from typing import Final

import numpy as np

from flightstack.config.vehicle import Plant
from flightstack.model import quaternion
from flightstack.model.vector import GRAVITY, ZERO, sub
from hil.plant.aircraft import Aircraft
from hil.plant.gps import Fix, Receiver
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
# EKF2 adds its process noise once for each prediction of this length, and trusts a GPS's vertical
# measurements less by this factor.
PREDICTION_S: Final = 0.004
VERTICAL_FACTOR: Final = 1.5
# A fix that has come back must pass EKF2's checks for this long.
HEALTH_S: Final = 1.0
# The interval of the IMU samples that `plant.noise` is given for.
SAMPLE_S: Final = 0.004
# Enough fixes for the covariance to settle, as it has before anyone arms.
SETTLING_FIXES: Final = 200


class Navigation:
    """`position`, `velocity` and `tilt` are what the estimate is off by, in world axes."""

    def __init__(self, aircraft: Aircraft, plant: Plant, receiver: Receiver, seed: int) -> None:
        self._aircraft, self._receiver = aircraft, receiver
        self._bias = plant.imu.accelerometer_bias_m_s2
        walk = math.sqrt(SAMPLE_S * STEP_S)
        kicks = [plant.noise.accelerometer_m_s2 * walk] * 3
        self._noise = Normals(seed, 9, kicks + [GRAVITY * plant.noise.gyro_rad_s * walk] * 2)
        # A row for each axis. The filter has had time on the ground to level itself.
        pushed = quaternion.to_world(aircraft.attitude, self._bias)
        self._errors = [[e, 0.0, -a] for e, a in zip(receiver.position_error, pushed, strict=True)]
        # The corrections that the output has yet to follow.
        self._unapplied = [[0.0, 0.0, 0.0] for _ in range(3)]
        self._covariances = [np.eye(3), np.eye(3)]
        self._time = self._fused_at = self._covariance_at = aircraft.time
        self._failed_at = -math.inf
        for _ in range(SETTLING_FIXES):
            self._grow(1.0 / receiver.settings.rate_hz)
            self._gains()
        # PX4 takes its origin from the same GPS, where the vehicle starts.
        self._origin = receiver.position_error
        self.position = self.velocity = self.tilt = ZERO
        # It changes with each fix that is fused, as EKF2's innovation test ratios do.
        self.innovation = 0.0
        self._publish()

    @property
    def valid(self) -> bool:
        """Whether PX4 still flags its horizontal position as valid."""
        return self._time - self._fused_at < NO_AID_S

    @property
    def accuracy(self) -> tuple[float, float]:
        """The horizontal and the vertical one that PX4 reports."""
        self._grow(self._time - self._covariance_at)
        flat, steep = self._covariances
        return math.sqrt(2.0 * flat[0, 0]), math.sqrt(steep[0, 0])

    def update(self) -> None:
        """Up to the aircraft's time."""
        if (fix := self._receiver.poll()) is not None:
            self._take(fix)
        while self._aircraft.time >= self._time + STEP_S - 1e-6:
            self._time += STEP_S
            self._propagate()
            self._publish()

    def _propagate(self) -> None:
        attitude, kicks = self._aircraft.attitude, self._noise.draw()
        north, east, down = quaternion.to_world(attitude, self._bias)
        # A tilt stays with the world, and a bias that was learnt turns over with the vehicle.
        learnt = (1.0, 1.0, quaternion.body_z(attitude)[2])
        for axis, pushed in enumerate((north, east, down)):
            error, unapplied = self._errors[axis], self._unapplied[axis]
            error[0] += error[1] * STEP_S
            error[1] += (pushed + learnt[axis] * error[2]) * STEP_S + kicks[axis]
            error[2] += kicks[3 + axis] if axis < 2 else 0.0
            unapplied[:] = [part * (1.0 - STEP_S / OUTPUT_S) for part in unapplied]
        if self._time - self._fused_at > 1.0:
            # With no GPS, the barometer keeps the vertical velocity from running away.
            self._errors[2][1] *= 1.0 - STEP_S

    def _publish(self) -> None:
        (x, u, a), (y, v, b), (z, w, _) = (
            (error[0] - rest[0], error[1] - rest[1], error[2] - rest[2])
            for error, rest in zip(self._errors, self._unapplied, strict=True)
        )
        self.position, self.velocity = sub((x, y, z), self._origin), (u, v, w)
        self.tilt = (b / GRAVITY, -a / GRAVITY, 0.0)

    def _take(self, fix: Fix) -> None:
        if not fix.valid:
            self._failed_at = self._time
        if self._time - self._failed_at < HEALTH_S:
            return
        late = self._receiver.settings.delay_ms / 1000.0 - ASSUMED_DELAY_S
        self._grow(self._time - self._covariance_at)
        gains, resets = self._gains(), not self.valid
        self._fused_at = self._time
        for axis, error in enumerate(self._errors):
            place = fix.position_error[axis] - late * self._aircraft.velocity[axis] - error[0]
            speed = fix.velocity_error[axis] - error[1]
            if resets and axis < 2:
                error[0], error[1] = error[0] + place, error[1] + speed
                continue
            for n, (by_place, by_speed) in enumerate(gains[axis // 2]):
                step = by_place * place + by_speed * speed
                error[n] += step
                self._unapplied[axis][n] += step
            self.innovation = math.hypot(place, speed)

    def _grow(self, dt: float) -> None:
        self._covariance_at = self._time
        step = np.array([[1.0, dt, 0.5 * dt * dt], [0.0, 1.0, dt], [0.0, 0.0, 1.0]])
        for n, drift in enumerate((GRAVITY * GYRO_NOISE_RAD_S, BIAS_NOISE_M_S3)):
            added = np.diag([0.0, ACCELEROMETER_NOISE_M_S2**2, drift * drift]) * PREDICTION_S * dt
            self._covariances[n] = step @ self._covariances[n] @ step.T + added

    def _gains(self) -> list[list[list[float]]]:
        """Fuse one fix into the covariances. Returns the horizontal gain and the vertical one."""
        settings, gains = self._receiver.settings, []
        for n, (claimed, factor) in enumerate(
            ((settings.wander_m, 1.0), (settings.height_wander_m, VERTICAL_FACTOR))
        ):
            covariance = self._covariances[n]
            noise = [max(claimed, factor * POSITION_NOISE_M), factor * VELOCITY_NOISE_M_S]
            gain = covariance[:, :2] @ np.linalg.inv(covariance[:2, :2] + np.diag(noise) ** 2)
            self._covariances[n] = covariance - gain @ covariance[:2]
            # Rounding hides the last bits, which differ between linear algebra libraries.
            gains.append(gain.round(9).tolist())
        return gains
