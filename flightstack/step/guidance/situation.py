"""What every part of guidance is given on a tick."""

from msgspec import Struct

from flightstack.model.gains import Gains
from flightstack.model.state import State
from flightstack.step.guidance.flip_plan import FlipPlans


class Situation(Struct, frozen=True, gc=False):
    """The fixed parameters that guidance needs, and the earlier stages' results."""

    gains: Gains
    plans: FlipPlans
    state: State
    dt: float
    # False for a law that is simply asked for the other side.
    planned_flips: bool
