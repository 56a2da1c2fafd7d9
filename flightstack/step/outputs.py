"""What a tick returns."""

from msgspec import Struct

from flightstack.step.control.actuation import Control
from flightstack.step.estimation.estimate import Estimate
from flightstack.step.events import Notice
from flightstack.step.guidance.records import Guidance
from flightstack.step.modes import Decision
from flightstack.step.phase.machine import Footing


class Outputs(Struct, frozen=True, gc=False):
    """Each stage's result, and all the events of this tick."""

    estimate: Estimate
    footing: Footing
    decision: Decision
    guidance: Guidance
    control: Control
    notices: tuple[Notice, ...]
