"""Seeded random numbers, drawn in blocks."""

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
