"""Come upright from any attitude, by way of the side that stops a fall soonest."""

import math
from typing import Final

from flightstack.model import quaternion
from flightstack.model.vector import GRAVITY, dot
from flightstack.step.guidance.shaper import IN_CONTROL, Shaper
from flightstack.step.guidance.situation import Situation

# A flip plan starts from rest, so it waits while the vehicle rolls or pitches faster than
# STEADY_RAD_S, or yaws faster than STEADY_SPIN_RAD_S.
STEADY_RAD_S: Final = 3.0
STEADY_SPIN_RAD_S: Final = 1.5
# The flip also waits until the rotors carry this fraction of the weight and the sink rate is below
# this speed, but no longer than a healthy vehicle needs.
LIFTING: Final = 0.7
FALLING_M_S: Final = 0.5
MAX_STEADYING_S: Final = 2.0
# The nearer side is judged from the attitude this far ahead, the time in which a body rate can be
# stopped. The choice changes only once the cosine of the tilt has passed zero by the hysteresis.
TURNING_ON_S: Final = 0.08
SIDE_HYSTERESIS: Final = 0.1


def holds_inverted(shaper: Shaper, now: Situation) -> bool:
    """Whether the vehicle is inverted on purpose, under control, and able to turn over."""
    steady = not shaper.turner.flipping and -now.estimate.upright > IN_CONTROL
    return shaper.turner.inverted and steady and now.estimate.jammed < 0


def is_upset(shaper: Shaper, now: Situation) -> bool:
    """Whether a vehicle that is meant to fly upright has been thrown past 90 deg of tilt."""
    meant = shaper.turner.inverted or shaper.turner.flipping
    return (
        now.estimate.upright < 0.0 and now.footing.rules.in_air and not meant and now.planned_flips
    )


def come_upright(shaper: Shaper, now: Situation) -> bool:
    """Steer to upright, or to the side that a jam allows. Return whether the vehicle is there.

    A vehicle that is nearer inverted stops its fall there with negative thrust, and then flips.
    One that does not follow that flip may be wedged, and is asked for upright from then on.
    """
    turner, state = shaper.turner, now.state
    down, turner.remaining = quaternion.body_z(state.attitude), 0
    if now.estimate.jammed >= 0:
        on_back = turner.inverted and now.estimate.jam_confirmed
        return (-down[2] if on_back else down[2]) > IN_CONTROL
    level = quaternion.from_heading(shaper.heading.angle)
    wanted = quaternion.body_z(quaternion.multiply(level, turner.turn.attitude))
    if turner.flipping:
        if not turner.was_inverted and turner.is_preparing(now.parameters.plans):
            shaper.end_flip(False, False)
        elif dot(down, wanted) < 0.0:
            shaper.flip_failed = True
            shaper.end_flip(False, False)
    elif shaper.flip_failed:
        shaper.flip_failed = down[2] < IN_CONTROL and not turner.inverted
    elif turner.inverted != _nearer_inverted(
        now, -SIDE_HYSTERESIS if turner.inverted else SIDE_HYSTERESIS
    ):
        shaper.end_flip(not turner.inverted, False)
    elif turner.inverted and -down[2] > IN_CONTROL:
        lift = state.rotors.wrench[0] * down[2] / (now.parameters.airframe.mass * GRAVITY)
        falls = lift < LIFTING or (state.velocity[2] > FALLING_M_S and now.estimate.height_valid)
        shaper.steadying_s += now.dt
        steady = math.hypot(*state.body_rate[:2]) < STEADY_RAD_S
        spins = abs(state.body_rate[2]) > STEADY_SPIN_RAD_S
        if steady and (not (falls or spins) or shaper.steadying_s > MAX_STEADYING_S):
            shaper.steadying_s = 0.0
            shaper.flip(now, "right")
    return not (turner.inverted or turner.flipping) and down[2] > IN_CONTROL


def _nearer_inverted(now: Situation, margin: float) -> bool:
    """Whether inverted is the quicker side to get lift from. Only a law that flips has the choice."""
    state = now.state
    down = quaternion.body_z(quaternion.turned(state.attitude, state.body_rate, TURNING_ON_S))
    return now.planned_flips and down[2] < -margin
