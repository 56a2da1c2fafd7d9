"""Compare the motion in motion capture poses with the motion that the IMU measured."""

from dataclasses import dataclass
from typing import Final

import numpy as np
from numpy.typing import NDArray

from flightstack.model import quaternion
from flightstack.model.pose import Pose
from flightstack.model.telemetry import ImuSample

Array = NDArray[np.float64]

STEP_S: Final = 0.01
# Poses and IMU samples get the same smoothing, which keeps the motion of carrying by hand and
# removes the noise from differentiation.
SMOOTHING_S: Final = 0.1
_REACH: Final = 40
# A longer gap between poses means that the markers were hidden. The time around it is excluded.
HIDDEN_S: Final = 0.12
# The lags to try. A lag is negative if the IMU samples take longer to arrive than the poses.
LAGS_S: Final = np.arange(-0.06, 0.3, 0.002)
# The minimum RMS motion, about and along the least excited axis, for a reliable result.
LEAST_RATE_RAD_S: Final = 0.1
LEAST_ACCELERATION_M_S2: Final = 0.15


@dataclass(frozen=True)
class Agreement:
    """Each matrix maps the IMU's motion to the poses' motion, and should be the identity."""

    # How much later the poses arrive than the IMU's samples.
    lag: float
    # `turning` maps body rates, in body axes. `moving` maps accelerations, in the room's axes.
    turning: Array
    moving: Array


def compare(
    poses: list[tuple[float, Pose]], samples: list[tuple[float, ImuSample]], by_turning: bool
) -> Agreement | None:
    """Fit the poses to the IMU samples. Returns None if the vehicle moved too little.

    The lag is fitted to the body rates if `by_turning`, and otherwise to the accelerations.
    """
    if min(len(poses), len(samples)) < 4 * _REACH:
        return None
    seen, felt = np.array([time for time, _ in poses]), np.array([time for time, _ in samples])
    grid = np.arange(max(seen[0], felt[0]), min(seen[-1], felt[-1]) - LAGS_S[-1], STEP_S)
    gaps = np.diff(seen)[np.clip(np.searchsorted(seen, grid) - 1, 0, len(seen) - 2)]
    hidden = np.convolve(gaps > HIDDEN_S, np.ones(4 * _REACH), "same") > 0.0
    usable = ~hidden[_REACH + 1 : -_REACH - 1]
    if len(grid) < 8 * _REACH or usable.sum() < 4 * _REACH:
        return None
    positions = np.array([pose.position for _, pose in poses])
    attitudes = np.array([pose.attitude for _, pose in poses])
    attitudes[1:] *= np.cumprod(np.sign((attitudes[1:] * attitudes[:-1]).sum(axis=1)))[:, None]
    gyro = _smooth(_at(grid, felt, np.array([imu.body_rate for _, imu in samples])))[1:-1][usable]
    force = _at(grid, felt, np.array([imu.specific_force for _, imu in samples]))

    def fits(lag: float) -> tuple[tuple[Array, float], tuple[Array, float], Array]:
        q = _at(grid + lag, seen, attitudes)
        q /= np.linalg.norm(q, axis=1, keepdims=True)
        rates = _smooth(2.0 * _product(q * (1, -1, -1, -1), np.gradient(q, STEP_S, axis=0)))
        shown = np.diff(_smooth(_at(grid + lag, seen, positions)), 2, axis=0) / STEP_S**2
        pushed = _smooth(np.column_stack(quaternion.to_world(tuple(q.T), tuple(force.T))))[1:-1][
            usable
        ]
        return _fit(gyro, rates[1:-1][usable]), _fit(pushed, shown[usable]), pushed

    lag = min(LAGS_S.tolist(), key=lambda lag: fits(lag)[0 if by_turning else 1][1])
    (turning, _), (moving, _), pushed = fits(lag)
    if _weakest(gyro) < LEAST_RATE_RAD_S or _weakest(pushed) < LEAST_ACCELERATION_M_S2:
        return None
    return Agreement(lag, turning, moving)


def _at(grid: Array, times: Array, values: Array) -> Array:
    return np.column_stack([np.interp(grid, times, column) for column in values.T])


def _smooth(values: Array) -> Array:
    """Apply Gaussian smoothing, which drops `_REACH` rows at each end."""
    bell = np.exp(-0.5 * (np.arange(-_REACH, _REACH + 1) * STEP_S / SMOOTHING_S) ** 2)
    bell -= bell[0]
    return np.column_stack([np.convolve(x, bell / bell.sum(), "valid") for x in values.T])


def _product(a: Array, b: Array) -> Array:
    """The vector part of each row's quaternion product."""
    return np.column_stack(quaternion.multiply(tuple(a.T), tuple(b.T))[1:])


def _fit(felt: Array, shown: Array) -> tuple[Array, float]:
    """The least-squares matrix, and the share of the motion that it leaves unexplained.

    The means are removed first, since they are gravity and biases.
    """
    felt, shown = felt - felt.mean(axis=0), shown - shown.mean(axis=0)
    matrix = np.linalg.lstsq(felt, shown, rcond=None)[0]
    return matrix.T, float(
        np.square(shown - felt @ matrix).sum() / (np.square(shown).sum() + 1e-12)
    )


def _weakest(values: Array) -> float:
    return float(np.sqrt(max(np.linalg.eigvalsh(np.cov(values.T))[0], 0.0)))
