"""Decide whether a sample from the autopilot is usable at all."""

from typing import Final

from flightstack.model.telemetry import AttitudeSample, ImuSample, Inputs, PositionSample
from flightstack.model.vector import norm

# Twice the range of a Pixhawk's gyro (2000 deg/s) and accelerometer (16 g), to allow for all axes.
MAX_BODY_RATE_RAD_S: Final = 70.0
MAX_SPECIFIC_FORCE_M_S2: Final = 320.0
# Far beyond any flight, so that only corrupt values are rejected.
MAX_SPEED_M_S: Final = 200.0
MAX_DISTANCE_M: Final = 1e6
MAX_STAMP_S: Final = 1e10
# How far a quaternion's squared length may be from 1. Rounding to float32 leaves far less.
QUATERNION_TOLERANCE: Final = 0.02
# A sample older than this no longer describes the vehicle.
STALE_S: Final = 0.3


def imu_is_sane(sample: ImuSample) -> bool:
    """False for NaN, infinity, or more than the sensor can read."""
    return (
        0.0 <= sample.stamp < MAX_STAMP_S
        and norm(sample.body_rate) < MAX_BODY_RATE_RAD_S
        and norm(sample.specific_force) < MAX_SPECIFIC_FORCE_M_S2
    )


def attitude_is_sane(sample: AttitudeSample) -> bool:
    """False unless the sample is a unit quaternion."""
    w, x, y, z = sample.attitude
    return abs(w * w + x * x + y * y + z * z - 1.0) < QUATERNION_TOLERANCE


def position_is_sane(sample: PositionSample) -> bool:
    """False for NaN, infinity, or an impossible distance or speed."""
    distance, speed = norm(sample.position), norm(sample.velocity)
    return distance < MAX_DISTANCE_M and speed < MAX_SPEED_M_S


def can_start(inputs: Inputs) -> bool:
    """Whether the IMU and attitude samples are both usable, and were taken close together."""
    together = abs(inputs.imu.stamp - inputs.attitude.stamp) < STALE_S
    return together and imu_is_sane(inputs.imu) and attitude_is_sane(inputs.attitude)
