"""Run a scenario from Python."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from flightstack.config.schema import Config
from flightstack.errors import InputError
from flightstack.plan.laws import LawFactory
from flightstack.plan.prepare import prepare
from flightstack.settings import load_config
from hil.draws.flight import load_flight
from hil.runs.flights import Target, fly_scenario, recorder_for
from hil.scoring.trace import TraceArrays
from hil.world import World

Array = NDArray[np.float64]


@dataclass(frozen=True)
class Result:
    """A flight's true state, with a row for each time in `t`. Unknown setpoints are NaN."""

    completed: bool
    crash: str
    figures: dict[str, float]
    events: list[tuple[float, str]]
    t: Array
    position: Array
    attitude: Array
    asked_position: Array
    asked_attitude: Array
    collective_deg: Array
    log: Path | None
    rotor_speed_rad_s: Array


def simulate(
    scenario: str | Path,
    config: str | Path | Config = "reference",
    *,
    overrides: Sequence[str] = (),
    law: str | LawFactory | None = None,
    seed: int = 0,
    mavlink: bool = False,
    log_dir: str | Path | None = None,
    frame: str | None = None,
) -> Result:
    """Fly like `flightstack sim`, or like `flightstack hil` with `mavlink`. Raises InputError."""
    if seed < 0:
        raise InputError(f"seed: {seed} is negative")
    settings, target = load_config(config, overrides), Target("hil" if mavlink else "sim")
    settings = replace(
        settings, log=replace(settings.log, directory=str(log_dir or settings.log.directory))
    )
    flight = load_flight(scenario, settings, seed, (), frame)
    mission = prepare(flight.config, law, flight.scenario, from_ground=False)
    world, arrays = World(flight.config, seed, mission.route), TraceArrays()
    world.judge.sinks.append(arrays.add)
    recorders = (
        [recorder_for(world, mission, target, lambda text, severity: None)] if log_dir else []
    )
    verdict = fly_scenario(world, mission, target, recorders, roster=flight.roster)
    t, position, attitude, asked_position, asked_attitude, pitch, speed = np.split(
        arrays.table(), [1, 4, 8, 11, 15, 19], axis=1
    )
    return Result(
        verdict.completed,
        verdict.crash,
        verdict.figures,
        [(time, notice.text) for time, notice in verdict.notices],
        t[:, 0],
        position,
        attitude,
        asked_position,
        asked_attitude,
        pitch,
        recorders[0].path if recorders else None,
        speed[:, 0],
    )
