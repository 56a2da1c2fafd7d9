"""Where the simulated pilot or planner wants to go: from one random point to the next, with flips."""

import math
import random
from typing import Final

from flightstack.model import quaternion
from flightstack.model.fence import Fence
from flightstack.model.vector import ZERO, Vec3, add, add_scaled, clamp, limit, scale, sub
from hil.world import World

# Each leg lasts this long, and aims at a point up to this far away, sideways and in height.
LEG_S: Final = (2.0, 6.0)
REACH_M: Final = 15.0
RISE_M: Final = 6.0
SPEED_M_S: Final = (0.5, 6.0)
CLIMB_M_S: Final = 1.5
# The wanted speed for each metre that is left.
CLOSING_PER_S: Final = 0.6
# The points stay this far above the ground, and this far inside the box and the ceiling. Outdoors they stay
# within a share of the fence's radius, since an ordinary GPS wanders.
LEAST_HEIGHT_M: Final = 1.5
WALL_M: Final = 0.8
FENCE_SHARE: Final = 0.7
# The share of the legs that begin with a flip, and the height above the ground that a flip waits for.
FLIP_CHANCE: Final = 0.25
FLIP_HEIGHT_M: Final = 3.0


class Errand:
    """Positions are true ones, from the take-off point. `stunt` is a number from 0 to 1 for each leg."""

    def __init__(self, world: World) -> None:
        self._world, self._aircraft = world, world.aircraft
        self.chance = random.Random(f"errand {world.seed}")
        self._ground = max(world.config.plant.terrain.landing_height_m, 0.0)
        self._walls = Fence(world.config).box(world.cameras.origin if world.cameras else ZERO)
        self.goal: Vec3 = ZERO
        self.speed = self.turn = self.stunt = 0.0
        self.began = self._until = -math.inf
        self._flips = False

    @property
    def height(self) -> float:
        """The height above the highest ground."""
        return -self._aircraft.position[2] - self._ground

    def draw_leg(self, t: float) -> None:
        """Draw the next leg, if one is due."""
        if t < self._until:
            return
        chance, safety = self.chance, self._world.config.safety
        north, east, down = self._aircraft.position
        step = (chance.uniform(-REACH_M, REACH_M), chance.uniform(-REACH_M, REACH_M), 0.0)
        north, east, _ = limit(add((north, east, 0.0), step), FENCE_SHARE * safety.fence_radius_m)
        lowest = self._ground + (FLIP_HEIGHT_M + WALL_M if self._inverted else LEAST_HEIGHT_M)
        height = max(-down + chance.uniform(-RISE_M, RISE_M), lowest)
        self.goal = (north, east, -min(height, safety.ceiling_m - WALL_M))
        for wall in self._walls:
            self.goal = add_scaled(self.goal, wall.normal, min(wall.room(self.goal) - WALL_M, 0.0))
        self.speed, self.turn = chance.uniform(*SPEED_M_S), chance.uniform(-1.0, 1.0) ** 3
        self._flips, self.stunt = chance.random() < FLIP_CHANCE or self._inverted, chance.random()
        self.began, self._until = t, t + chance.uniform(*LEG_S)

    def velocity(self) -> Vec3:
        """Return the velocity to fly at. Near the ground it is straight up."""
        north, east, down = scale(sub(self.goal, self._aircraft.position), CLOSING_PER_S)
        clearance = self._aircraft.ground.clearance(self._aircraft.position)
        speed = self.speed * clamp(2.0 * clearance / LEAST_HEIGHT_M - 1.0, 0.0, 1.0)
        north, east, _ = limit((north, east, 0.0), speed)
        return north, east, clamp(down, -CLIMB_M_S, CLIMB_M_S)

    def take_flip(self) -> bool:
        """Return True once in a leg that has a flip, as soon as there is the height for it."""
        due = self._flips and self.height > FLIP_HEIGHT_M
        self._flips &= not due
        return due

    def room(self) -> float:
        """Return the distance to the fence, or to the nearest side of the box."""
        position = self._aircraft.position
        fence = self._world.config.safety.fence_radius_m - math.hypot(position[0], position[1])
        return min([fence, *(wall.room(position) for wall in self._walls if not wall.normal[2])])

    @property
    def _inverted(self) -> bool:
        return quaternion.body_z(self._aircraft.attitude)[2] < 0.0
