"""Stop a pilot's acro flight at the last moment at which a rescue still keeps clear."""

import math
from typing import Final

from flightstack.model import quaternion
from flightstack.model.vector import GRAVITY, add_scaled, clamp
from flightstack.step.estimation.estimate import Estimate
from flightstack.step.parameters import Parameters
from flightstack.step.phase.machine import Footing
from flightstack.step.safety.events import Event, Notice

# A vehicle this near level, and sinking no faster than this, is taking off or landing.
LEVEL_TILT: Final = math.cos(math.radians(25.0))
LANDING_M_S: Final = 0.75
# Until the rescue has lift, the vehicle is assumed to keep its present downward acceleration, or
# the fall that its tilt causes if that is more. That lasts REACTION_S at any attitude, plus the
# time to turn level at the hover's authority.
REACTION_S: Final = 0.08
TURNING_FACTOR: Final = 2.0
# The share of the spare thrust that then stops the fall.
BRAKING_SHARE: Final = 0.6
# The attitude is extrapolated this far ahead.
AHEAD_S: Final = 0.08
# Toward a wall or the ceiling, the vehicle coasts for this long before it can lean to brake.
COAST_S: Final = 0.45


def watch_acro(
    parameters: Parameters, estimate: Estimate, footing: Footing, notices: list[Notice]
) -> None:
    """Raise ACRO_LIMIT at the last moment for a rescue to clear the floor or a wall in flight."""
    state, sink = estimate.state, estimate.velocity[2]
    upright = quaternion.body_z(quaternion.turned(state.attitude, state.body_rate, AHEAD_S))[2]
    thrust = state.disturbance.thrust_gain * state.rotors.wrench[0] / parameters.airframe.mass
    on_edge = math.acos(clamp(abs(upright), 0.0, 1.0))
    authority = min(parameters.gains.authority[:2])
    delay = REACTION_S + TURNING_FACTOR * math.sqrt(on_edge / authority)
    falling = max(GRAVITY - thrust * estimate.upright, GRAVITY * on_edge / math.pi)
    spare = parameters.airframe.thrust_to_weight * state.disturbance.thrust_gain - 1.0
    fastest = max(sink + falling * delay, 0.0)
    drop = 0.5 * (sink + fastest) * delay + fastest * fastest / (
        2.0 * BRAKING_SHARE * GRAVITY * max(spare, 0.1)
    )
    gentle = upright > LEVEL_TILT and fastest < LANDING_M_S + GRAVITY * REACTION_S
    if footing.height - max(drop, 0.0) < parameters.config.safety.floor_m and not (
        gentle and sink < LANDING_M_S
    ):
        notices.append(Notice(Event.ACRO_LIMIT, "the floor"))
        return
    coasted = add_scaled(estimate.position, estimate.velocity, COAST_S)
    for wall in parameters.fence.box(estimate.origin) if estimate.position_valid else ():
        if wall.room_after_abort(coasted, estimate.velocity) < 0.0:
            notices.append(Notice(Event.ACRO_LIMIT, f"the {wall.name}"))
            return
