"""The gyro's mean spectrum over a flight, by Welch's method."""

from typing import Final

import numpy as np

from flightstack.report.series import Array

SEGMENT: Final = 256
_WINDOW: Final = np.hanning(SEGMENT)[:, None]


class Spectrum:
    """A running spectrum. It assumes evenly spaced ticks, and peaks above half their rate alias."""

    def __init__(self) -> None:
        self._power = np.zeros(SEGMENT // 2 + 1)
        self._segments, self._seconds = 0, 0.0
        self._rest = np.zeros((0, 4))

    def add(self, t: Array, rates: Array) -> None:
        """Add the next samples, which have a column for each axis."""
        rows = np.concatenate([self._rest, np.column_stack([t, rates])])
        whole = len(rows) - len(rows) % SEGMENT
        segments, self._rest = rows[:whole].reshape(-1, SEGMENT, 4), rows[whole:]
        segments = segments[np.isfinite(segments).all(axis=(1, 2))]
        values = segments[..., 1:] - segments[..., 1:].mean(axis=1, keepdims=True)
        self._power += np.square(np.abs(np.fft.rfft(values * _WINDOW, axis=1))).sum(axis=(0, 2))
        self._segments += len(segments)
        self._seconds += float(np.median(np.diff(segments[..., 0]), axis=1).sum())

    def line(self) -> tuple[Array, Array] | None:
        """Frequencies in Hz, and the amplitude of a wave on each axis. None for a log too short."""
        if self._seconds <= 0.0:
            return None
        amplitude = np.sqrt(self._power / (3 * self._segments)) * 2.0 / _WINDOW.sum()
        return np.fft.rfftfreq(SEGMENT, self._seconds / self._segments)[1:], amplitude[1:]
