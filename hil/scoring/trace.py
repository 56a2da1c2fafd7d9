"""The true state as columns: in a CSV file, or in numpy arrays."""

import math
from array import array
from pathlib import Path
from typing import Final

import numpy as np
from numpy.typing import NDArray

from flightstack.errors import FlightstackError, InputError
from hil.scoring.figures import Row

COLUMNS: Final = (
    *("t", "x", "y", "z", "qw", "qx", "qy", "qz"),
    *("xd", "yd", "zd", "qwd", "qxd", "qyd", "qzd"),
    *("pitch1", "pitch2", "pitch3", "pitch4", "rotor_speed"),
    *("vx", "vy", "vz", "p", "q", "r"),
)


def _values(row: Row) -> tuple[float, ...]:
    asked = (*row.asked_position, *row.asked_attitude)
    return (
        row.t,
        *row.position,
        *row.attitude,
        *asked,
        *map(math.degrees, row.pitch),
        row.rotor_speed,
        *row.velocity,
        *row.body_rate,
    )


class TraceFile:
    """Writes the trace as CSV. Unknown values are empty cells."""

    def __init__(self, path: Path) -> None:
        self._path = path
        try:
            self._file = path.open("w")
        except OSError as error:
            raise InputError(self._cannot(error)) from None
        self._file.write(",".join(COLUMNS) + "\n")
        self._format = ",".join(["%.7f"] * len(COLUMNS)) + "\n"
        self._error: OSError | None = None

    def add(self, row: Row) -> None:
        """Write one line. A write error is raised later by `close`, so that the flight goes on."""
        try:
            self._file.write((self._format % _values(row)).replace("nan", ""))
        except OSError as error:
            self._error = error

    def close(self) -> None:
        """Close the file, and raise FlightstackError if any write failed."""
        try:
            self._file.close()
        except OSError as error:
            self._error = error
        if self._error is not None:
            raise FlightstackError(self._cannot(self._error))

    def _cannot(self, error: OSError) -> str:
        return f"--trace {self._path}: cannot write it: {error.strerror}"


class TraceArrays:
    """Collects the trace in memory. Unknown values are NaN."""

    def __init__(self) -> None:
        self._values = array("d")

    def add(self, row: Row) -> None:
        """Append one row."""
        self._values.extend(_values(row))

    def table(self) -> NDArray[np.float64]:
        """Return the trace as an array, with a column for each of `COLUMNS`."""
        return np.array(self._values).reshape(-1, len(COLUMNS))
