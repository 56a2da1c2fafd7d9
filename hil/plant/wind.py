"""Steady wind and gusts."""

import math
from typing import Final

from flightstack.config.vehicle import Plant
from flightstack.model.vector import Vec3
from hil.plant.noise import Normals

GUST_S: Final = 1.5
VERTICAL_SHARE: Final = 0.5


class Wind:
    """Gusts are first-order filtered noise, as in Dryden's model near the ground."""

    def __init__(self, plant: Plant, seed: int) -> None:
        self.velocity: Vec3 = plant.wind_m_s
        self._steady: Vec3 = plant.wind_m_s
        size, vertical = plant.gust_m_s, plant.vertical_gust_m_s
        vertical = VERTICAL_SHARE * size if vertical is None else vertical
        self._gusty = size > 0.0 or vertical > 0.0
        self._noise = Normals(seed, 1, [size, size, vertical])
        self._gust = self._noise.draw()

    def advance(self, dt: float) -> None:
        """One step."""
        if not self._gusty:
            return
        kept = math.exp(-dt / GUST_S)
        fresh, gust, kick = math.sqrt(1.0 - kept * kept), self._gust, self._noise.draw()
        for i in range(3):
            gust[i] = kept * gust[i] + fresh * kick[i]
        north, east, down = self._steady
        self.velocity = (north + gust[0], east + gust[1], down + gust[2])
