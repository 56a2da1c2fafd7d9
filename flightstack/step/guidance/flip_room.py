"""The height that a flip needs. The route slows a descent by it, and each turn is checked against it."""

from typing import Final

from flightstack.step.guidance.flip_plan import FlipPlan

# A descent continues through a flip. It is allowed for at the sink rate above the noise level, for as
# long as a half turn or a whole turn leaves the rotors unable to brake.
DESCENT_NOISE_M_S: Final = 0.2
HALF_TURN_DESCENT_S: Final = 0.5
WHOLE_TURN_DESCENT_S: Final = 1.2
# A scenario may flip at exactly the least height, so tracking errors of this size are allowed.
HEIGHT_ALLOWANCE_M: Final = 0.1
# A plan that drops no further than this is within what `flip.min_height_m` allows for.
SLIGHT_DROP_M: Final = 0.3
# A path that goes on down to below `flip.min_height_m` is slowed to this share of the fastest descent
# that a flip is allowed in, to leave a margin. One that levels off higher up needs none.
SLOWED_SHARE: Final = 0.7


def height_needed(least: float, plan: FlipPlan, half_turns: int, sink: float) -> float:
    """Return the height from which these turns may start. `least` is `flip.min_height_m`."""
    # A weak vehicle drops far in a whole turn, and further in each that follows.
    drop = (half_turns // 2) * max(plan.drop - SLIGHT_DROP_M, 0.0)
    return least + drop + _descent_s(half_turns) * max(sink - DESCENT_NOISE_M_S, 0.0)


def fastest_descent(least: float, half_turns: int, height: float, lowest: float) -> float:
    """Return the sink rate that a path is slowed to, for a flip from `height` down to `lowest`."""
    share = SLOWED_SHARE if lowest < least else 1.0
    return share * (DESCENT_NOISE_M_S + max(height - least, 0.0) / _descent_s(half_turns))


def _descent_s(half_turns: int) -> float:
    return WHOLE_TURN_DESCENT_S if half_turns > 1 else HALF_TURN_DESCENT_S
