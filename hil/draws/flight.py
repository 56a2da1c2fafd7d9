"""Turn a scenario's name into a flight: load its file, or for `random`, generate one."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Final

from flightstack.config.scenario_loading import ScenarioFile, load_scenario, with_faults
from flightstack.config.schema import Config
from flightstack.plan.layout import lay_out
from flightstack.settings import load_config
from hil.crew.roster import Roster
from hil.draws import mission
from hil.draws.plant import draw_plant, draw_site
from hil.draws.roster import draw_roster

# Random missions are flown inverted at every height, since low flight is the harder test.
LOW_FLIPS: Final = ("safety.catch=optional",)


@dataclass(frozen=True)
class DrawnFlight:
    """`config` includes the drawn plant. `drawn` holds the random values by name.

    With no `roster`, the scenario flies alone.
    """

    file: ScenarioFile
    config: Config
    drawn: dict[str, float] = field(default_factory=dict)
    roster: Roster | None = None

    @property
    def scenario(self) -> ScenarioFile | None:
        """The scenario that the loop is given. Of a flight that has none, `file` only holds the faults."""
        return self.file if self.roster is None or self.roster.scripted else None


def is_random(scenario: str | Path) -> bool:
    """Whether this is `random`. Like a built-in name, it takes precedence over a file."""
    return scenario == mission.NAME


def load_flight(
    scenario: str | Path,
    config: Config,
    seed: int,
    faults: Sequence[str] = (),
    frame: str | None = None,
) -> DrawnFlight:
    """For `random`, the seed alone decides the mission, who steers, the plant and the site."""
    if not is_random(scenario):
        return DrawnFlight(load_scenario(scenario, faults, frame, config.safety.floor_m), config)
    file = with_faults(mission.draw_mission(config, seed), faults)
    plant_flags, plant = draw_plant(config, seed)
    config = load_config(config, [*plant_flags, *LOW_FLIPS])
    route = lay_out(file, config, True)
    site_flags, site = draw_site(config, route, seed)
    steps, drawn, roster = file.scenario.steps, plant | site, draw_roster(route.end, seed)
    note = f"Seed {seed} draws {drawn['wind, m/s']:.1f} m/s of wind and a slope of {drawn['slope, deg']:.0f} deg."
    if roster is None or roster.scripted:
        height = steps[0].takeoff.height_m if steps[0].takeoff else 0.0
        kinds = ", ".join(step.kinds[0] for step in steps[1:])
        note += f" The scenario is a take-off to {height:g} m, then {kinds}."
    if roster is not None:
        note += f" Who steers: {roster}."
    drawn["hand-overs"] = 0 if roster is None else len(roster.turns) - 1
    return DrawnFlight(replace(file, note=note), load_config(config, site_flags), drawn, roster)
