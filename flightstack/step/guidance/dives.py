"""Where a route reverses the thrust, and how fast a vehicle can fly that and still pull out.

A vehicle that is weaker than its config would find that out in a dive only when it is too late to
slow down. So the pace is chosen before the dive begins.
"""

from dataclasses import dataclass
from itertools import islice
from typing import Final

from flightstack.model.airframe import Airframe
from flightstack.model.terrain import LOW_FLIGHT_M
from flightstack.model.vector import GRAVITY, Vec3, add_scaled, dot, norm, scale
from flightstack.step.estimation.estimate import Estimate
from flightstack.step.guidance.paths import Path

# A path that accelerates downward harder than this is a dive.
DIVE_M_S2: Final = 0.75 * GRAVITY
# Every third sample of the feasibility check is enough to find a dive.
STRIDE: Final = 3
# The pull-out is searched for within AROUND_S of a dive, and the pace is set NOTICE_S earlier.
AROUND_S: Final = 2.0
NOTICE_S: Final = 1.0
PACE_STEP: Final = 0.02
# The fraction of thrust kept in reserve, unless the vehicle is as configured and in calm air.
RESERVE_SHARE: Final = 0.15
# A dive that ends below LOW_FLIGHT_M keeps more, since a late pull-out may meet the ground. The slower
# pace also spares the servos a full reversal.
LOW_RESERVE_SHARE: Final = 0.35
# The feasibility check holds if the thrust gain is this near 1 and the disturbance is below this.
AS_CONFIGURED: Final = 0.05
CALM_M_S2: Final = 0.4
# A slow servo leaves the thrust as configured, but shows as a roll or pitch response below this share.
SLUGGISH_GAIN: Final = 0.85


@dataclass(frozen=True)
class Dive:
    """From `start` to `end` on the scenario's clock. The motion is that of its hardest moment."""

    start: float
    end: float
    velocity: Vec3
    acceleration: Vec3
    # The height at the bottom of the dive.
    lowest: float

    def fastest_pace(self, airframe: Airframe, estimate: Estimate, least: float) -> float:
        """Return the fastest pace at which the thrust learnt so far is enough for this dive."""
        disturbance = estimate.state.disturbance
        gains = (disturbance.thrust_gain, estimate.earlier_thrust_gain, 1.0)
        low, calm = self.lowest < LOW_FLIGHT_M, norm(disturbance.acceleration) < CALM_M_S2
        sluggish = low and min(disturbance.moment_gain[:2]) < SLUGGISH_GAIN
        if max(gains) - min(gains) < AS_CONFIGURED and calm and not sluggish:
            return 1.0
        pace, thrust_gain = 1.0, min(gains)
        reserve = LOW_RESERVE_SHARE if low else RESERVE_SHARE
        while pace > least:
            force = add_scaled((0.0, 0.0, -GRAVITY), self.acceleration, pace * pace)
            climb = airframe.per_climb * dot(scale(self.velocity, pace), force) / norm(force)
            most = (1.0 - reserve) * thrust_gain * airframe.most_thrust(climb)
            if norm(force) <= most * GRAVITY:
                break
            pace -= PACE_STEP
        return pace


def find_dives(path: Path, start: float) -> list[Dive]:
    """Return, in order, the dives of a path that begins at time `start`."""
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
        times = (start + max(first, 0.0) - NOTICE_S, start + min(last, path.duration))
        lowest = min(-point.position[2] for point in near)
        dives.append(Dive(*times, hardest.velocity, hardest.acceleration, lowest))
    return dives
