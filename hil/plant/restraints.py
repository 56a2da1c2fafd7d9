"""What can hold the vehicle fast: a tether, and an obstacle that it gets wedged in."""

import math
from typing import Final

from flightstack.config.vehicle import Plant
from flightstack.model import quaternion
from flightstack.model.quaternion import LEVEL, Quat
from flightstack.model.vector import ZERO, Vec3, add_scaled, dot, norm, scale, sub

# The vehicle's bounce on a taut tether, which stretches by 11 mm under one weight.
TETHER_RAD_S: Final = 30.0
TETHER_DAMPING: Final = 0.5
# Branches or a net give a little, but full control moves the frame by only a few degrees.
OBSTACLE_RAD_S: Final = 50.0
OBSTACLE_DAMPING: Final = 1.0
# How long the obstacle takes to tip the vehicle over.
TIPPING_S: Final = 0.25


def tether_pull(length: float, position: Vec3, velocity: Vec3) -> Vec3:
    """The acceleration from a line between the take-off point and the centre of gravity."""
    distance = norm(position)
    if distance <= length:
        return ZERO
    outward = dot(velocity, position) / distance
    pull = TETHER_RAD_S * (TETHER_RAD_S * (distance - length) + 2.0 * TETHER_DAMPING * outward)
    return scale(position, -max(pull, 0.0) / distance)


class Obstacle:
    """An upright cylinder. It catches a vehicle whose centre enters it, and holds it tilted."""

    def __init__(self, plant: Plant) -> None:
        self._settings = plant.obstacle
        self.caught = False
        self._place: Vec3 = ZERO
        self._attitude: Quat = LEVEL
        self._held_s = 0.0

    def reaction(
        self, position: Vec3, velocity: Vec3, attitude: Quat, rate: Vec3, dt: float
    ) -> tuple[Vec3, Vec3]:
        """The acceleration in world axes, and the angular acceleration in body axes."""
        settings, (north, east, down) = self._settings, position
        if not self.caught:
            distance = math.hypot(north - settings.north_m, east - settings.east_m)
            if distance >= settings.radius_m or -down > settings.height_m:
                return ZERO, ZERO
            self.caught, self._place = True, position
            self._attitude = quaternion.from_heading(quaternion.heading_of(attitude))
        self._held_s += dt
        roll = math.radians(settings.tilt_deg) * min(self._held_s / TIPPING_S, 1.0)
        held = quaternion.turned(self._attitude, (roll, 0.0, 0.0), 1.0)
        _, x, y, z = quaternion.between(attitude, held)
        stiffness, damping = OBSTACLE_RAD_S**2, 2.0 * OBSTACLE_DAMPING * OBSTACLE_RAD_S
        return (
            add_scaled(scale(sub(self._place, position), stiffness), velocity, -damping),
            add_scaled(scale((x, y, z), 2.0 * stiffness), rate, -damping),
        )
