"""The height that a flip needs. Each turn is checked against it, and guidance slows a descent or climbs for it."""

from typing import Final

from flightstack.model.vector import clamp
from flightstack.step.guidance.flip_plan import MIN_THRUST_TO_WEIGHT, FlipPlan

# A descent continues through a flip. It is allowed for at the sink rate above the noise level, for as
# long as a half turn or a whole turn leaves the rotors unable to brake.
DESCENT_NOISE_M_S: Final = 0.2
HALF_TURN_DESCENT_S: Final = 0.5
WHOLE_TURN_DESCENT_S: Final = 1.2
# A scenario may flip at exactly the least height, so tracking errors of this size are allowed.
HEIGHT_ALLOWANCE_M: Final = 0.1
# A plan that drops no further than this is within what `flip.min_height_m` allows for.
SLIGHT_DROP_M: Final = 0.3
# A path's or a stick's descent is slowed around a flip, to SLOWEST_DESCENT_M_S within CLEARANCE_M of
# `flip.min_height_m`, where the ground may be higher than at the take-off. Further up, it may use the
# remaining height in DESCENT_S, which covers a flip that goes badly and the pull-out from it.
SLOWEST_DESCENT_M_S: Final = 0.15
CLEARANCE_M: Final = 1.5
DESCENT_S: Final = 2.0
# A flip that goes badly leaves a fall, which takes this height to stop with one weight of spare thrust.
PULL_OUT_M: Final = 0.5
# `flip.min_height_m` is enough for that fall down to this thrust-to-weight ratio.
ENOUGH_THRUST: Final = 1.5
# Below the ratio AMPLE_THRUST a scenario climbs before a low flip, by this many times the extra
# pull-out for a half turn and for a whole one, and by at most MAX_CLIMB_M.
AMPLE_THRUST: Final = 1.75
HALF_TURN_MARGIN: Final = 3.0
WHOLE_TURN_MARGIN: Final = 4.5
MAX_CLIMB_M: Final = 2.5
# With a slow servo a turn can lose 2 m, so a scenario flies it at least this far above `flip.min_height_m`.
SLOW_TURN_ROOM_M: Final = 1.5
# The estimate of the thrust wanders, so it counts as short only below this share of what is expected.
THRUST_ALLOWANCE: Final = 0.93
WEAKEST_THRUST: Final = THRUST_ALLOWANCE * MIN_THRUST_TO_WEIGHT


def height_needed(least: float, plan: FlipPlan, half_turns: int, sink: float) -> float:
    """Return the height from which these turns may start. `least` is `flip.min_height_m`."""
    # A weak vehicle drops far in a whole turn, and further in each that follows.
    drop = (half_turns // 2) * max(plan.drop - SLIGHT_DROP_M, 0.0)
    descent_s = WHOLE_TURN_DESCENT_S if half_turns > 1 else HALF_TURN_DESCENT_S
    return least + drop + descent_s * max(sink - DESCENT_NOISE_M_S, 0.0)


def extra_pull_out(configured: float, found: float, enough: float = ENOUGH_THRUST) -> float:
    """Return the extra height for a vehicle whose thrust-to-weight ratio is below its config's."""
    expected = max(min(THRUST_ALLOWANCE * configured, enough), WEAKEST_THRUST)
    return max(PULL_OUT_M / (max(found, WEAKEST_THRUST) - 1.0) - PULL_OUT_M / (expected - 1.0), 0.0)


def safer_height(
    least: float, planned: float, half_turns: int, configured: float, found: float, slow_servo: bool
) -> float:
    """Return the height that a scenario climbs to for a flip. For an able vehicle it is `planned`.

    `configured` and `found` are thrust-to-weight ratios.
    """
    margin = WHOLE_TURN_MARGIN if half_turns > 1 else HALF_TURN_MARGIN
    extra = margin * extra_pull_out(configured, found, AMPLE_THRUST)
    if slow_servo:
        extra = max(extra, SLOW_TURN_ROOM_M)
    return planned + clamp(least + extra - planned, 0.0, min(extra, MAX_CLIMB_M))


def fastest_descent(least: float, height: float) -> float:
    """Return the sink rate that a descent is slowed to, around a flip at this height."""
    return SLOWEST_DESCENT_M_S + max(height - least - CLEARANCE_M, 0.0) / DESCENT_S
