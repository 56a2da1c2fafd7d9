"""Whether a flip may begin now."""

import math
from typing import Final

from flightstack.model.vector import add_scaled
from flightstack.step.estimation.estimate import Estimate
from flightstack.step.guidance.feasibility import weak_vehicle
from flightstack.step.guidance.flip_plan import MIN_THRUST_TO_WEIGHT
from flightstack.step.guidance.flip_room import (
    HEIGHT_ALLOWANCE_M,
    WEAKEST_THRUST,
    extra_pull_out,
    height_needed,
)
from flightstack.step.guidance.turner import Turner
from flightstack.step.parameters import Parameters
from flightstack.step.phase.machine import Footing
from flightstack.step.phase.table import Phase

# No vehicle that is short of thrust climbs this fast.
FAST_CLIMB_M_S: Final = 2.0
# The vehicle cannot brake for COAST_S in a half turn, and the flip itself moves it by less than
# WALL_ALLOWANCE_M.
COAST_S: Final = 0.5
WALL_ALLOWANCE_M: Final = 0.15


def flip_obstacle(
    parameters: Parameters,
    estimate: Estimate,
    footing: Footing,
    turner: Turner,
    direction: str,
    half_turns: int,
    scripted: bool,
) -> str:
    """Return why a flip is refused, or an empty string.

    A flip back to upright is allowed, unless a servo is jammed.

    A `scripted` flip is on a path that was checked against the box before the flight.
    """
    if estimate.jammed >= 0:
        return "a servo is jammed"
    if turner.flipping or turner.remaining:
        return "one is under way"
    if turner.inverted and half_turns == 1:
        return ""
    gain = estimate.state.disturbance.thrust_gain
    if (plan := parameters.plans.choose(direction, gain)) is None:
        return weak_vehicle(parameters.airframe)
    if footing.phase != Phase.FLYING:
        return "held down" if footing.phase == Phase.TETHERED else "on the ground"
    if not estimate.height_valid:
        return "no height estimate"
    if half_turns > 1 and parameters.whole_turns:
        plan = parameters.plans.choose(direction, gain, 2) or plan
    least = parameters.config.flip.min_height_m
    configured = parameters.airframe.thrust_to_weight
    # In a fast climb, a wind through the rotors takes thrust only for as long as the vehicle leans.
    north, east, sink = estimate.velocity
    ratio = configured * (
        max(gain, estimate.earlier_thrust_gain) if -sink > FAST_CLIMB_M_S else gain
    )
    if ratio < WEAKEST_THRUST:
        return f"thrust is {ratio:.2f} of weight, needs {MIN_THRUST_TO_WEIGHT}"
    needed = height_needed(least, plan, half_turns, sink)
    needed += extra_pull_out(configured, ratio)
    if footing.height < needed - HEIGHT_ALLOWANCE_M:
        return f"{math.floor(10.0 * footing.height) / 10.0:g} m up, needs {round(needed, 1):g}"
    coasted = add_scaled(estimate.position, (north, east, min(sink, 0.0)), COAST_S * half_turns)
    for wall in parameters.fence.box(estimate.origin):
        if wall.room_after_abort(coasted, estimate.velocity) < WALL_ALLOWANCE_M and not scripted:
            return f"too near the {wall.name}"
    return ""
