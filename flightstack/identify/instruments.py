"""Reduce a model's errors to their correlation with what was asked of the vehicle.

In a closed loop the commands react to gusts and to sensor noise, so a plain least-squares fit finds
the inverse of the controller in place of the vehicle. The excitation and the setpoints react to
neither. They serve as instrumental variables: only the part of the error that goes with them counts.
A quiet hover has no such part, and so determines nothing of the dynamics.
"""

from itertools import pairwise
from typing import Final

import numpy as np
from scipy import fft

from flightstack.identify.recording import RATE_HZ, Recording
from flightstack.identify.response import DOWN, FORWARD, PITCH, RIGHT, ROLL
from flightstack.identify.ticks import Array

# The bands of the fit. They end well below the vibration of any rotor that the config accepts in use.
BAND_EDGES_HZ: Final = (0.25, 0.8, 1.3, 1.9, 2.8, 4.0, 5.6, 8.0, 11.0)
# A band needs this many frequency bins beyond its instruments, to show its own noise.
MIN_FREE_BINS: Final = 4
# An instrument counts in a band if it moves the vehicle by this many times the noise's power there.
MIN_STRENGTH: Final = 12.0
# An instrument that differs from the others by less than this share of its size adds nothing.
MIN_NOVELTY: Final = 0.15
# The model's mean errors that no length of flight averages out, in m/s2 and in rad/s2.
MEAN_ERRORS: Final = (0.02, 0.02, 0.06, 0.2, 0.2, 0.02)


class Instruments:
    """Projects signals onto the instruments. Each projection is called a moment, as in statistics."""

    def __init__(self, data: Recording, weights: Array, mixing: Array) -> None:
        """`mixing` turns the four blade pitches into thrust, roll, pitch and yaw commands."""
        self._weights, self._length = weights, fft.next_fast_len(len(weights), real=True)
        # Samples with no weight leave the spectrum smoother than its number of bins suggests.
        self._sparsity = float(np.sum(weights**4) * self._length / np.sum(weights**2) ** 2)
        # Without a horizontal velocity, the drag cannot be told from the wind.
        self._has_velocity = bool(data.position_valid.all())
        asked, moved = _pairs(data, mixing)
        asked, moved = self._spectra(asked), self._spectra(moved)
        hertz = fft.rfftfreq(self._length, 1.0 / RATE_HZ)
        self._slow = np.flatnonzero(hertz < max(BAND_EDGES_HZ[0], hertz[MIN_FREE_BINS + 1]))[1:]
        self._bands: list[tuple[float, Array, Array]] = []
        for low, high in pairwise(BAND_EDGES_HZ):
            bins = np.flatnonzero((hertz >= low) & (hertz < high))
            z, x = asked[:, bins], moved[:, bins]
            along = np.abs(np.sum(z.conj() * x, axis=1)) ** 2 / (_power(z) + 1e-300)
            free = len(bins) / self._sparsity - 1.0
            strong = (along * free > MIN_STRENGTH * (_power(x) - along)) & (along > 0.0)
            if strong.any() and free >= strong.sum() + MIN_FREE_BINS:
                self._bands.append((high, bins, _basis(z[strong])))
        side = np.sign(data.rotation[2, 2])
        self._means = _basis(np.vstack([np.ones_like(side), side, data.wanted_nose]) * weights)

    def moments(self, signals: Array) -> Array:
        """A row for each signal: its projections on the steady instruments, and then on each band's."""
        spectra = self._spectra(signals)
        banded = [spectra[:, bins] @ basis.conj().T for _, bins, basis in self._bands]
        parts = [part for band in banded for part in (band.real, band.imag)]
        return np.hstack([(signals * self._weights) @ self._means.T, *parts])

    def precisions(
        self, errors: Array, measured: Array, model_error: float, highest_hz: float
    ) -> Array:
        """One over each moment's standard deviation, or zero for a moment that is not to count.

        The noise is what the instruments leave of `errors` in the same band. The model is also taken to
        be off by the share `model_error` of the motion.
        """
        weighted = errors * self._weights
        unsteady = fft.rfft(weighted - (weighted @ self._means.T) @ self._means, self._length)
        slow = _power(unsteady[:, self._slow]) / max(len(self._slow) - len(self._means) / 2, 1.0)
        floor = np.square(MEAN_ERRORS) * np.sum(self._weights**2)
        steady = slow * self._sparsity / self._length + floor
        variances = [np.repeat(steady[:, None], len(self._means), axis=1)]
        spectra, motion = self._spectra(errors), self._spectra(measured)
        for high, bins, basis in self._bands:
            band = spectra[:, bins]
            noise = _power(band - (band @ basis.conj().T) @ basis)
            noise /= len(bins) / self._sparsity - len(basis)
            size = np.abs(motion[:, bins] @ basis.conj().T) ** 2
            size[[ROLL, PITCH]] = size[ROLL] + size[PITCH]
            size[[FORWARD, RIGHT]] += size[DOWN]
            variance = 0.5 * noise[:, None] + model_error**2 * size + 1e-12
            variances += [variance if high <= highest_hz else np.full_like(variance, np.inf)] * 2
        precisions = 1.0 / np.sqrt(np.hstack(variances))
        precisions[[FORWARD, RIGHT]] *= self._has_velocity
        return np.asarray(precisions)

    def _spectra(self, signals: Array) -> Array:
        mean = signals @ self._weights / self._weights.sum()
        return np.asarray(fft.rfft((signals - mean[:, None]) * self._weights, self._length))


def _pairs(data: Recording, mixing: Array) -> tuple[Array, Array]:
    """The instruments, and for each one the signal that it has to move in order to count."""
    # A steady turn couples roll and pitch through the yaw inertia.
    turning = data.wanted_rate[2]
    asked = [data.excitation, data.wanted_rate, data.wanted_thrust, data.excitation[1:3] * turning]
    commands = mixing @ data.command
    moved = [commands, data.body_rate, data.specific_force[2], commands[1:3] * turning]
    return np.vstack(asked), np.vstack(moved)


def _power(rows: Array) -> Array:
    return np.asarray(np.sum(np.abs(rows) ** 2, axis=1))


def _basis(rows: Array) -> Array:
    """Orthonormal rows that span these, by Gram and Schmidt, so that each stays near its source."""
    basis: list[Array] = []
    for row in rows:
        rest = row - sum(np.vdot(earlier, row) * earlier for earlier in basis)
        if (size := np.linalg.norm(rest)) > MIN_NOVELTY * np.linalg.norm(row) + 1e-12:
            basis.append(rest / size)
    return np.array(basis)
