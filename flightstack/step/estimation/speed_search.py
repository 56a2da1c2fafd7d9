"""Find the rotors' speed in a quarter of a second of IMU samples, with no first guess.

Each candidate speed is scored by the peaks at its harmonics. The samples are laid on a grid much
finer than their own spacing, so the spectrum shows a harmonic at its true frequency even if it is
above half the sample rate.
"""

import math
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, Final

import numpy as np

from flightstack.step.estimation.notches import Channels

# A block lasts for this many turns at the configured speed, and at least this many samples.
BLOCK_TURNS: Final = 12.0
BLOCK_SAMPLES: Final = 64
GRID_PER_TURN: Final = 20.0
# The spectrum has at least this many lines for each that the block can resolve.
PADDING: Final = 3
# The range of the search, as fractions of the configured speed.
SLOWEST_SHARE: Final = 0.25
FASTEST_SHARE: Final = 1.3
# No vehicle flies on slower rotors than this. In the air, a slower wave is its own motion.
SLOWEST_FLYING_SHARE: Final = 0.6
# A harmonic that aliases to below this frequency cannot be told from that motion either, so it does not count.
OWN_MOTION_HZ: Final = 12.0
# Each harmonic and its weight. A lone peak is taken to be the fundamental.
_HARMONICS: Final = np.array([[1.0], [2.0], [4.0]])
_WEIGHTS: Final = np.array([[1.0], [0.8], [0.5]])
# Where aliasing makes two speeds look alike, this weight favours the one nearer the configured
# speed.
PRIOR: Final = 0.1
# A peak scores its height above PROMINENCE times the spectrum SHOULDER_LINES resolved lines to
# either side. Neither noise nor a manoeuvre makes so sharp a peak.
PROMINENCE: Final = 1.8
SHOULDER_LINES: Final = 2.2
LEAST_SCORE_RAD_S: Final = 0.003
# An unusually noisy sensor makes false peaks. They stay below NOISE_FACTOR times the excess of the
# spectrum's median over the usual median.
NOISE_FACTOR: Final = 4.0
USUAL_MEDIAN_RAD_S: Final = 0.006


@dataclass(slots=True)
class SpeedSearch:
    """The block so far, with seven numbers for each sample: its time and its channels."""

    samples: list[float] = field(default_factory=list)

    def add(
        self, time: float, sample: Channels, configured: float, period: float, in_air: bool
    ) -> float | None:
        """Add a sample. At a block's end, return the speed in rad/s, or 0 if none is found."""
        samples, turn = self.samples, math.tau / configured
        length = max(BLOCK_TURNS * turn, BLOCK_SAMPLES * period)
        found = None
        count = float(len(samples))
        if samples and (time - samples[0] >= length or count >= 14.0 * length / period):
            # After a gap there is too little to judge by.
            if count >= 3.5 * length / period:
                slowest = SLOWEST_FLYING_SHARE if in_air else SLOWEST_SHARE
                found = configured * _best_share(samples, length, turn, period, slowest)
            samples.clear()
        samples.append(time)
        samples += sample
        return found


@lru_cache(maxsize=16)
def _candidates(
    per_share: float, side: int, turn: float, period: float, slowest: float
) -> tuple[Any, ...]:
    """Return the candidate speeds; their lines, shoulders and weights, a row for each harmonic; and their prior."""
    shares = np.arange(slowest, FASTEST_SHARE, 0.5 / per_share)
    at = np.rint(_HARMONICS * per_share * shares).astype(int)
    per_sample = _HARMONICS * shares * (period / turn)
    aliased = np.abs(per_sample - np.rint(per_sample)) < OWN_MOTION_HZ * period
    weights = np.where((per_sample > 0.5) & aliased, 0.0, _WEIGHTS)
    prior = 1.0 - PRIOR * np.abs(shares - 1.0)
    return shares, at, np.maximum(at - side, 0), at + side, weights, prior


def _best_share(
    samples: list[float], length: float, turn: float, period: float, slowest: float
) -> float:
    block = np.fromiter(samples, float, len(samples)).reshape(-1, 7)
    # Differences leave out the vehicle's own motion, which is slow and far larger.
    times, changes = block[1:, 0] - block[0, 0], block[1:, 1:] - block[:-1, 1:]
    window, step = np.sin(math.pi * times / length) ** 2, turn / GRID_PER_TURN
    per_change = 0.5 / math.sin(math.pi * min(period / turn, 0.25))
    size = 1 << math.ceil(math.log2(PADDING * length / step))
    # Each sample is split between two grid points, as rounding its time would make false peaks.
    places, grid = (times / step).astype(int), np.zeros((6, size))
    later = times / step - places
    grid[:, places] = changes.T * (per_change * window * (1.0 - later))
    grid[:, places + 1] += changes.T * (per_change * window * later)
    per_share, side = size / GRID_PER_TURN, round(SHOULDER_LINES * size * step / length)
    shares, at, below, above, weights, prior = _candidates(per_share, side, turn, period, slowest)
    lines = np.fft.rfft(grid)[:, : int(at[-1, -1]) + side + 1]
    amplitude = np.sqrt((lines.real**2 + lines.imag**2).sum(axis=0) / 6.0) * (2.0 / window.sum())
    shoulders = np.maximum(amplitude[below], amplitude[above])
    peaks = weights * np.maximum(amplitude[at] - PROMINENCE * shoulders, 0.0)
    # Rounding hides the last bits, which differ between computers, so that a log replays exactly.
    scores = (peaks.sum(axis=0) * prior).round(7)
    best, ranked = int(scores.argmax()), np.sort(amplitude[: round(FASTEST_SHARE * per_share)])
    median = round(0.5 * float(ranked[len(ranked) // 2] + ranked[(len(ranked) - 1) // 2]), 7)
    # Where samples are lost, much of the median is the vibration's own leakage.
    kept = min(len(block) * period / length, 1.0)
    noise = NOISE_FACTOR * kept * kept * (median - USUAL_MEDIAN_RAD_S)
    return float(shares[best]) if scores[best] > max(LEAST_SCORE_RAD_S, noise) else 0.0
