"""The parts of a route whose pace has to be chosen before they begin: dives, and flips on a path.

A vehicle that is weaker than its config would find that out in them only when it is too late to slow down.
"""

import math
from dataclasses import dataclass
from itertools import islice
from typing import Final

from flightstack.model.motion import Motion
from flightstack.model.terrain import LOW_FLIGHT_M
from flightstack.model.vector import GRAVITY, ZERO, Vec3, add_scaled, norm
from flightstack.plan.paths import Path

# A path that accelerates downward harder than this is a dive.
DIVE_M_S2: Final = 0.75 * GRAVITY
# Every third sample of the feasibility check is enough to find a dive.
STRIDE: Final = 3
# The pull-out is searched for within AROUND_S of a dive. The pace begins to fall this long before the
# search does, or before a flip.
AROUND_S: Final = 2.0
DIVE_NOTICE_S: Final = 1.0
FLIP_NOTICE_S: Final = 2.0
# The share of the thrust that a pull-out keeps in reserve. One below LOW_FLIGHT_M keeps more, since it
# may meet the ground if it is late.
RESERVE_SHARE: Final = 0.15
LOW_RESERVE_SHARE: Final = 0.35
# The same for a path with its own attitude, which cannot be slowed once it has begun.
POSED_RESERVE_SHARE: Final = 0.03
# In a flip the rotors cannot push along the path, and what is lost has to be made up afterwards. So
# during a flip the path may use only this share of the available acceleration.
FLIP_SHARE: Final = 0.45
# Through the inflow, each m/s of climb takes about this many m/s2 of the thrust that a flip has left.
CLIMB_COST_PER_S: Final = 0.9


@dataclass(frozen=True)
class Strain:
    """From `start` to `end` on the scenario's clock, the pace must allow this motion at full pace.

    `reserve` is the share of the thrust to keep, if the vehicle or the air is not as configured.
    """

    start: float
    end: float
    velocity: Vec3
    acceleration: Vec3
    reserve: float = 0.0
    # The index of the flip that it is for, or -1. It applies only while that is the next one, or under way.
    flip: int = -1
    # Whether it is of a path with its own attitude.
    posed: bool = False


def find_dives(path: Path, start: float) -> list[Strain]:
    """Return the hardest moment of each dive of a path that begins at time `start`."""
    if not path.moves:
        return []
    points = [(t, path.at(t)) for t in islice(path.telling_times(), 0, None, STRIDE)]
    spans: list[list[float]] = []
    for t in (t for t, point in points if point.acceleration[2] > DIVE_M_S2):
        if not spans or t - AROUND_S > spans[-1][1]:
            spans.append([t - AROUND_S, t])
        spans[-1][1] = t + AROUND_S
    if spans and path.repeats:
        spans = [[0.0, path.duration]]
    dives = []
    for first, last in spans:
        near = [point for t, point in points if first <= t <= last]
        hardest = max(
            near, key=lambda p: norm(add_scaled(p.acceleration, (0.0, 0.0, -GRAVITY), 1.0))
        )
        times = (start + max(first, 0.0) - DIVE_NOTICE_S, start + min(last, path.duration))
        low = min(-point.position[2] for point in near) < LOW_FLIGHT_M
        reserve = LOW_RESERVE_SHARE if low else RESERVE_SHARE
        dives.append(Strain(*times, hardest.velocity, hardest.acceleration, reserve))
    return dives


def effort_strain(start: float, end: float, thrust: float) -> Strain:
    """Return the strain of a path with its own attitude, which takes this thrust, in g, at its hardest."""
    sideways = GRAVITY * math.sqrt(max(thrust * thrust - 1.0, 0.0))
    return Strain(
        start - DIVE_NOTICE_S, end, ZERO, (sideways, 0.0, 0.0), POSED_RESERVE_SHARE, posed=True
    )


def flip_strain(index: int, start: float, end: float, points: list[Motion]) -> Strain:
    """Return what it takes to follow a path through these points during a flip."""
    sideways = upward = 0.0
    for point in points:
        north, east, down = point.acceleration
        down += CLIMB_COST_PER_S * min(point.velocity[2], 0.0)
        sideways, upward = max(sideways, math.hypot(north, east)), max(upward, -down)
    acceleration = (sideways / FLIP_SHARE, 0.0, -upward / FLIP_SHARE)
    return Strain(start - FLIP_NOTICE_S, end, ZERO, acceleration, flip=index)
