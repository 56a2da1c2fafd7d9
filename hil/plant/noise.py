"""Seeded random numbers, drawn in blocks."""

import math
from typing import Final

import numpy as np

BLOCK: Final = 256


class Normals:
    """Rows of independent normal numbers, with a standard deviation for each column."""

    def __init__(self, seed: int, stream: int, deviations: list[float]) -> None:
        self._generator = np.random.default_rng([seed, stream])
        self._deviations = np.array(deviations)
        self._rows: list[list[float]] = []

    def draw(self) -> list[float]:
        """The next row."""
        if not self._rows:
            block = self._generator.standard_normal((BLOCK, len(self._deviations)))
            self._rows = (block * self._deviations).tolist()
        return self._rows.pop()


class Wander:
    """First-order filtered noise, with the standard deviations of `noise` and this correlation time."""

    def __init__(self, noise: Normals, seconds: float) -> None:
        self._noise, self._seconds = noise, seconds
        self.values = noise.draw()

    def advance(self, dt: float) -> list[float]:
        """Advance by dt and return the new values."""
        kept = math.exp(-dt / self._seconds)
        fresh, kicks = math.sqrt(1.0 - kept * kept), self._noise.draw()
        self.values = [kept * value + fresh * kicks[i] for i, value in enumerate(self.values)]
        return self.values
