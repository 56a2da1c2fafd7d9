"""Everything that is settled before a flight, so that no tick has to plan."""

from dataclasses import dataclass
from enum import Enum

from flightstack.config.schema import Config
from flightstack.laws.interface import Law
from flightstack.model.flip_plans import FlipPlans
from flightstack.plan.reach import Reach
from flightstack.plan.route import Route


class Start(Enum):
    """How a flight begins. The values are stored in logs."""

    PILOT = "pilot"
    UNATTENDED = "unattended"
    IN_THE_AIR = "air"
    TAKE_OVER = "take_over"
    FOUND_ARMED = "found_armed"
    # Found armed on the mixer route, so PX4's failsafe is in control or is about to take over.
    CAUGHT = "caught"
    PLANNER = "planner"


@dataclass(frozen=True)
class Mission:
    """A config, a control law, the flip plans and, for a scenario, the route and its extent."""

    config: Config
    law: Law
    plans: FlipPlans
    route: Route | None
    reach: Reach | None
