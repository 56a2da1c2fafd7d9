"""The circles and polygons of a scenario's own fence, as their nearest boundaries."""

from typing import Final

from flightstack.config.scenario import Zone
from flightstack.model.vector import Vec3, clamp, hypot

# A boundary: the room that is left before it, which is negative beyond it, and its outward normal.
Boundary = tuple[float, float, float]
# A point nearer than this to a boundary or a centre has no direction to it.
TOUCHING_M: Final = 1e-6


class Shape:
    """A zone. `edges` has each edge's start and its extent, and is empty for a circle."""

    def __init__(self, zone: Zone) -> None:
        points = list(zone.points_m)
        self._keep_inside, self._radius, self._centre = (
            zone.keep == "inside",
            zone.radius_m,
            points[0],
        )
        self._edges = [
            (a[0], a[1], b[0] - a[0], b[1] - a[1])
            for a, b in zip(points, points[1:] + points[:1], strict=True)
            if a != b
        ]

    def boundaries(self, position: Vec3) -> list[Boundary]:
        """Return each edge's nearest point as a boundary; or from the wrong side, only the way back."""
        x, y, _ = position
        if self._radius > 0.0:
            north, east = x - self._centre[0], y - self._centre[1]
            distance, side = hypot(north, east), 1.0 if self._keep_inside else -1.0
            north, east = (
                (north / distance, east / distance) if distance > TOUCHING_M else (1.0, 0.0)
            )
            return [(side * (self._radius - distance), side * north, side * east)]
        inside, found = False, list[Boundary]()
        for a, b, da, db in self._edges:
            along = clamp(((x - a) * da + (y - b) * db) / (da * da + db * db), 0.0, 1.0)
            north, east = a + along * da - x, b + along * db - y
            distance = max(hypot(north, east), TOUCHING_M)
            found.append((distance, north / distance, east / distance))
            # A ray to the north crosses the outline an odd number of times from inside it.
            if (b > y) != (b + db > y) and a + da * (y - b) / db > x:
                inside = not inside
        if inside == self._keep_inside or not found:
            return found
        distance, north, east = min(found)
        return [(-distance, -north, -east)]
