"""Everything that is settled before a flight, so that no tick has to plan."""

from dataclasses import dataclass
from enum import Enum
from functools import lru_cache

from flightstack.config.scenario_loading import ScenarioFile
from flightstack.config.schema import Config
from flightstack.errors import InputError
from flightstack.model.fence import Fence
from flightstack.step.control.laws import Law, LawFactory, find_law
from flightstack.step.guidance.feasibility import check_route
from flightstack.step.guidance.flip_plan import FlipPlans
from flightstack.step.guidance.reach import Reach
from flightstack.step.guidance.route import Route

_plans = lru_cache(maxsize=8)(FlipPlans)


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


def flip_plans(config: Config) -> FlipPlans:
    """Return the vehicle's flip plans. Planning is slow, so recent results are cached."""
    return _plans(config.vehicle, config.flip)


def prepare(
    config: Config,
    law: str | LawFactory | None = None,
    scenario: ScenarioFile | None = None,
    *,
    from_ground: bool = True,
    checked: bool = True,
) -> Mission:
    """Build the mission. Raises InputError for an unusable law or an infeasible scenario."""
    plans, found = flip_plans(config), find_law(law, config)
    route = reach = None
    if scenario is not None:
        if from_ground and scenario.scenario.start.upset:
            raise InputError(
                f"{scenario.name}: it starts by letting go of a tilted vehicle, which only `sim` "
                "and the embedded emulator can do"
            )
        route = Route(scenario, config, from_ground)
        if checked:
            check_route(route, config, plans, law=found.name)
        reach = Reach(route, Fence(config))
        # In a room, the take-off point is not known yet.
        if checked and (misfit := reach.misfit(reach.best_origin())):
            raise InputError(f"{scenario.name}: it does not fit in safety.box: {misfit}")
    return Mission(config, found, plans, route, reach)
