"""Many `sim` runs on plants drawn at random. The controller is not told the draw."""

import math
import multiprocessing
import os
import random
import signal
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, partial

from flightstack.config.scenario_loading import load_scenario
from flightstack.config.schema import Config
from flightstack.settings import load_config
from flightstack.step.mission import Mission, prepare
from flightstack.step.safety.events import Event
from hil.faults.schedule import SURVIVABLE
from hil.runs.flights import Target, fly_scenario
from hil.world import World


@dataclass(frozen=True)
class Trial:
    """One run. `overrides`, `faults` and `seed` repeat it exactly. `drawn` is the draw as plain numbers."""

    seed: int
    overrides: list[str]
    faults: list[str]
    drawn: dict[str, float]
    crash: str
    failure: str
    flip_refused: bool
    figures: dict[str, float]


@dataclass(frozen=True)
class Plan:
    """What to fly, as the command line gave it, so that each worker can load it for itself."""

    scenario: str
    source: str
    overrides: tuple[str, ...]
    law: str | None
    faults: bool = False


def draw(config: Config, seed: int) -> tuple[list[str], dict[str, float]]:
    """A plant, as `--set` flags and as named numbers. It depends on the seed and the ranges alone."""
    ranges, plant, uniform = (
        config.campaign,
        config.plant,
        random.Random(f"campaign {seed}").uniform,
    )
    drawn = {"mass factor": uniform(*ranges.mass_factor)}
    drawn |= {
        f"{axis} inertia factor": uniform(*ranges.inertia_factor)
        for axis in ("roll", "pitch", "yaw")
    }
    drawn["lift slope factor"] = uniform(*ranges.lift_slope_factor)
    centre = [ranges.centre_of_gravity_m * uniform(-1.0, 1.0) for _ in range(2)]
    trims = [ranges.servo_trim_deg * uniform(-1.0, 1.0) for _ in range(4)]
    drawn |= {
        "centre of gravity, m": math.hypot(*centre),
        "largest trim, deg": max(map(abs, trims)),
    }
    drawn |= {
        "servo lag, ms": uniform(*ranges.servo_lag_ms),
        "delay, ms": uniform(*ranges.delay_ms),
    }
    wind, bearing = uniform(*ranges.wind_m_s), uniform(0.0, 2.0 * math.pi)
    drawn["wind, m/s"] = wind
    factors = [value for name, value in drawn.items() if "inertia" in name]
    settings = {
        "mass_kg": [plant.mass_kg * drawn["mass factor"]],
        "inertia_kg_m2": [
            own * factor for own, factor in zip(plant.inertia_kg_m2, factors, strict=True)
        ],
        "lift_slope_per_rad": [plant.lift_slope_per_rad * drawn["lift slope factor"]],
        "centre_of_gravity_m": centre,
        "servo_trim_deg": trims,
        "servo_lag_ms": [drawn["servo lag, ms"]],
        "delay_ms": [drawn["delay, ms"]],
        "wind_m_s": [wind * math.cos(bearing), wind * math.sin(bearing), 0.0],
        "gust_m_s": [wind * ranges.gust_factor],
    }
    spelt = {key: ",".join(f"{value:.4g}" for value in values) for key, values in settings.items()}
    return [
        f"plant.{key}={f'[{text}]' if ',' in text else text}" for key, text in spelt.items()
    ], drawn


@cache
def load_mission(plan: Plan) -> Mission:
    """Raises InputError."""
    return prepare(
        load_config(plan.source, plan.overrides),
        plan.law,
        load_scenario(plan.scenario),
        from_ground=False,
    )


def run_trial(plan: Plan, seed: int) -> Trial:
    """The mission knows only the config as it was before the draw."""
    mission = load_mission(plan)
    overrides, drawn = draw(mission.config, seed)
    faults = []
    if plan.faults and mission.route is not None:
        overrides = []
        chance = random.Random(f"fault {seed}")
        kind, time = chance.choice(SURVIVABLE), chance.uniform(0.0, mission.route.end)
        faults, drawn = [f"{kind}@{time:.3f}"], {"time of the fault, s": time}
        file = load_scenario(plan.scenario, faults)
        mission = prepare(mission.config, plan.law, file, from_ground=False, checked=False)
    world = World(load_config(plan.source, [*plan.overrides, *overrides]), seed, mission.route)
    verdict = fly_scenario(world, mission, Target("sim"))
    refused = any(notice.event is Event.FLIP_REFUSED for _, notice in verdict.notices)
    return Trial(
        seed, overrides, faults, drawn, verdict.crash, verdict.failure, refused, verdict.figures
    )


@contextmanager
def workers(count: int) -> Iterator[ProcessPoolExecutor]:
    """Processes that leave Ctrl-C and standard output to this one, and drop their queue with it."""
    pool = ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), os.dup2, (2, 1))
    try:
        # They start now, and inherit this mask.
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
    """In the order of the seeds."""
    with workers(min(jobs, len(seeds))) as pool:
        yield from pool.map(partial(run_trial, plan), seeds)
