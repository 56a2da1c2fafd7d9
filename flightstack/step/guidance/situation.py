"""What every part of guidance is given on a tick."""

from msgspec import Struct

from flightstack.model.state import State
from flightstack.step.estimation.estimate import Estimate
from flightstack.step.parameters import Parameters
from flightstack.step.phase.machine import Footing


class Situation(Struct, frozen=True, gc=False):
    """The fixed parameters, and the earlier stages' results. `state` and `dt` are the estimate's."""

    parameters: Parameters
    estimate: Estimate
    footing: Footing
    state: State
    dt: float
    at_speed: bool
    # Whether the law follows flip plans. If not, it is simply asked for the other side.
    planned_flips: bool

    @property
    def thrust_available(self) -> float:
        """The available thrust-to-weight ratio, less what the flow through the rotors takes."""
        airframe, state = self.parameters.airframe, self.state
        side, rotors = 0.25 if self.estimate.upright > 0.0 else -0.25, state.rotors
        most = airframe.most_thrust(side * sum(rotors.climb), side * sum(rotors.inflow))
        return max(most * state.disturbance.thrust_gain, 1.0)
