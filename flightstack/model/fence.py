"""The fence as flat walls, and how hard to brake so as to stay inside them."""

import math
from typing import Final

from msgspec import Struct

from flightstack.config.schema import Config
from flightstack.model.vector import ZERO, Vec3, add_scaled, dot

# A setpoint stays this far inside the fence, which leaves room for tracking errors.
MARGIN_M: Final = 0.3
# A planner's setpoint stays this high even with no floor. Lower, the skids would drag.
LEAST_FLOOR_M: Final = 0.3
# Braking for a wall is planned with this reaction time and these decelerations, sideways and for
# the ceiling. It may be up to HARDEST_FACTOR times harder, to make up for a late start.
REACTION_S: Final = 0.4
SIDEWAYS_M_S2: Final = 3.5
VERTICAL_M_S2: Final = 2.0
HARDEST_FACTOR: Final = 1.7
# The blades alone stop a descent, with no tilt to build up, so the floor's reaction time is
# shorter. Its braking uses PULL_OUT_SHARE of the spare thrust, and at least LEAST_PULL_OUT_M_S2.
PULL_OUT_REACTION_S: Final = 0.25
PULL_OUT_SHARE: Final = 0.5
LEAST_PULL_OUT_M_S2: Final = 0.6
# The barrier function's rate: how fast the distance left after braking may shrink.
APPROACH_RATE_PER_S: Final = 3.0
# The push back toward the fence stops growing at this distance outside it.
MAX_OVERRUN_M: Final = 0.5
# An abort brakes sooner and harder than normal braking for a wall.
ABORT_REACTION_S: Final = 0.15
ABORT_SIDEWAYS_M_S2: Final = 6.0
ABORT_VERTICAL_M_S2: Final = 4.0


class Wall(Struct, frozen=True, gc=False):
    """Inside is where a position's component along the outward `normal` is below `offset`."""

    name: str
    normal: Vec3
    offset: float
    braking: float = SIDEWAYS_M_S2
    reaction: float = REACTION_S

    def room(self, position: Vec3) -> float:
        """Return the distance to the wall, which is negative outside."""
        return self.offset - dot(self.normal, position)

    def room_after_abort(self, position: Vec3, velocity: Vec3) -> float:
        """The distance that would be left after the hardest stop."""
        speed = max(dot(self.normal, velocity), 0.0)
        braking = ABORT_VERTICAL_M_S2 if self.normal[2] else ABORT_SIDEWAYS_M_S2
        return self.room(position) - speed * (ABORT_REACTION_S + 0.5 * speed / braking)


Walls = tuple[Wall, ...]


class Fence:
    """The fence's walls, in the step's frame, whose origin is the take-off point."""

    def __init__(self, config: Config) -> None:
        self._safety, self.in_room = config.safety, config.navigation.indoors
        self.boxed = config.safety.box.given

    def box(self, origin: Vec3 = ZERO) -> Walls:
        """The box's sides and the ceiling, or nothing. `origin` is the take-off point in the room."""
        if not self.boxed:
            return ()
        north, east, _ = origin if self.in_room else ZERO
        box, walls = self._safety.box, [self._ceiling()]
        if box.north_m is not None:
            walls.append(Wall("south wall", (-1.0, 0.0, 0.0), north - box.north_m[0]))
            walls.append(Wall("north wall", (1.0, 0.0, 0.0), box.north_m[1] - north))
        if box.east_m is not None:
            walls.append(Wall("west wall", (0.0, -1.0, 0.0), east - box.east_m[0]))
            walls.append(Wall("east wall", (0.0, 1.0, 0.0), box.east_m[1] - east))
        return tuple(walls)

    def around(self, origin: Vec3, position: Vec3, spare: float = 0.0) -> Walls:
        """Return all walls, with the `fence_radius_m` circle as its tangent nearest `position`.

        `spare` is the upward acceleration available to the vehicle.
        """
        bearing, safety = math.atan2(position[1], position[0]), self._safety
        circle = Wall("fence", (math.cos(bearing), math.sin(bearing), 0.0), safety.fence_radius_m)
        # A setpoint may go right down to the floor.
        offset = MARGIN_M - max(safety.floor_m, LEAST_FLOOR_M)
        braking = max(PULL_OUT_SHARE * spare, LEAST_PULL_OUT_M_S2)
        floor = Wall("floor", (0.0, 0.0, 1.0), offset, braking, PULL_OUT_REACTION_S)
        return (circle, *(self.box(origin) or (self._ceiling(),)), floor)

    def _ceiling(self) -> Wall:
        return Wall("ceiling", (0.0, 0.0, -1.0), self._safety.ceiling_m, VERTICAL_M_S2)


def held_inside(walls: Walls, position: Vec3) -> Vec3:
    """Return the nearest position that is at least MARGIN_M inside every wall."""
    for wall in walls:
        position = add_scaled(position, wall.normal, min(wall.room(position) - MARGIN_M, 0.0))
    return position


def braked(walls: Walls, position: Vec3, velocity: Vec3, acceleration: Vec3) -> Vec3:
    """Return the acceleration, limited so that the vehicle can still stop before each wall.

    This is a control barrier function, on the room that would be left after braking.
    """
    for wall in walls:
        braking, speed = wall.braking, dot(wall.normal, velocity)
        stopping_s = max(speed, 0.0) / braking
        room = max(wall.room(position) - MARGIN_M, -MAX_OVERRUN_M)
        room -= speed * (wall.reaction + 0.5 * stopping_s)
        most = (APPROACH_RATE_PER_S * room - speed) / (wall.reaction + stopping_s)
        excess = dot(wall.normal, acceleration) - max(most, -HARDEST_FACTOR * braking)
        if excess > 0.0:
            acceleration = add_scaled(acceleration, wall.normal, -excess)
    return acceleration
