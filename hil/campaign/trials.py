"""Many runs on random plants. The controller is not told the plant's true parameters."""

import multiprocessing
import os
import signal
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Final

from flightstack.config.scenario_loading import with_faults
from flightstack.config.schema import Config
from flightstack.plan.layout import lay_out
from flightstack.plan.mission import Mission
from flightstack.plan.prepare import prepare
from flightstack.settings import load_config
from flightstack.step.events import Event
from hil.campaign.failsafes import needless_failsafe
from hil.campaign.openings import OpeningWatch
from hil.draws.fault import Openings, draw_faults, draw_outage, survivable_kinds
from hil.draws.flight import LOW_FLIPS, DrawnFlight, is_random, load_flight
from hil.draws.plant import draw_plant
from hil.runs.flights import Target, fly_scenario
from hil.runs.linked import Bench
from hil.world import World

# Faults are drawn up to the end of the landing. A crew's takes about this long; and a scenario's takes this
# much longer than its height at the descent speed, since it slows near the ground.
CREW_LANDING_S: Final = 12.0
SLOW_TOUCHDOWN_S: Final = 3.5
SIM: Final = Target("sim")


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
    # The kind of the crash, by which they are counted; and the failsafe that no fault called for.
    crash_cause: str
    needless_failsafe: str
    # For a run on real PX4: the cause of the same run's crash in `sim`, if it has one.
    emulated_crash_cause: str = ""


@dataclass(frozen=True)
class Plan:
    """What to fly, as the command line gave it, so that each worker can load it for itself."""

    scenario: str
    source: str
    overrides: tuple[str, ...]
    law: str | None
    # How many faults each run draws; and the faults that every run has, as `--fault` gives them.
    fault_count: int = 0
    given_faults: tuple[str, ...] = ()
    # Whether each run draws a hang or a gap in the link.
    catch: bool = False
    frame: str | None = None
    # The kinds that faults are drawn from. Empty means every survivable one.
    fault_kinds: tuple[str, ...] = ()
    target: Target = SIM


@cache
def _config(plan: Plan) -> Config:
    overrides = plan.overrides + LOW_FLIPS * is_random(plan.scenario)
    return plan.target.adapt(load_config(plan.source, overrides))


def load_mission(plan: Plan, seed: int) -> Mission:
    """The mission of one run, checked as `sim` would check it. Raises InputError."""
    file = load_flight(plan.scenario, _config(plan), seed, plan.given_faults, plan.frame).file
    plan.target.adapt(_config(plan), file.scenario.faults)
    return prepare(_config(plan), plan.law, file, from_ground=plan.target.real)


def run_trial(plan: Plan, seed: int) -> Trial:
    """Fly one run. The controller gets the config without the random changes to the plant."""
    believed = _config(plan)
    flight = load_flight(plan.scenario, believed, seed, plan.given_faults, plan.frame)
    overrides: list[str] = []
    if not is_random(plan.scenario):
        overrides, drawn = draw_plant(believed, seed)
        flight = DrawnFlight(flight.file, load_config(believed, overrides), drawn)

    def staged(faults: Sequence[str]) -> tuple[World, Mission]:
        faulty = replace(flight, file=with_faults(flight.file, faults))
        mission = prepare(
            believed, plan.law, faulty.scenario, from_ground=plan.target.real, checked=False
        )
        return World(flight.config, seed, mission.route, faulty.file.scenario.faults), mission

    @cache
    def rehearse(*faults: str) -> Openings:
        world, mission = staged(faults)
        watch = OpeningWatch(world)
        fly_scenario(world, mission, SIM, [watch], roster=flight.roster)
        return watch.openings

    faults: list[str] = []
    if plan.fault_count:
        kinds, length = (
            plan.fault_kinds or survivable_kinds(believed, plan.target.real),
            _length_s(flight),
        )
        faults = draw_faults(kinds, plan.fault_count, length, seed, lambda given: rehearse(*given))
    if plan.catch:
        faults += draw_outage(seed, rehearse(*faults))
    world, mission = staged(faults)
    verdict = fly_scenario(world, mission, SIM, roster=flight.roster)
    emulated_crash_cause = world.judge.cause * plan.target.real
    if plan.target.real:
        world, mission = staged(faults)
        verdict = fly_scenario(world, mission, plan.target, on_bench=hurry, roster=flight.roster)
    injected = with_faults(flight.file, faults).scenario.faults
    return Trial(
        seed,
        overrides,
        [*plan.given_faults, *faults],
        flight.drawn | ({"time of the fault, s": injected[-1].at_s} if faults else {}),
        verdict.crash,
        verdict.software_fault or verdict.failure,
        # A crew asks for flips that it may not have, and that ends no flight.
        any(notice.event is Event.SCENARIO_ABORTED for _, notice in verdict.notices),
        verdict.figures,
        bool(verdict.software_fault),
        world.judge.cause,
        needless_failsafe(verdict.notices, injected, flight.config.plant),
        emulated_crash_cause,
    )


def hurry(bench: Bench) -> None:
    """Let PX4 run as fast as it will go, and not in real time."""
    bench.board.pace = lambda time: None


def _length_s(flight: DrawnFlight) -> float:
    """About how long the flight lasts, to the end of its landing."""
    if flight.roster is not None:
        return flight.roster.end_s + CREW_LANDING_S
    route = lay_out(flight.file, flight.config, False)
    height = -route.lands * route.legs[-1].path.end[2]
    return route.end + height / flight.config.safety.descent_m_s + SLOW_TOUCHDOWN_S * route.lands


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
