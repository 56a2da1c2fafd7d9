"""Build a mission: lay out the route, check it, and plan the flips."""

from dataclasses import replace

from flightstack.config.scenario_loading import ScenarioFile
from flightstack.config.schema import Config
from flightstack.errors import InputError
from flightstack.laws.interface import LawFactory, LawFile
from flightstack.laws.loading import find_law
from flightstack.model.flip_plans import FlipPlans
from flightstack.plan.endurance import charge_needed
from flightstack.plan.feasibility import check_route
from flightstack.plan.flip_planning import plan_turns
from flightstack.plan.layout import lay_out
from flightstack.plan.mission import Mission
from flightstack.plan.reach import Reach


def flip_plans(config: Config) -> FlipPlans:
    """Return the vehicle's half turns."""
    return FlipPlans(plan_turns(config.vehicle, config.flip, 1), [])


def with_whole_turns(mission: Mission) -> Mission:
    """Return the mission with its whole turns planned. Without them, each is flown as two halves.

    `prepare` leaves them out, since they would delay a restart in flight by a second.
    """
    whole = plan_turns(mission.config.vehicle, mission.config.flip, 2)
    return replace(mission, plans=FlipPlans(mission.plans.half, whole))


def for_departure(mission: Mission, has_planner: bool) -> Mission:
    """Return the mission with whole turns, if its route or a planner may ask for one."""
    wanted = has_planner or (mission.route is not None and mission.route.has_whole_turns)
    return with_whole_turns(mission) if wanted and not mission.plans.whole else mission


def prepare(
    config: Config,
    law: str | LawFile | LawFactory | None = None,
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
        route = lay_out(scenario, config, from_ground)
        if checked:
            check_route(route, config, plans, law=found.name)
            if (charge := charge_needed(config, route)) > 100.0:
                raise InputError(
                    f"{scenario.name}: it needs {charge:.0f} % of the battery, with the landing's reserve: "
                    f"vehicle.battery.capacity_mah is {config.vehicle.parts.capacity_c / 3.6:.0f}"
                )
        reach = Reach(route, config)
        # In a room, the take-off point is not known yet.
        if checked and (misfit := reach.misfit(reach.best_origin())):
            raise InputError(f"{scenario.name}: it does not fit in safety.box: {misfit}")
    return Mission(config, found, plans, route, reach)
