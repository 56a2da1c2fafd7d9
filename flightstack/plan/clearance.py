"""Where a route is too low for PX4 to catch the vehicle."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Final

from flightstack.model import quaternion
from flightstack.model.catch import CatchHeight
from flightstack.model.vector import GRAVITY
from flightstack.plan.attitude_path import AttitudePath
from flightstack.plan.paths import HeldSticks, Path
from flightstack.plan.route import Route

# Fine enough for any path that the vehicle can fly. A very long route is sampled more coarsely.
STEP_S: Final = 0.05
MAX_SAMPLES: Final = 20_000
# A given attitude counts as inverted beyond 95 deg of tilt, so that knife-edge flight does not.
OVER_THE_EDGE: Final = math.cos(math.radians(95.0))


@dataclass(frozen=True)
class Moment:
    """A point of a route, and the height that a catch would need there."""

    time: float
    inverted: bool
    height: float
    needed: float


def moments(route: Route, catch: CatchHeight) -> Iterator[Moment]:
    """Yield the route's sample points from t = 0 on.

    The vehicle counts as inverted from the start of a flip until a flip leaves it upright.
    """
    step = max(STEP_S, route.end / MAX_SAMPLES)
    spans, since = [], math.inf
    turns = [(flip.time, flip.until, flip.half_turns) for flip in route.flips]
    for start, end, half_turns in sorted(turns + [(time, time, 1) for time in route.turnovers]):
        since, ends_inverted = min(since, start), (since < math.inf) != bool(half_turns % 2)
        if not ends_inverted:
            spans.append((since, end))
            since = math.inf
    spans.append((since, math.inf))
    drift = 0.0
    for leg in route.legs:
        # Where scripted sticks go is not known, so they are taken to gather all the speed they can.
        gained = _speed_gained(leg.path)
        speed, drift = drift + gained, (drift + gained) * isinstance(leg.path, HeldSticks)
        for n in range(math.ceil(leg.path.duration / step) + 1 if leg.step >= 0 else 0):
            t = min(n * step, leg.path.duration)
            point, time = leg.path.at(t), leg.start + t
            inverted = any(start <= time <= end for start, end in spans)
            if isinstance(leg.path, AttitudePath):
                inverted = quaternion.body_z(leg.path.reference(t).attitude)[2] < OVER_THE_EDGE
            needed = catch.needed(
                inverted, (math.hypot(*point.velocity[:2]) + speed, 0.0, point.velocity[2])
            )
            yield Moment(time, inverted, -point.position[2], needed)


def _speed_gained(path: Path) -> float:
    if not isinstance(path, HeldSticks):
        return 0.0
    lean = min(math.hypot(path.sticks.roll_deg, path.sticks.pitch_deg), 60.0)
    return GRAVITY * math.tan(math.radians(lean)) * path.duration


def lowest_inverted(route: Route, catch: CatchHeight) -> Moment | None:
    """Return the inverted point furthest below its catch height, or None if none is below it."""
    low = [m for m in moments(route, catch) if m.inverted and m.height < m.needed]
    return min(low, key=lambda moment: moment.height - moment.needed, default=None)
