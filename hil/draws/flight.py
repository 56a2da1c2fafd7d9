"""Turn a scenario's name into a flight: load its file, or for `random`, generate one."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from flightstack.config.scenario_loading import ScenarioFile, load_scenario, with_faults
from flightstack.config.schema import Config
from flightstack.settings import load_config
from flightstack.step.guidance.route import Route
from hil.draws import mission
from hil.draws.plant import draw_plant, draw_site


@dataclass(frozen=True)
class DrawnFlight:
    """`config` includes the drawn plant. `drawn` holds the random values by name."""

    file: ScenarioFile
    config: Config
    drawn: dict[str, float] = field(default_factory=dict)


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
    """For `random`, the seed alone decides the mission, the plant and the site."""
    if not is_random(scenario):
        return DrawnFlight(load_scenario(scenario, faults, frame, config.safety.floor_m), config)
    file = with_faults(mission.draw_mission(config, seed), faults)
    plant_flags, plant = draw_plant(config, seed)
    config = load_config(config, plant_flags)
    site_flags, site = draw_site(config, Route(file, config, True), seed)
    steps, drawn = file.scenario.steps, plant | site
    height = steps[0].takeoff.height_m if steps[0].takeoff else 0.0
    note = (
        f"Seed {seed} draws a take-off to {height:g} m, then "
        f"{', '.join(step.kinds[0] for step in steps[1:])}; in {drawn['wind, m/s']:.1f} m/s of wind, "
        f"on a slope of {drawn['slope, deg']:.0f} deg."
    )
    drawn["take-off height, m"] = height
    return DrawnFlight(replace(file, note=note), load_config(config, site_flags), drawn)
