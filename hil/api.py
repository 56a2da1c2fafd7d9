"""Run a scenario from Python."""

import math
from array import array
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from flightstack.config.schema import Config
from flightstack.errors import InputError
from flightstack.laws.interface import LawFactory
from flightstack.model.telemetry import Inputs
from flightstack.plan.prepare import prepare
from flightstack.runtime.roles import Observer
from flightstack.settings import load_config
from flightstack.step.outputs import Outputs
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
    velocity: Array
    body_rate: Array
    # Each signal of the user's own law, as it stood at each time. It is NaN where the law was not in use.
    signals: dict[str, Array]


class _Signals(Observer):
    """Collects the signals of each tick, with its time in the simulation."""

    essential = True

    def __init__(self, world: World, names: tuple[str, ...]) -> None:
        self._world, self._names, self._none = world, names, (math.nan,) * len(names)
        self._values = array("d", (-math.inf, *self._none))

    def tick(self, inputs: Inputs, outputs: Outputs, busy: float) -> None:
        time = outputs.estimate.time + self._world.judge.clock_offset
        self._values.extend((time, *(outputs.control.signals or self._none)))

    def at(self, t: Array) -> dict[str, Array]:
        table = np.array(self._values).reshape(-1, 1 + len(self._names))
        rows = np.searchsorted(table[:, 0], t + self._world.judge.zero + 1e-9) - 1
        return dict(zip(self._names, table[rows, 1:].T, strict=True))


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
    signals = _Signals(world, mission.law.traits.signals)
    observers = [*recorders, *[signals] * bool(mission.law.traits.signals)]
    verdict = fly_scenario(world, mission, target, observers, roster=flight.roster)
    t, position, attitude, asked_position, asked_attitude, pitch, speed, velocity, rate = np.split(
        arrays.table(), [1, 4, 8, 11, 15, 19, 20, 23], axis=1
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
        velocity,
        rate,
        signals.at(t[:, 0]),
    )
