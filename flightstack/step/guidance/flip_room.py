"""The one check of whether a turn has the room and the thrust that it needs."""

import math
from typing import Final

from flightstack.model.fence import MARGIN_M
from flightstack.model.flip_plans import MIN_THRUST_TO_WEIGHT, weak_vehicle
from flightstack.model.motion import Motion
from flightstack.step.modes import Flip
from flightstack.step.phase.table import Phase
from flightstack.step.situation import Situation

# For this long in each half turn the rotors cannot brake, toward the ground or toward a wall. A sink
# rate below the second is noise.
COAST_S: Final = 0.55
SINK_NOISE_M_S: Final = 0.2
# A scenario may flip at exactly the least height, so tracking errors of this size are allowed.
HEIGHT_ALLOWANCE_M: Final = 0.1
# A plan that drops no further than this is within what `flip.min_height_m` allows for.
SLIGHT_DROP_M: Final = 0.3
# Turning upright swings a rotor down by an arm's length, and loses some height.
RIGHTING_M: Final = 1.2
# A flip that goes badly ends in a fall. So a vehicle climbs first if its thrust proves less than configured, and less
# than AMPLE_THRUST times its weight. The climb is PULL_OUT_M divided by the spare thrust in g, minus the same
# quotient for the expected thrust.
AMPLE_THRUST: Final = 1.75
PULL_OUT_M: Final = 2.0
MAX_CLIMB_M: Final = 2.5
# With a slow servo a turn can lose 2 m, so it is flown this far above `flip.min_height_m`.
SLOW_SERVO_M: Final = 1.5
# The estimate of the thrust wanders, so it counts as short only below this share of what is expected.
THRUST_ALLOWANCE: Final = 0.93


def inability(now: Situation, flip: Flip) -> str:
    """Return why the vehicle cannot fly this flip anywhere, or an empty string."""
    estimate, footing, airframe = now.estimate, now.footing, now.parameters.airframe
    if now.parameters.plans.choose(flip.direction) is None:
        return weak_vehicle(airframe.thrust_to_weight)
    if footing.phase != Phase.FLYING:
        return "held down" if footing.phase == Phase.TETHERED else "on the ground"
    if not estimate.height_valid:
        return "no height estimate"
    if (ratio := _thrust_to_weight(now)) < THRUST_ALLOWANCE * MIN_THRUST_TO_WEIGHT:
        return f"thrust is {ratio:.2f} of weight, needs {MIN_THRUST_TO_WEIGHT}"
    return ""


def lack_of_room(now: Situation, flip: Flip) -> str:
    """Return why the next turn of this flip must not begin from here, or an empty string."""
    estimate, footing = now.estimate, now.footing
    coast_s = COAST_S * min(flip.half_turns, 2)
    needed = _least_height(now, flip) + coast_s * max(estimate.velocity[2] - SINK_NOISE_M_S, 0.0)
    if footing.height < needed - HEIGHT_ALLOWANCE_M:
        return f"{math.floor(10.0 * footing.height) / 10.0:g} m up, needs {round(needed, 1):g}"
    if footing.height < (needed := catch_floor(now) * (not flip.scripted)) - HEIGHT_ALLOWANCE_M:
        return f"PX4's catch needs {needed:g} m of height"
    motion = Motion(estimate.position, estimate.velocity)
    for wall in () if flip.scripted else now.limits.walls:
        if now.limits.room_after_stop(wall, motion, coast_s) < 0.5 * MARGIN_M:
            return f"too near the {wall.name}"
    return ""


def catch_floor(now: Situation) -> float:
    """Return the least height at which a pilot or a planner may be inverted. A scenario is checked before."""
    parameters = now.parameters
    return (
        parameters.catch_height.needed(True, now.estimate.velocity)
        if parameters.needs_catch
        else 0.0
    )


def wanted_height(now: Situation, flip: Flip, rights: bool) -> float:
    """Return the height to climb to for the next turn. `rights` is whether that only turns upright."""
    config, weakest = now.parameters.config, THRUST_ALLOWANCE * MIN_THRUST_TO_WEIGHT
    least = min(RIGHTING_M, config.flip.min_height_m) if rights else _least_height(now, flip)
    expected = min(THRUST_ALLOWANCE * now.parameters.airframe.thrust_to_weight, AMPLE_THRUST)
    spare = max(_thrust_to_weight(now), weakest) - 1.0
    extra = min(PULL_OUT_M / spare - PULL_OUT_M / (max(expected, weakest) - 1.0), MAX_CLIMB_M)
    if now.state.rotors.slow >= 0:
        extra = max(extra, SLOW_SERVO_M)
    return min(least + max(extra, 0.0), config.safety.ceiling_m - 2.0 * MARGIN_M)


def _least_height(now: Situation, flip: Flip) -> float:
    """Return `flip.min_height_m`, plus the extra height that a weak vehicle loses in a whole turn."""
    gain = now.state.disturbance.thrust_gain
    plan = now.parameters.plans.choose(flip.direction, gain, 2) if flip.half_turns > 1 else None
    drop = 0.0 if plan is None else max(plan.drop - SLIGHT_DROP_M, 0.0)
    return now.parameters.config.flip.min_height_m + drop


def _thrust_to_weight(now: Situation) -> float:
    return now.state.disturbance.thrust_gain * now.parameters.airframe.thrust_to_weight
