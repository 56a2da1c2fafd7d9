"""Place a table relative to the ground and `safety.floor_m`, and summarise how it was read."""

from dataclasses import dataclass
from typing import Final

import numpy as np

from flightstack.config.tables.cells import Array
from flightstack.config.tables.reading import FRAME_HINT, POSITION, TIME, Reading
from flightstack.errors import InputError

# A measured path may start this far below zero, and still be on the ground.
GROUND_TOLERANCE_M: Final = 0.1
# The lowest height that a take-off can be asked for.
LOWEST_M: Final = 0.2


@dataclass(frozen=True)
class Placed:
    """The rows to fly. A `relative` table is measured from wherever the vehicle hovers."""

    rows: Array
    relative: bool
    # Whether the table's first rows were below the floor, and are replaced by the take-off.
    takes_off: bool
    statement: str


def place_table(
    reading: Reading, source: str, floor_m: float, relative: bool, hover_m: float | None = None
) -> Placed:
    """Decide the heights at which the table is flown.

    `hover_m` is given for a table that is flown on its own. It is the starting height of one that
    starts at z = 0 and cannot be flown from the ground.
    """
    rows, remarks = reading.rows, list(reading.remarks)
    heights = -rows[:, POSITION][:, 2]
    above = np.flatnonzero(heights >= max(floor_m, LOWEST_M))
    underground = heights.min() < -GROUND_TOLERANCE_M
    from_ground = reading.framed and len(above) >= 2 and not underground
    takes_off = False
    if hover_m is not None and heights[0] == 0.0 and not from_ground:
        relative, heights = True, heights + hover_m
        remarks.append(f"it starts at z = 0, so it is flown from a hover {hover_m:g} m up")
        if underground and not reading.framed:
            raise InputError(
                f"{source}: z starts at 0 and grows, so the up axis is in doubt. {FRAME_HINT}"
            )
    elif relative:
        heights = heights - heights[0]
        remarks.append("its heights count from where the vehicle is")
    elif underground:
        raise InputError(
            f"{source}: read as {reading.frame}, it lies up to {-heights.min():.2f} m under the "
            f"ground. {'Check --frame' if reading.framed else FRAME_HINT}"
        )
    elif from_ground:
        first, last, times = above[0], above[-1], rows[:, TIME]
        rows, takes_off = rows[first : last + 1], bool(first)
        for end, seconds, part in (
            ("first", times[first] - times[0], "take-off"),
            ("last", times[-1] - times[last], "landing"),
        ):
            if seconds:
                remarks.append(
                    f"its {end} {seconds:.1f} s are below the floor, and left to the {part}"
                )
    duration = reading.rows[-1, TIME] - reading.rows[0, TIME]
    statement = (
        f"{source}: read as {reading.frame}: heights {heights.min() + 0.0:.2f} to "
        f"{heights.max() + 0.0:.2f} m, {duration:.1f} s long{''.join(f'; {r}' for r in remarks)}."
    )
    return Placed(rows, relative, takes_off, statement)
