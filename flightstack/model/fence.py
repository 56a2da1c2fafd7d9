"""The fence, the box and the ceiling, as flat walls."""

from typing import Final

from msgspec import Struct

from flightstack.config.scenario import Zone
from flightstack.config.schema import Config
from flightstack.model.vector import ZERO, Vec3, add_scaled, dot, hypot, limit
from flightstack.model.zones import Boundary, Shape

# A setpoint stays this far inside every wall, which leaves room for tracking errors.
MARGIN_M: Final = 0.3
# Of a scenario's own fence, only this many of the nearest edges are walls on a tick.
NEAREST_EDGES: Final = 8
MAX_STEPS: Final = 30
UP: Final[Vec3] = (0.0, 0.0, -1.0)
DOWN: Final[Vec3] = (0.0, 0.0, 1.0)


class Wall(Struct, frozen=True, gc=False):
    """Inside is where a position's component along the outward `normal` is below `offset`."""

    name: str
    normal: Vec3
    offset: float
    # In 1/m, for the tangent to a round fence.
    curvature: float = 0.0
    # The speed at which it may be crossed, as the ground is in a landing; and how much sooner than
    # for any other wall the braking begins.
    passing_m_s: float = 0.0
    notice_s: float = 0.0

    def room(self, position: Vec3) -> float:
        """Return the distance to the wall, which is negative outside."""
        return self.offset - dot(self.normal, position)


Walls = tuple[Wall, ...]


class Fence:
    """The walls of a config, in the step's frame, whose origin is the take-off point."""

    def __init__(self, config: Config, zones: tuple[Zone, ...] = ()) -> None:
        self._shapes = [Shape(zone) for zone in zones]
        self._safety, self.in_room = config.safety, config.navigation.indoors
        self._radius = config.safety.fence_radius_m
        self.boxed = config.safety.box.given
        self.ceiling = Wall("ceiling", UP, config.safety.ceiling_m)

    def box(self, origin: Vec3 = ZERO) -> Walls:
        """The box's sides and the ceiling, or nothing. `origin` is the take-off point in the room."""
        if not self.boxed:
            return ()
        north, east, _ = origin if self.in_room else ZERO
        box, walls = self._safety.box, [self.ceiling]
        if box.north_m is not None:
            walls.append(Wall("south wall", (-1.0, 0.0, 0.0), north - box.north_m[0]))
            walls.append(Wall("north wall", (1.0, 0.0, 0.0), box.north_m[1] - north))
        if box.east_m is not None:
            walls.append(Wall("west wall", (0.0, -1.0, 0.0), east - box.east_m[0]))
            walls.append(Wall("east wall", (0.0, 1.0, 0.0), box.east_m[1] - east))
        return tuple(walls)

    def around(self, origin: Vec3, position: Vec3) -> Walls:
        """Return all the walls, with the round fence as its tangent nearest `position`."""
        distance = hypot(position[0], position[1])
        normal = (
            (position[0] / distance, position[1] / distance, 0.0) if distance else (1.0, 0.0, 0.0)
        )
        circle = Wall("fence", normal, self._radius, 1.0 / self._radius)
        walls = (circle, *self.box(origin)) if self.boxed else (circle, self.ceiling)
        return walls + self.zones(position) if self._shapes else walls

    def zones(self, position: Vec3) -> Walls:
        """Return the scenario's own fence, as the tangents nearest `position`."""
        found: list[Boundary] = []
        for shape in self._shapes:
            found += shape.boundaries(position)
        return tuple(
            [
                Wall("fence", (north, east, 0.0), room + north * position[0] + east * position[1])
                for room, north, east in sorted(found)[:NEAREST_EDGES]
            ]
        )

    def bars_the_way_home(self, position: Vec3) -> bool:
        """Whether the straight line to the take-off point crosses the scenario's own fence."""
        left = hypot(position[0], position[1]) * bool(self._shapes)
        north, east, _ = limit((position[0], position[1], 0.0), 1.0)
        # Each step is as long as the room around it. A way that takes more steps runs close along the fence.
        for _ in range(MAX_STEPS):
            if left < 1.0:
                return False
            here = (north * left, east * left, 0.0)
            room = min([wall.room(here) for wall in self.zones(here)])
            if room < 0.0:
                return True
            left -= room + MARGIN_M
        return True


def held_inside(walls: Walls, position: Vec3) -> Vec3:
    """Return the nearest position that is at least MARGIN_M inside every wall that is closed."""
    for wall in walls:
        if wall.curvature > 0.0:
            north, east, _ = limit((position[0], position[1], 0.0), wall.offset - MARGIN_M)
            position = (north, east, position[2])
        elif wall.passing_m_s == 0.0:
            position = add_scaled(position, wall.normal, min(wall.room(position) - MARGIN_M, 0.0))
    return position
