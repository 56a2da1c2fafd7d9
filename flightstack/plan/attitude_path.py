"""A path with a whole attitude and a signed thrust: a table that has them, or a figure."""

import math
from collections.abc import Iterator
from typing import Final

import numpy as np

from flightstack.config.tables.reading import (
    ACCELERATION,
    ATTITUDE,
    POSITION,
    THRUST,
    TIME,
    VELOCITY,
)
from flightstack.model import quaternion
from flightstack.model.motion import Motion
from flightstack.model.state import Reference
from flightstack.model.vector import Vec3, clamp, scale
from flightstack.plan.paths import Path
from flightstack.plan.table_path import Array, resampled

STEP_S: Final = 0.01
# Derivatives are those of a cubic that is fitted to this many samples on either side. That takes out the
# rounding of a table's cells, and keeps all that a servo can follow.
POSITION_REACH: Final = 4
ATTITUDE_REACH: Final = 3
# A hover that begins a path lasts this long, because the law looks ahead by its delay.
LEAD_IN_S: Final = 0.04


class AttitudePath(Path):
    """`samples` has a row each STEP_S: the position from the origin, the attitude, and the thrust per mass."""

    def __init__(self, origin: Vec3, samples: Array, can_be_slowed: bool) -> None:
        super().__init__(origin, STEP_S * (len(samples) - 1))
        self.moves, self.tracked = True, (0.0, self.duration)
        # A course can be flown at a slower pace. In a figure, gravity sets the pace.
        self.can_be_slowed = can_be_slowed
        # The largest share of the rotors' thrust that it takes. The route fills it in.
        self.effort = 0.0
        position = samples[:, :3] + origin
        attitude = samples[:, 3:7] / np.sqrt((samples[:, 3:7] ** 2).sum(axis=1))[:, None]
        motion, turning = _fitted(position, POSITION_REACH), _fitted(attitude, ATTITUDE_REACH)
        rates = [_in_body_axes(attitude, change) for change in turning]
        self._rows = np.round(np.hstack([position, *motion, attitude, *rates, samples[:, 7:]]), 9)
        self.end = self.at(self.duration).position
        first, last = self.reference(0.0).attitude, self.reference(self.duration).attitude
        self.first_heading = quaternion.heading_of(first)
        self.starts_inverted = quaternion.body_z(first)[2] < 0.0
        self.ends_inverted = quaternion.body_z(last)[2] < 0.0

    @staticmethod
    def of_table(origin: Vec3, rows: Array, mass: float) -> "AttitudePath":
        """Return the path of `read_table`'s rows, with the first at time 0 and at `origin`."""
        attitude = rows[:, ATTITUDE].copy()
        # A quaternion and its negative are one attitude, so each takes the sign that is nearer the last.
        attitude[1:] *= np.cumprod(
            np.where((attitude[1:] * attitude[:-1]).sum(axis=1) < 0.0, -1.0, 1.0)
        )[:, None]
        values = np.column_stack(
            [rows[:, POSITION] - rows[0, POSITION], attitude, rows[:, THRUST] / mass]
        )
        times = rows[:, TIME] - rows[0, TIME]
        samples = resampled(times, values, rows[:, VELOCITY], rows[:, ACCELERATION], STEP_S)
        return AttitudePath(origin, samples, True)

    def at(self, t: float) -> Motion:
        v = self._row(t)
        return Motion((v[0], v[1], v[2]), (v[3], v[4], v[5]), (v[6], v[7], v[8]))

    def reference(self, t: float, pace: float = 1.0) -> Reference:
        """Return the attitude and the thrust, with the rates of this pace."""
        v = self._row(t)
        return Reference(
            quaternion.normalised((v[9], v[10], v[11], v[12])),
            scale((v[13], v[14], v[15]), pace),
            scale((v[16], v[17], v[18]), pace * pace),
            v[19],
        )

    def telling_times(self) -> Iterator[float]:
        return (STEP_S * n for n in range(0, len(self._rows), 2))

    def _row(self, t: float) -> list[float]:
        place = clamp(t / STEP_S, 0.0, len(self._rows) - 1.0)
        index = min(math.floor(place), len(self._rows) - 2)
        before, after = self._rows[index], self._rows[index + 1]
        row: list[float] = (before + (place - index) * (after - before)).tolist()
        return row


def _fitted(samples: Array, reach: int) -> tuple[Array, Array]:
    """Return the first two derivatives, by Savitzky and Golay's filter."""
    offsets = np.arange(-reach, reach + 1.0)
    weights = np.round(np.linalg.pinv(np.vander(offsets, 4, increasing=True)), 12)
    padded = np.pad(samples, ((reach, reach), (0, 0)), mode="reflect", reflect_type="odd")
    first, second = np.zeros_like(samples), np.zeros_like(samples)
    # An explicit sum, because a convolution's last bits differ between computers.
    for n in range(len(offsets)):
        shifted = padded[n : n + len(samples)] - samples
        first, second = first + weights[1, n] * shifted, second + weights[2, n] * shifted
    return first / STEP_S, 2.0 * second / (STEP_S * STEP_S)


def _in_body_axes(attitude: Array, change: Array) -> Array:
    """Return the body rate for a quaternion's first derivative, or the angular acceleration for its second."""
    scalar, vector = attitude[:, :1], attitude[:, 1:]
    turned: Array = (
        scalar * change[:, 1:] - change[:, :1] * vector - np.cross(vector, change[:, 1:])
    )
    return 2.0 * turned
