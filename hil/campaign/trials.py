"""Many `sim` runs on random plants. The controller is not told the plant's true parameters."""

import multiprocessing
import os
import signal
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, partial

from flightstack.config.scenario_loading import with_faults
from flightstack.config.schema import Config
from flightstack.settings import load_config
from flightstack.step.guidance.route import Route
from flightstack.step.mission import Mission, prepare
from flightstack.step.safety.events import Event
from hil.draws.fault import draw_fault, draw_outage
from hil.draws.flight import is_random, load_flight
from hil.draws.plant import draw_plant
from hil.runs.flights import Target, fly_scenario
from hil.world import World


@dataclass(frozen=True)
class Trial:
    """One run. `overrides`, `faults` and `seed` repeat it exactly.

    `drawn` holds the randomly drawn values as plain numbers.
    """

    seed: int
    overrides: list[str]
    faults: list[str]
    drawn: dict[str, float]
    crash: str
    failure: str
    flip_refused: bool
    figures: dict[str, float]
    software_fault: bool


@dataclass(frozen=True)
class Plan:
    """What to fly, as the command line gave it, so that each worker can load it for itself."""

    scenario: str
    source: str
    overrides: tuple[str, ...]
    law: str | None
    # Whether each run draws a fault; and the faults that every run has, as `--fault` gives them.
    faults: bool = False
    given_faults: tuple[str, ...] = ()
    # Whether each run draws a hang or a gap in the link.
    catch: bool = False
    frame: str | None = None


@cache
def _config(plan: Plan) -> Config:
    return load_config(plan.source, plan.overrides)


def load_mission(plan: Plan, seed: int) -> Mission:
    """The mission of one run, checked as `sim` would check it. Raises InputError."""
    file = load_flight(plan.scenario, _config(plan), seed, plan.given_faults, plan.frame).file
    return prepare(_config(plan), plan.law, file, from_ground=False)


def run_trial(plan: Plan, seed: int) -> Trial:
    """Fly one run. The controller gets the config without the random changes to the plant."""
    believed = _config(plan)
    flight = load_flight(plan.scenario, believed, seed, plan.given_faults, plan.frame)
    file, true, drawn = flight.file, flight.config, flight.drawn
    overrides: list[str] = []
    if not is_random(plan.scenario):
        overrides, drawn = draw_plant(believed, seed)
        true = load_config(believed, overrides)
    faults = []
    for draw in [draw_fault] * plan.faults + [draw_outage] * plan.catch:
        if found := draw(Route(file, believed, False), true, seed):
            faults.append(found[0])
            name = "fault" if len(faults) == 1 else "outage"
            drawn = drawn | {f"time of the {name}, s": found[1]}
    file = with_faults(file, faults) if faults else file
    mission = prepare(believed, plan.law, file, from_ground=False, checked=False)
    verdict = fly_scenario(World(true, seed, mission.route), mission, Target("sim"))
    refused = any(notice.event is Event.FLIP_REFUSED for _, notice in verdict.notices)
    faults = [*plan.given_faults, *faults]
    failure = verdict.software_fault or verdict.failure
    return Trial(
        seed,
        overrides,
        faults,
        drawn,
        verdict.crash,
        failure,
        refused,
        verdict.figures,
        bool(verdict.software_fault),
    )


@contextmanager
def workers(count: int) -> Iterator[ProcessPoolExecutor]:
    """A pool of worker processes that ignore Ctrl-C and print to standard error.

    Work that is still queued is cancelled when the pool closes.
    """
    pool = ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), os.dup2, (2, 1))
    try:
        # Start the workers now, so that they inherit this signal mask.
        before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        try:
            for _ in range(count):
                pool.submit(int)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, before)
        yield pool
    finally:
        pool.shutdown(cancel_futures=True)


def run_campaign(plan: Plan, seeds: range, jobs: int) -> Iterator[Trial]:
    """Run one trial for each seed, and yield the results in seed order."""
    with workers(min(jobs, len(seeds))) as pool:
        yield from pool.map(partial(run_trial, plan), seeds)
