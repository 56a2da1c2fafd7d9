"""What safety, guidance and control are given on a tick."""

from typing import Final

from msgspec import Struct

from flightstack.model.limits import Limits, limits_of
from flightstack.model.state import State
from flightstack.model.telemetry import Inputs
from flightstack.model.vector import GRAVITY, ZERO, total
from flightstack.step.estimation.estimate import Estimate
from flightstack.step.parameters import Parameters
from flightstack.step.phase.machine import Footing

# With a jammed servo, two rotors make every change of thrust. This ratio to the weight is counted on.
JAMMED_THRUST: Final = 1.3
# A descent adds thrust and drag, which are gone once it has stopped. Over that distance, this share is left.
STOPPING_SHARE: Final = 2.0 / 3.0


class Situation(Struct, frozen=True, gc=False):
    """The parameters, the inputs and the first two stages' results. `state` and `dt` are the estimate's."""

    parameters: Parameters
    inputs: Inputs
    estimate: Estimate
    footing: Footing
    limits: Limits
    state: State
    dt: float
    # From the last tick's control: whether the rotors are at speed, whether a blade was at its limit,
    # and whether the law follows flip plans. If it does not, it is simply asked for the other side.
    at_speed: bool
    saturated: bool
    planned_flips: bool
    # Whether a user's own law commanded the last tick, and whether it is to be called on this one.
    own_law: bool = False
    own_law_due: bool = False

    @property
    def ground_down(self) -> float:
        """The vertical position of the ground that `Footing.height` counts from."""
        return self.estimate.position[2] + self.footing.height


def present_limits(
    parameters: Parameters, estimate: Estimate, footing: Footing, posed: bool
) -> Limits:
    """Return what the vehicle can really do now, and the walls that its estimate can place.

    From an attitude that a path has `posed`, a rescue levels first, so only the vertical speed goes through the rotors.
    """
    state, fence = estimate.state, parameters.fence
    side = 0.25 if estimate.upright > 0.0 else -0.25
    climb, inflow = side * total(state.rotors.climb), side * total(state.rotors.inflow)
    if posed:
        climb, inflow = -parameters.airframe.per_climb * max(state.velocity[2], 0.0), 0.0
    most = parameters.airframe.most_thrust(max(climb, STOPPING_SHARE * climb), inflow)
    most *= state.disturbance.thrust_gain
    if estimate.jammed >= 0:
        most = min(most, JAMMED_THRUST)
    north, east, down = state.disturbance.acceleration
    drag = parameters.airframe.with_drag(ZERO, state.velocity)[2]
    return limits_of(
        GRAVITY * max(most, 1.0),
        min(parameters.gains.max_tilt_tangent, footing.max_tilt_tangent),
        parameters.config.control.max_speed_m_s,
        (north, east, down - STOPPING_SHARE * max(drag, 0.0)),
        fence.around(estimate.origin, state.position)
        if estimate.position_valid
        else (fence.ceiling,),
    )
