"""A user's table as a path that is smooth enough to feed forward up to the snap."""

import math
from typing import Final

import numpy as np
from numpy.typing import NDArray

from flightstack.config.tables.reading import ACCELERATION, VELOCITY, has_heading
from flightstack.model.motion import Motion
from flightstack.model.vector import Vec3, clamp
from flightstack.plan.paths import Path

Array = NDArray[np.float64]

# The table is resampled at this step, which is ten times finer than the smoothing lets through.
STEP_S: Final = 0.02
# Rounded cells and corners are noise in the snap. This removes what is faster than about 2 Hz.
SMOOTHING_S: Final = 0.12
# The path goes on this far past its end, which is more than any prediction horizon.
LOOK_AHEAD_S: Final = 0.4
# The position and its four central differences, from five samples.
_DIFFERENCES: Final = np.array(
    [
        [0.0, 0.0, 1.0, 0.0, 0.0],
        [0.0, -0.5, 0.0, 0.5, 0.0],
        [0.0, 1.0, -2.0, 1.0, 0.0],
        [-0.5, 1.0, 0.0, -1.0, 0.5],
        [1.0, -4.0, 6.0, -4.0, 1.0],
    ]
) / STEP_S ** np.arange(5.0).reshape(5, 1)


class TablePath(Path):
    """The rows of `read_table`, with the first row at time 0 and at `origin`."""

    def __init__(self, origin: Vec3, rows: Array) -> None:
        times = rows[:, 0] - rows[0, 0]
        super().__init__(origin, float(times[-1]))
        self.moves, self.tracked = True, (0.0, self.duration)
        self._has_heading = has_heading(rows)
        values = np.zeros((len(rows), 4))
        values[:, :3] = rows[:, 1:4] - rows[0, 1:4] + origin
        if self._has_heading:
            values[:, 3] = np.unwrap(np.radians(rows[:, 4]))
        self.end = (float(values[-1, 0]), float(values[-1, 1]), float(values[-1, 2]))
        self._asked = resampled(times, values, rows[:, VELOCITY], rows[:, ACCELERATION], STEP_S)
        self._smooth = _smoothed(self._asked)

    def at(self, t: float) -> Motion:
        x, v, a, j, s = self._derivatives(t)
        return Motion(
            (x[0], x[1], x[2]),
            (v[0], v[1], v[2]),
            (a[0], a[1], a[2]),
            (j[0], j[1], j[2]),
            (s[0], s[1], s[2]),
        )

    def asked(self, t: float) -> Vec3:
        place = clamp(t, 0.0, self.duration) / STEP_S
        index = min(int(place), len(self._asked) - 2)
        before, after = self._asked[index : index + 2]
        north, east, down, _ = (before + (place - index) * (after - before)).tolist()
        return north, east, down

    def heading(self, t: float) -> tuple[float, float] | None:
        if not self._has_heading:
            return None
        angle, rate, *_ = self._derivatives(t)
        return angle[3], rate[3]

    def _derivatives(self, t: float) -> list[list[float]]:
        place = clamp(t / STEP_S, 0.0, len(self._smooth) - 6.0)
        index = int(place)
        window = self._smooth[index : index + 6]
        between = window[:5] + (place - index) * (window[1:] - window[:5])
        # An explicit sum, because a matrix product's last bits differ between computers.
        result: list[list[float]] = (_DIFFERENCES[:, :, None] * between).sum(axis=1).tolist()
        return result


def resampled(
    times: Array, values: Array, velocity: Array, acceleration: Array, step: float
) -> Array:
    """A cubic through every row, at even steps; or a quintic, between rows with an acceleration.

    `velocity` and `acceleration` have no columns if the table lacks them, and NaN in a row that
    lacks them.
    """
    slopes = np.gradient(values, times, axis=0, edge_order=2 if len(times) > 2 else 1)
    # Where a column stays the same, the user means it to, so the cubic may not bulge there.
    same = values[1:] == values[:-1]
    slopes[1:][same] = 0.0
    slopes[:-1][same] = 0.0
    if velocity.size:
        slopes[:, :3] = np.where(np.isnan(velocity), slopes[:, :3], velocity)
    grid = np.arange(math.ceil(times[-1] / step - 1e-9) + 1) * step
    inside = np.minimum(grid, times[-1])
    row = np.clip(np.searchsorted(times, inside, side="right") - 1, 0, len(times) - 2)
    span = (times[row + 1] - times[row])[:, None]
    u = (inside - times[row])[:, None] / span
    rise = values[row + 1] - values[row]
    leaving, arriving = slopes[row] * span - rise, slopes[row + 1] * span - rise
    result: Array = values[row] + u * rise + u * (1.0 - u) * ((1.0 - u) * leaving - u * arriving)
    if acceleration.size:
        # What the cubic's own acceleration lacks, at each end of the span.
        first = acceleration[row] * span**2 + (4.0 * leaving + 2.0 * arriving)[:, :3]
        last = acceleration[row + 1] * span**2 - (2.0 * leaving + 4.0 * arriving)[:, :3]
        result[:, :3] += np.nan_to_num(0.5 * (u * (1.0 - u)) ** 2 * ((1.0 - u) * first + u * last))
    result[-1] += slopes[-1] * (grid[-1] - inside[-1])
    return result


def _smoothed(samples: Array) -> Array:
    """Smooth with the kernel 2G - G*G, for a Gaussian G, which preserves cubics. Row 2 is t = 0."""
    reach = math.ceil(6.0 * SMOOTHING_S / STEP_S)
    bell = np.exp(-0.5 * (np.arange(-reach, reach + 1) * STEP_S / SMOOTHING_S) ** 2)
    bell /= bell.sum()
    kernel = 2.0 * np.pad(bell, reach) - np.convolve(bell, bell)
    after = math.ceil(LOOK_AHEAD_S / STEP_S) + 4
    edges = ((2 * reach + 2, 2 * reach + after), (0, 0))
    padded = np.pad(samples, edges, mode="reflect", reflect_type="odd")
    columns = [np.convolve(column, kernel, mode="valid") for column in padded.T]
    return np.round(np.stack(columns, axis=1), 10)
