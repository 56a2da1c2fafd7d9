"""The errors of PX4's estimator under motion capture: a fixed-gain filter with EKF2's rules.

Like EKF2, it rejects a pose that is too far off, and resets to such poses after a second.
"""

import math
from collections.abc import Mapping
from typing import Final

from flightstack.model import quaternion
from flightstack.model.pose import Pose
from flightstack.model.quaternion import Quat
from flightstack.model.vector import ZERO, Vec3, add, add_scaled, norm, share, sub, wrap
from hil.plant.aircraft import Aircraft
from hil.plant.cameras import Cameras
from hil.plant.gps import Fix
from hil.plant.navigation import NO_AID_S

# What is left of the IMU's errors after EKF2 has learnt them. The first is in body axes.
ACCELEROMETER_ERROR_M_S2: Final[Vec3] = (0.05, -0.05, 0.03)
GYRO_ERROR_RAD_S: Final = 0.002
POSITION_RATE_PER_S: Final = 14.0
VELOCITY_GAIN_PER_S: Final = 7.0
HEADING_RATE_PER_S: Final = 1.0
# The accuracy that is reported, and how it grows with no pose.
ACCURACY_M: Final = 0.01
DRIFT_M_S: Final = 0.05
DRIFT_M_S2: Final = 0.03
# EKF2's heading gate, its timeout for a reset, and its timeout for stopping fusion.
HEADING_GATE_RAD: Final = 0.37
RESET_S: Final = 1.0
STOP_S: Final = 0.4
POSITION_BIT: Final = 1
HEADING_BIT: Final = 8


def _euler_yaw(q: Quat) -> float:
    """Return yaw as EKF2 does, from whichever Euler sequence is further from its singularity."""
    nose, wing = quaternion.to_world(q, (1.0, 0.0, 0.0)), quaternion.to_world(q, (0.0, 1.0, 0.0))
    return (
        math.atan2(nose[1], nose[0])
        if abs(nose[2]) < abs(wing[2])
        else math.atan2(-wing[0], wing[1])
    )


class PoseFusion:
    """`position` (from the take-off point), `velocity` and `tilt` are the estimate's errors."""

    def __init__(self, aircraft: Aircraft, cameras: Cameras) -> None:
        # The emulated Pixhawk's parameters, once it exists.
        self.parameters: Mapping[str, float] = {}
        self.position = self.velocity = self.bias = ZERO
        self.fix: Fix | None = None
        self.innovation = 0.0
        # NaN while the heading is not being fused.
        self.heading_ratio = math.nan
        self._aircraft, self._cameras = aircraft, cameras
        self._heading, self._aligned = 0.0, False
        self._time = aircraft.time
        self._heard_at = self._heading_at = -math.inf
        self._fused_at = aircraft.time if aircraft.starts_flying else -math.inf

    @property
    def tilt(self) -> Vec3:
        """The attitude error, as a rotation vector in world axes."""
        return 0.0, 0.0, self._heading

    @property
    def valid(self) -> bool:
        """Whether PX4 flags its horizontal position as valid."""
        return self._time - self._fused_at < NO_AID_S

    @property
    def accuracy(self) -> tuple[float, float]:
        """The horizontal and vertical accuracy that PX4 reports."""
        age = min(self._time - self._fused_at, NO_AID_S)
        return ACCURACY_M + age * (DRIFT_M_S + DRIFT_M_S2 * age), ACCURACY_M

    def advance(self, receiving: bool) -> None:
        """Advance the errors to the aircraft's time. It has no use for a GPS that is `receiving`."""
        aircraft, dt = self._aircraft, self._aircraft.time - self._time
        self._time = aircraft.time
        felt = aircraft.specific_force
        believed = quaternion.multiply(quaternion.from_heading(self._heading), aircraft.attitude)
        measured = quaternion.to_world(believed, add(felt, ACCELEROMETER_ERROR_M_S2))
        error = sub(measured, quaternion.to_world(aircraft.attitude, felt))
        north, east, sink = add_scaled(self.velocity, error, dt)
        if self._time - self._fused_at > STOP_S:
            # The barometer keeps the vertical velocity from running away.
            sink *= 1.0 - dt
        self.velocity = (north, east, sink) if self.valid else ZERO
        self.position = add_scaled(self.position, self.velocity, dt)
        self._heading += GYRO_ERROR_RAD_S * dt

    def take(self, pose: Pose | None) -> None:
        """Fuse a pose. `pose` is None while the markers are hidden."""
        parameters = self.parameters
        control = int(parameters.get("EKF2_EV_CTRL", 0))
        if pose is None or not control & POSITION_BIT:
            return
        since, self._heard_at = min(self._time - self._heard_at, 1.0), self._time
        then = self._cameras.truth(parameters["EKF2_EV_DELAY"] / 1000.0)
        self._take_heading(pose, then, bool(control & HEADING_BIT), since)
        x, y, z = (parameters[f"EKF2_EV_POS_{axis}"] for axis in "XYZ")
        believed = quaternion.multiply(quaternion.from_heading(self._heading), then.attitude)
        measured = sub(pose.position, quaternion.to_world(believed, (x, y, z)))
        miss = sub(measured, add(then.position, self.position))
        self.innovation = norm(miss) / (parameters["EKF2_EVP_GATE"] * self.accuracy[0])
        if since > STOP_S or self._time - self._fused_at > RESET_S:
            self.position, self._fused_at = add(self.position, miss), self._time
        elif self.innovation < 1.0:
            weight, self._fused_at = share(POSITION_RATE_PER_S, since), self._time
            self.position = add_scaled(self.position, miss, weight)
            self.velocity = add_scaled(self.velocity, miss, weight * VELOCITY_GAIN_PER_S)

    def _take_heading(self, pose: Pose, then: Pose, wanted: bool, since: float) -> None:
        believed = quaternion.multiply(quaternion.from_heading(self._heading), then.attitude)
        miss = wrap(_euler_yaw(pose.attitude) - _euler_yaw(believed))
        fusing = wanted and not math.isnan(self.heading_ratio) and since < STOP_S
        ratio, overdue = abs(miss) / HEADING_GATE_RAD, self._time - self._heading_at > RESET_S
        if wanted and (not self._aligned or (fusing and overdue)):
            self._heading, self._heading_at, self._aligned = self._heading + miss, self._time, True
            ratio, fusing = 0.0, True
        elif wanted and ratio < 1.0 and (fusing or overdue):
            self._heading += share(HEADING_RATE_PER_S, since) * miss
            self._heading_at, fusing = self._time, True
        self.heading_ratio = ratio if fusing else math.nan
