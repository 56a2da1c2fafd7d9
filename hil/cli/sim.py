"""`flightstack sim`."""

from pathlib import Path

import click

from flightstack.cli import options
from flightstack.config.scenario_loading import load_scenario
from hil.cli import common
from hil.runs.flights import Target


@click.command()
@click.argument("scenario")
@options.config
@options.law
@common.faults
@common.seed
@common.trace
@options.log_dir
@options.as_json
def sim(
    scenario: str,
    source: str,
    overrides: tuple[str, ...],
    law: str | None,
    faults: tuple[str, ...],
    seed: int,
    trace: Path | None,
    log_dir: str | None,
    as_json: bool,
) -> int:
    """Fly a scenario straight on the plant, as fast as it will go.

    SCENARIO is demo, flip, inverted, pilot, track or upset; a YAML file; or a CSV table.
    """
    config = options.settings(source, overrides, log_dir=log_dir)
    file = load_scenario(scenario, faults)
    options.spare(trace, Path(source), *file.paths)
    return common.run_scenario(file, config, Target("sim"), law, seed, trace, as_json)
