"""Whether a table's velocities and accelerations agree with its positions."""

from typing import Final

import numpy as np

from flightstack.config.tables.cells import Array

# Between two rows, the mean of a rate column may differ from the finite difference by this share of
# the largest finite difference, plus the error from rounding cells to ROUNDING, in m or m/s.
TOLERANCE_SHARE: Final = 0.05
ROUNDING: Final = 0.002
# If a larger share of the rows disagree, the columns mean something else, such as body axes.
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
    # Rows at rest are not counted, so that a long hover cannot hide errors in the moving part.
    telling = bad | (sizes > least)
    if bad.sum() > MAX_DISAGREEING_SHARE * telling.sum():
        return None
    result = rates.copy()
    result[1:][bad] = result[:-1][bad] = np.nan
    return result
