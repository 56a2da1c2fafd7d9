"""Flat ground at z = 0, under four sprung feet with friction."""

import math
from typing import Final

from flightstack.config.vehicle import Plant
from flightstack.model import quaternion
from flightstack.model.quaternion import Quat
from flightstack.model.vector import GRAVITY, ZERO, Vec3, add, cross, limit

FREQUENCY: Final = 70.0
DAMPING: Final = 0.8
FRICTION: Final = 0.8
GRIP_RATE: Final = 100.0
SAG: Final = GRAVITY / FREQUENCY**2


class Ground:
    """The feet stand at the radius of gyration, so that any vehicle rocks as fast as it bounces."""

    def __init__(self, plant: Plant) -> None:
        self._quarter = 0.25 * plant.mass_kg
        y, x, _ = (math.sqrt(inertia / plant.mass_kg) for inertia in plant.inertia_kg_m2)
        self._feet: list[Vec3] = [(x, y, 0.0), (x, -y, 0.0), (-x, y, 0.0), (-x, -y, 0.0)]
        self._hubs: list[Vec3] = [(rotor.x_m, rotor.y_m, 0.0) for rotor in plant.rotors]
        self.reach = max(math.hypot(x, y), *(math.hypot(hub[0], hub[1]) for hub in self._hubs))

    def touches(self, down: float, attitude: Quat) -> bool:
        """Whether any hub is down to the ground."""
        return any(down + quaternion.to_world(attitude, hub)[2] > -SAG for hub in self._hubs)

    def reaction(
        self, down: float, velocity: Vec3, attitude: Quat, rate: Vec3
    ) -> tuple[Vec3, Vec3]:
        """The force in world axes, and the moment in body axes."""
        force, moment = ZERO, ZERO
        spin = quaternion.to_world(attitude, rate)
        for foot in self._feet:
            arm = quaternion.to_world(attitude, foot)
            depth = down + arm[2] + SAG
            if depth <= 0.0:
                continue
            north, east, sink = add(velocity, cross(spin, arm))
            load = max(self._quarter * FREQUENCY * (FREQUENCY * depth + 2.0 * DAMPING * sink), 0.0)
            grip = -self._quarter * GRIP_RATE
            north, east, _ = limit((grip * north, grip * east, 0.0), FRICTION * load)
            push = (north, east, -load)
            force, moment = add(force, push), add(moment, cross(arm, push))
        return force, quaternion.to_body(attitude, moment)
