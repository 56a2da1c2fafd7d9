"""Steady wind and gusts."""

from typing import Final

from flightstack.config.vehicle import Plant
from flightstack.model.vector import Vec3
from hil.plant.noise import Normals, Wander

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
        self._gusts = Wander(Normals(seed, 1, [size, size, vertical]), GUST_S)

    def advance(self, dt: float) -> None:
        """Advance the gusts by dt."""
        if not self._gusty:
            return
        gust = self._gusts.advance(dt)
        north, east, down = self._steady
        self.velocity = (north + gust[0], east + gust[1], down + gust[2])
