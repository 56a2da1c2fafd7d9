"""Whether a table's velocities and accelerations agree with its positions."""

from typing import Final

import numpy as np

from flightstack.config.tables.cells import Array

# Between two rows, the mean of a rate may differ from the slope by this share of the largest slope,
# and by what rounding the cells to the second figure, in m or m/s, could cause.
TOLERANCE_SHARE: Final = 0.05
ROUNDING: Final = 0.002
# With more of the rows in doubt than this, the columns mean something else, such as body axes.
MAX_DISAGREEING_SHARE: Final = 0.1


def agreeing(times: Array, values: Array, rates: Array) -> Array | None:
    """`rates`, with NaN in each row that disagrees with `values`. None if too many rows do."""
    steps = np.diff(times)[:, None]
    with np.errstate(all="ignore"):
        slopes = np.diff(values, axis=0) / steps
        miss = np.linalg.norm(slopes - 0.5 * (rates[1:] + rates[:-1]), axis=1)
        sizes = np.nan_to_num(np.linalg.norm(slopes, axis=1))
    least = TOLERANCE_SHARE * sizes.max()
    bad = ~(miss <= least + ROUNDING / steps[:, 0])
    # A long hover must not outvote the part that moves.
    telling = bad | (sizes > least)
    if bad.sum() > MAX_DISAGREEING_SHARE * telling.sum():
        return None
    result = rates.copy()
    result[1:][bad] = result[:-1][bad] = np.nan
    return result
