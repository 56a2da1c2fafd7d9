"""Sample Crazyswarm's piecewise polynomials."""

import math
from typing import Final

import numpy as np
from numpy.polynomial import polynomial

from flightstack.config.tables.cells import Array
from flightstack.config.tables.columns import AXES
from flightstack.errors import InputError

# The sample interval at which a table is flown.
STEP_S: Final = 0.02
# Coefficients are often saved with six decimals, which leaves pieces a few millimetres apart.
MAX_GAP_M: Final = 0.05


def sample_pieces(pieces: dict[str, Array], source: str) -> dict[str, Array]:
    """The time, position, velocity, acceleration and yaw in degrees, by their columns' roles."""
    durations = pieces["duration"]
    ends = np.cumsum(durations)
    times = np.linspace(0.0, ends[-1], math.ceil(ends[-1] / STEP_S) + 1)
    piece = np.minimum(np.searchsorted(ends, times, side="right"), len(ends) - 1)
    local = times - (ends - durations)[piece]
    values = {"t": times}
    for axis in (*AXES, "yaw"):
        coefficients = np.array([pieces[f"{axis}^{power}"] for power in range(8)])
        for order, prefix in enumerate(("",) if axis == "yaw" else ("", "v", "a")):
            derived = polynomial.polyder(coefficients, order)[:, piece]
            values[prefix + axis] = polynomial.polyval(local, derived, tensor=False)
        gaps = polynomial.polyval(durations, coefficients, tensor=False)[:-1] - coefficients[0, 1:]
        for number in np.flatnonzero(np.abs(gaps) > MAX_GAP_M) if axis != "yaw" else ():
            raise InputError(
                f"{source}: piece {number + 2} starts {abs(gaps[number]):.2f} m from the end of "
                f"the piece before it, on {axis}"
            )
    values["yaw"] = np.degrees(values["yaw"])
    return values
