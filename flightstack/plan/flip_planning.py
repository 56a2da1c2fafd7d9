"""Plan half and whole turns from the vehicle's limits, before the flight.

The time for a turn follows from the vehicle's authority, its servos and `flip.max_rate_deg_s`. The
optimiser then finds the turn of that length which moves the vehicle least.
"""

import math
from functools import lru_cache
from typing import Final

import numpy as np
from msgspec.structs import replace

from flightstack.config.schema import Flip
from flightstack.config.vehicle import Vehicle
from flightstack.model.airframe import Airframe
from flightstack.model.flip_plans import MIN_THRUST_TO_WEIGHT, FlipPlan, Ladder
from flightstack.model.mixer import Mixer
from flightstack.plan.turn_optimiser import Limits, Shape, TurnProblem, integrate_twice

# Extra plans for weaker vehicles. Each pair is the fraction of the configured thrust that the plan
# assumes, and the thrust gain below which it is flown. These plans keep more in reserve, since such
# a vehicle is not as configured.
WEAKER_SHARES: Final = ((0.88, 0.94), (0.73, 0.81))
WEAKER_EFFORT_SHARE: Final = 0.97
WHOLE_EFFORT_SHARE: Final = 0.96
# A turn takes this many times as long as it would at the full authority, or at the fastest rate.
# The latter is for a half turn, and for a whole one.
AUTHORITY_FACTOR: Final = 1.86
RATE_FACTORS: Final = (1.43, 1.62)
RANGE_STEP_RAD: Final = math.radians(0.1)
# If no plan fits, the turn is slowed by this factor and planned again. A half turn longer than
# LONGEST_HALF_TURN_S falls too far to be called a flip.
SLOWER: Final = 1.15
LONGEST_HALF_TURN_S: Final = 3.0
# The recovery after the turn, as a fraction of a half turn's time, at a thrust-to-weight ratio of
# 2. With less thrust it takes longer, by up to MAX_SLOWNESS times.
RECOVERY_SHARE: Final = 0.55
MAX_SLOWNESS: Final = 3.0
# The number of knots for a half turn, and for a whole one.
KNOTS: Final = (36, 28)
# The fraction by which a plan may exceed the limits that it was given.
TOLERANCE: Final = 0.04
# Until the vehicle has turned this far, a flip can be called off.
COMMITTED_RAD: Final = 0.4


@lru_cache(maxsize=16)
def plan_turns(vehicle: Vehicle, settings: Flip, half_turns: int) -> Ladder:
    """Plan half turns or whole ones. That takes up to a second, so recent results are cached."""
    airframe = Airframe(vehicle)
    least = 1.001 * MIN_THRUST_TO_WEIGHT / airframe.thrust_to_weight
    ladder = [(math.inf, _both_axes(airframe, settings, half_turns))]
    gentler = replace(settings, effort_percent=WEAKER_EFFORT_SHARE * settings.effort_percent)
    for share, below in WEAKER_SHARES:
        strength = max(share, least)
        weak = Airframe(replace(vehicle, mass_kg=vehicle.mass_kg / strength))
        ladder.append((max(below, 0.5 * (below + strength)), _both_axes(weak, gentler, half_turns)))
        if strength == least:
            break
    return ladder


def _tabulated(turn_s: float, duration: float, shape: Shape) -> FlipPlan:
    # Rounded, so that a log replays exactly with another linear algebra library.
    thrusts, accelerations = np.round(shape.thrust, 3).tolist(), np.round(shape.acceleration, 1)
    spacing = duration / (len(thrusts) - 1)
    rates, angles = integrate_twice(accelerations[None], spacing, 1)
    turns = np.column_stack([angles[0], rates[0], accelerations]).tolist()
    preparation_s = spacing * int(np.argmax(angles[0] > COMMITTED_RAD))
    return FlipPlan(turn_s, duration, round(float(shape.drop), 2), preparation_s, turns, thrusts)


def _both_axes(
    airframe: Airframe, settings: Flip, half_turns: int
) -> tuple[FlipPlan | None, FlipPlan | None]:
    roll = plan_flip(airframe, settings, 0, half_turns)
    square = len({abs(arm) for arm in airframe.ahead + airframe.right}) == 1
    same = square and airframe.inertia[0] == airframe.inertia[1]
    return roll, roll if same else plan_flip(airframe, settings, 1, half_turns)


def _quickest_s(
    airframe: Airframe, axis: int, angle: float, effort: float, body_rate: float
) -> float:
    """Return the time for a turn, on whichever part of the pitch range is quickest. So more range never slows it."""
    hover, times = airframe.hover_coefficient, list[float]()
    per_spare = Mixer(airframe).authority[axis] / min(airframe.max_coefficient - hover, hover)
    for pitch in (
        airframe.limit,
        *np.arange(airframe.hover_collective, airframe.limit, RANGE_STEP_RAD)[1:],
    ):
        spare = min(
            min(airframe.thrust_coefficient(pitch), airframe.max_coefficient) - hover, hover
        )
        authority = per_spare * spare * min(effort / 0.95, 1.0) ** 2
        # The blades have to swing from one end of that range to the other.
        swing_s = 2.0 * (pitch / airframe.servo_rate + airframe.servo_lag)
        times.append(
            swing_s
            + max(
                AUTHORITY_FACTOR * math.sqrt(angle / authority),
                RATE_FACTORS[angle > math.pi] * angle / body_rate,
            )
        )
    return float(min(times))


def plan_flip(airframe: Airframe, settings: Flip, axis: int, half_turns: int) -> FlipPlan | None:
    """Plan a flip about roll (axis 0) or pitch (1). Return None if the vehicle is too weak."""
    if airframe.thrust_to_weight < MIN_THRUST_TO_WEIGHT:
        return None
    effort, angle = settings.effort_percent / 100.0, math.pi * half_turns
    # A whole turn has time to spare, and uses it to keep more in reserve.
    effort *= WHOLE_EFFORT_SHARE if half_turns == 2 else 1.0
    pitch = max(effort * airframe.limit, 0.5 * (airframe.limit + airframe.hover_collective))
    limits = Limits(pitch, effort * airframe.servo_rate, math.radians(settings.max_rate_deg_s))
    turn_s = _quickest_s(airframe, axis, angle, effort, limits.body_rate)
    slowness = min(max(1.0 / (airframe.thrust_to_weight - 1.0), 1.0), MAX_SLOWNESS)
    # A weak vehicle has to climb for longer before a whole turn.
    turn_s *= slowness ** (0.4 * (half_turns - 1))
    while turn_s <= LONGEST_HALF_TURN_S * half_turns:
        duration = turn_s * (1.0 + RECOVERY_SHARE * slowness / half_turns**0.5)
        problem = TurnProblem(
            airframe, limits, axis, angle, turn_s, duration, KNOTS[half_turns - 1]
        )
        if (shape := problem.solve()).excess < TOLERANCE:
            return _tabulated(turn_s, duration, shape)
        turn_s *= SLOWER
    return None
