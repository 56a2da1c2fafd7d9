"""Draw courses, plan them, and fly them on drawn plants: `python -m tests.courses COUNT FIRST_SEED`.

Each planned course is flown on PLANTS drawn plants, and on one more that is interrupted every STEP_S.
"""

import math
import os
import random
import sys
import tempfile
import time
from collections import Counter
from multiprocessing import Pool
from pathlib import Path

import msgspec

from flightstack.config.course import Course, CourseFile
from flightstack.config.scenario_loading import load_scenario
from flightstack.course.planning import plan_course
from flightstack.errors import FlightstackError
from flightstack.settings import load_config
from hil.draws.plant import draw_plant
from tests.interruptions import WAYS, Interruptible
from tests.support import fly

PLANTS = 3
STEP_S = 0.4


def course(*gates, height=8, **more):
    start = {"north_m": 0, "east_m": 0, "height_m": height}
    return CourseFile("test", msgspec.convert({"start": start, "gates": gates, **more}, Course), {})


def gate(north, east, height=8, **more):
    return {"north_m": north, "east_m": east, "height_m": height, **more}


def planned(file, path, *overrides, config="reference"):
    """Return the plan, and its table as a scenario."""
    plan = plan_course(file, load_config(config, overrides), lambda iteration, seconds: None)
    path.write_bytes(plan.as_csv())
    return plan, load_scenario(path)


def draw_course(seed):
    """Two to ten gates, 3 to 9 m apart and 3 to 14 m up. Two in five also name an angle or a speed."""
    chance = random.Random(f"course {seed}")
    north, east, first = 0.0, 0.0, chance.uniform(3, 14)
    height, bearing, gates = first, chance.uniform(0, math.tau), []
    for left in reversed(range(chance.randint(2, 10))):
        step, bearing = chance.uniform(3, 9), bearing + chance.uniform(-2.2, 2.2)
        north, east = north + step * math.cos(bearing), east + step * math.sin(bearing)
        height = min(max(height + chance.uniform(-3, 3), 3), 14)
        named = {
            "roll_deg": chance.uniform(-180, 180),
            "pitch_deg": chance.uniform(-90, 90),
            "heading_deg": chance.uniform(-180, 180),
            "speed_m_s": chance.uniform(1, 6),
        }
        keys = chance.sample(sorted(named), chance.choice((0, 0, 0, 1, 1))) if left else ()
        gates.append(gate(north, east, height, **{key: named[key] for key in keys}))
    return course(*gates, height=first)


def attempt(seed):
    file, counts, began = draw_course(seed), Counter(), time.monotonic()
    with tempfile.TemporaryDirectory() as folder:
        try:
            plan, table = planned(file, Path(folder, "plan.csv"))
            seconds = time.monotonic() - began
            worst = fly(table, seed=seed).error.max()
        except FlightstackError as error:
            print(f"{seed}: {error}", flush=True)
            return counts
    counts["planned"], problems = 1, []
    plants = [draw_plant(load_config(), (PLANTS + 1) * seed + n)[0] for n in range(PLANTS + 1)]
    for plant in plants[1:]:
        verdict = fly(table, *plant, seed=seed).verdict
        counts.update(flights=1, crashes=bool(verdict.crash), failsafes=bool(verdict.failure))
        problems += [verdict.crash or verdict.failure] * (not verdict.completed)
    flight, moment = Interruptible(table, load_config("reference", plants[0]), seed), 0
    while flight.fly_until(at := moment * STEP_S, may_abort=True) and at < 1.3 * plan.passes[-1]:
        if os.fork() == 0:
            crash = flight.interrupt(WAYS[moment % len(WAYS)], at, 5.0)[0].crash
            print(f"{seed}: interrupted at {at:g} s: {crash}\n" * bool(crash), end="", flush=True)
            os._exit(bool(crash))
        counts.update(interruptions=1, crashes_after_one=bool(os.wait()[1]))
        moment += 1
    gates = len(file.course.gates)
    print(
        f"{seed}: {gates} gates, planned in {seconds:.0f} s, flown to {worst:.2f} m",
        *problems,
        flush=True,
    )
    return counts


def main(count, first):
    with Pool() as pool:
        counts = sum(pool.imap(attempt, range(first, first + count)), Counter())
    print(f"{count} courses: {dict(counts)}")
    return bool(counts["crashes"] or counts["crashes_after_one"])


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
