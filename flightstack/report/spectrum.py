"""The gyro's spectrum over a flight, by Welch's method, and its spectrogram."""

from typing import Final

import numpy as np

from flightstack.report.series import Array

SEGMENT: Final = 256
# A spectrogram with more columns than this has its neighbours averaged.
MAX_COLUMNS: Final = 400
_WINDOW: Final = np.hanning(SEGMENT)[:, None]


class Spectrum:
    """A running spectrum. It assumes evenly spaced ticks, and peaks above half their rate alias."""

    def __init__(self) -> None:
        # A row for each segment: its time, and its power at each frequency.
        self._rows = [np.zeros((0, SEGMENT // 2 + 2), np.float32)]
        self._segments, self._seconds = 0, 0.0
        self._rest = np.zeros((0, 4))

    def add(self, t: Array, rates: Array) -> None:
        """Add the next samples, which have a column for each axis."""
        rows = np.concatenate([self._rest, np.column_stack([t, rates])])
        whole = len(rows) - len(rows) % SEGMENT
        segments, self._rest = rows[:whole].reshape(-1, SEGMENT, 4), rows[whole:]
        segments = segments[np.isfinite(segments).all(axis=(1, 2))]
        values = segments[..., 1:] - segments[..., 1:].mean(axis=1, keepdims=True)
        power = np.square(np.abs(np.fft.rfft(values * _WINDOW, axis=1))).mean(axis=2)
        self._rows.append(
            np.column_stack([segments[..., 0].mean(axis=1), power]).astype(np.float32)
        )
        self._segments += len(segments)
        self._seconds += float(np.median(np.diff(segments[..., 0]), axis=1).sum())

    def line(self) -> tuple[Array, Array] | None:
        """Frequencies in Hz, and the amplitude of a wave on each axis. None for a log too short."""
        if self._seconds <= 0.0:
            return None
        return self._hertz(), _amplitude(np.concatenate(self._rows)[:, 2:].mean(axis=0))

    def spectrogram(self) -> tuple[Array, Array, Array] | None:
        """Times, frequencies, and a row of amplitudes for each frequency. None for a log too short."""
        if self._seconds <= 0.0 or self._segments < 2:
            return None
        parts = np.array_split(np.concatenate(self._rows), min(self._segments, MAX_COLUMNS))
        rows = np.array([part.mean(axis=0) for part in parts])
        return rows[:, 0], self._hertz(), _amplitude(rows[:, 2:].T)

    def _hertz(self) -> Array:
        return np.fft.rfftfreq(SEGMENT, self._seconds / self._segments)[1:]


def _amplitude(power: Array) -> Array:
    return np.asarray(np.sqrt(power) * 2.0 / _WINDOW.sum())
