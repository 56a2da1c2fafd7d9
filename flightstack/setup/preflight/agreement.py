"""Compare the motion that poses show with the motion that the IMU felt."""

from dataclasses import dataclass
from typing import Final

import numpy as np
from numpy.typing import NDArray

from flightstack.model import quaternion
from flightstack.model.pose import Pose
from flightstack.model.telemetry import ImuSample

Array = NDArray[np.float64]

STEP_S: Final = 0.01
# Both are smoothed alike, which keeps a hand's motion and takes the noise out of the differences.
SMOOTHING_S: Final = 0.1
_REACH: Final = 40
# Poses that are further apart than this were hidden, and the time around them is left out.
HIDDEN_S: Final = 0.12
# The delays that are tried. A pose seems early if the IMU's samples take longer to come.
LAGS_S: Final = np.arange(-0.06, 0.3, 0.002)
# The least RMS motion, about and along the weakest axis, that gives a sure answer.
LEAST_RATE_RAD_S: Final = 0.1
LEAST_ACCELERATION_M_S2: Final = 0.15


@dataclass(frozen=True)
class Agreement:
    """Each matrix turns what the IMU felt into what the poses show, so each should be the identity."""

    # How much later the poses arrive than the IMU's samples.
    lag: float
    # Of the body rates, in body axes; and of the accelerations, in the room's.
    turning: Array
    moving: Array


def compare(
    poses: list[tuple[float, Pose]], samples: list[tuple[float, ImuSample]], by_turning: bool
) -> Agreement | None:
    """None if the vehicle was seen to move too little. The lag is from the rates, if `by_turning`."""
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
    """It loses `_REACH` rows at each end."""
    bell = np.exp(-0.5 * (np.arange(-_REACH, _REACH + 1) * STEP_S / SMOOTHING_S) ** 2)
    bell -= bell[0]
    return np.column_stack([np.convolve(x, bell / bell.sum(), "valid") for x in values.T])


def _product(a: Array, b: Array) -> Array:
    """The vector part of each row's quaternion product."""
    return np.column_stack(quaternion.multiply(tuple(a.T), tuple(b.T))[1:])


def _fit(felt: Array, shown: Array) -> tuple[Array, float]:
    """The best matrix, and the share of the motion that it leaves. Means are gravity and biases."""
    felt, shown = felt - felt.mean(axis=0), shown - shown.mean(axis=0)
    matrix = np.linalg.lstsq(felt, shown, rcond=None)[0]
    return matrix.T, float(
        np.square(shown - felt @ matrix).sum() / (np.square(shown).sum() + 1e-12)
    )


def _weakest(values: Array) -> float:
    return float(np.sqrt(max(np.linalg.eigvalsh(np.cov(values.T))[0], 0.0)))
