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
        # The rows are kept end to end, since a list for each would keep the garbage collector busy.
        self._numbers: list[float] = []
        self._width, self._left = len(deviations), 0

    def draw(self) -> list[float]:
        """The next row."""
        if self._left == 0:
            block = self._generator.standard_normal((BLOCK, self._width))
            self._numbers = (block * self._deviations).ravel().tolist()
            self._left = len(self._numbers)
        self._left -= self._width
        return self._numbers[self._left : self._left + self._width]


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
