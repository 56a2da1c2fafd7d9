"""A range finder at the centre of gravity, which looks along the body's z axis."""

import math
from typing import Final

from flightstack.config.vehicle import Plant
from flightstack.link import messages
from flightstack.link.telemetry import NO_SIGNAL
from flightstack.model import quaternion
from flightstack.model.vector import dot
from hil.plant.aircraft import Aircraft
from hil.plant.noise import Normals

NEAREST_M: Final = 0.1
REACH_M: Final = 12.0
NOISE_M: Final = 0.02
# At a more grazing angle than 60 deg, too little light comes back.
LEAST_COSINE: Final = 0.5


class RangeFinder:
    """`fitted` is false for a plant that has none."""

    def __init__(self, aircraft: Aircraft, plant: Plant, seed: int) -> None:
        self._aircraft, self._legs = aircraft, plant.skids.height_m
        self._noise = Normals(seed, 21, [NOISE_M])
        self.fitted = plant.range_finder

    def read(self) -> float:
        """Return the distance in m, or NaN if it sees no ground."""
        aircraft = self._aircraft
        facing = dot(quaternion.body_z(aircraft.attitude), aircraft.ground.normal)
        if facing < LEAST_COSINE or not aircraft.has_ground:
            return math.nan
        distance = (aircraft.ground.clearance(aircraft.position) + self._legs) / facing
        distance += self._noise.draw()[0]
        return distance if NEAREST_M < distance < REACH_M else math.nan

    def payload(self) -> bytes:
        """Return a reading as DISTANCE_SENSOR."""
        distance = self.read()
        seen = not math.isnan(distance)
        return messages.message("DISTANCE_SENSOR").pack(
            min_distance=round(100.0 * NEAREST_M),
            max_distance=round(100.0 * REACH_M),
            current_distance=round(100.0 * distance) if seen else 0,
            orientation=messages.FACING_DOWN,
            signal_quality=100 if seen else NO_SIGNAL,
        )
