"""`flightstack sim`."""

from pathlib import Path

import click

from flightstack.cli import options
from hil.cli import common
from hil.draws.flight import load_flight
from hil.runs.flights import Target


@click.command()
@click.argument("scenario")
@options.frame
@options.config
@options.law
@common.faults
@common.seed
@common.trace
@options.log_dir
@options.as_json
def sim(
    scenario: str,
    frame: str | None,
    source: str,
    overrides: tuple[str, ...],
    law: str | None,
    faults: tuple[str, ...],
    seed: int,
    trace: Path | None,
    log_dir: str | None,
    as_json: bool,
) -> int:
    """Fly a scenario in simulation, with no MAVLink and at full speed.

    SCENARIO is airshow, demo, flip, identify, inverted, pilot, track or upset; a YAML file; a
    table; or a QGroundControl .plan. `random` repeats the run of `campaign random` that has the
    same seed.
    """
    config = options.settings(source, overrides, log_dir=log_dir)
    flight = load_flight(scenario, config, seed, faults, frame)
    options.spare(trace, Path(source), *flight.file.paths)
    return common.run_scenario(flight, Target("sim"), law, seed, trace, as_json)
