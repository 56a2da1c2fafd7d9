"""The response of each body rate to a step of its setpoint, by Wiener deconvolution of the whole flight."""

from collections.abc import Iterator
from typing import Final

import numpy as np

from flightstack.logs import topics
from flightstack.logs.reader import Records
from flightstack.report.series import Array
from flightstack.report.signals import AXES, asked_rates
from flightstack.step.phase.table import Phase

STEP_S: Final = 0.004
SEGMENT: Final = 512
# A segment counts for an axis whose setpoint reaches this rate. Below it the response drowns in gusts.
LEAST_RAD_S: Final = 0.35
# Frequencies at which the setpoint has less than this share of its peak power are left out.
FLOOR_SHARE: Final = 1e-4
# Planned motion is known ahead, so the response may begin before the step.
BEFORE, AFTER = 40, 125


class StepResponse:
    """Sums the spectra of each axis over the segments of free flight in which it is asked to move."""

    def __init__(self) -> None:
        self._asked = np.zeros((3, SEGMENT // 2 + 1))
        self._cross = np.zeros((3, SEGMENT // 2 + 1), complex)

    def add(self, piece: dict[str, Records]) -> None:
        """Take in the next piece from a `LogReader`."""
        outputs, setpoints = piece.get(topics.OUTPUT.name), piece.get(topics.ATTITUDE_SETPOINT.name)
        if outputs is None or setpoints is None:
            return
        time = 1e-6 * outputs["timestamp"]
        grid = time[0] + STEP_S * np.arange(min((time[-1] - time[0]) // STEP_S, 10 * len(time)))
        if len(grid) < SEGMENT:
            return

        def segments(times: Array, rows: Array) -> Array:
            even = np.array([np.interp(grid, times, column) for column in rows.T])
            return np.lib.stride_tricks.sliding_window_view(even, SEGMENT, 1)[:, :: SEGMENT // 8]

        flying = (outputs["phase"] == Phase.FLYING)[:, None]
        flown = segments(time, np.where(flying, outputs["notched_gyro"], np.nan))
        asked = segments(1e-6 * setpoints["timestamp"], asked_rates(setpoints))
        fit = np.isfinite(flown + asked).all(axis=2) & (np.abs(asked).max(axis=2) > LEAST_RAD_S)
        x, y = (
            np.fft.rfft(np.where(fit[..., None], rows, 0.0) * np.hanning(SEGMENT))
            for rows in (asked, flown)
        )
        self._asked += np.square(np.abs(x)).sum(axis=1)
        self._cross += (x.conj() * y).sum(axis=1)

    def lines(self) -> Iterator[tuple[str, Array, Array]]:
        """For each axis that was asked to move: its name, the times in ms, and the response."""
        for axis, asked, cross in zip(AXES, self._asked, self._cross, strict=True):
            if asked.any():
                impulse = np.fft.irfft(cross / (asked + FLOOR_SHARE * asked.max()), SEGMENT)
                steps = np.cumsum(np.roll(impulse, SEGMENT // 2))[
                    SEGMENT // 2 - BEFORE : SEGMENT // 2 + AFTER
                ]
                yield axis, 1e3 * STEP_S * np.arange(-BEFORE, AFTER), steps - steps[0]
