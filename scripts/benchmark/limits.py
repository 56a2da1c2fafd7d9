"""What does not depend on this computer's speed: growth over hours, baud rates and delay."""

import os
import time
from pathlib import Path

import msgspec
import numpy as np

import hil
from benchmark.processes import resident_mb
from flightstack import FlightstackError, load_config
from flightstack.config.scenario import Scenario
from flightstack.config.scenario_loading import ScenarioFile
from flightstack.config.streams import highest_rate_hz
from flightstack.model.telemetry import Inputs, PilotInput
from flightstack.plan.prepare import prepare
from flightstack.runtime.realtime import NoGarbageCollection
from flightstack.runtime.roles import NOBODY, Observer, Operator
from flightstack.step.modes import Mode
from flightstack.step.outputs import Outputs
from hil.runs.flights import Target, fly_scenario, recorder_for
from hil.world import World

BAUD_RATES = (115200, 230400, 460800, 921600, 1500000)


class _Stopwatch(Operator):
    """The loop asks for the sticks as soon as a sample has come, which is when a tick starts."""

    started = 0.0

    def pilot(self, now: float, mode: Mode) -> PilotInput:
        self.started = time.perf_counter()
        return NOBODY


class _Readings(Observer):
    """At each mark, the memory in use and the 99.9th percentile of the latest ticks' times."""

    def __init__(self, marks: list[float], stopwatch: _Stopwatch, rate_hz: int) -> None:
        self.marks, self.readings = marks, dict[str, float]()
        self._stopwatch, self._count = stopwatch, 0
        self._times = np.full(round(3600.0 * marks[0] * rate_hz), np.nan)

    def tick(self, inputs: Inputs, outputs: Outputs, busy: float) -> None:
        self._times[self._count % len(self._times)] = time.perf_counter() - self._stopwatch.started
        self._count += 1
        if (
            self.marks
            and outputs.estimate.time - outputs.guidance.status.progress.zero
            >= 3600.0 * self.marks[0]
        ):
            when = f"after_{self.marks.pop(0):g}_h"
            self.readings[f"tick_p99.9_{when}_us"] = 1e6 * float(
                np.nanpercentile(self._times, 99.9)
            )
            self.readings[f"memory_{when}_mb"] = resident_mb(os.getpid())


def long_flight(hours: float, rate_hz: int, log_dir: Path) -> dict[str, float]:
    """One flight in `sim`, with its log on and the garbage collector off, as in `fly`."""
    config = load_config(
        "reference",
        [f"log.directory={log_dir}", "log.max_total_mb=800", f"control.rate_hz={rate_hz}"],
    )
    steps = {"steps": [{"sinusoid": {"duration_s": 3600.0 * hours + 1.0, "flips": [{"at_s": 20}]}}]}
    mission = prepare(
        config, None, ScenarioFile("long", msgspec.convert(steps, Scenario)), from_ground=False
    )
    world, stopwatch = World(config, 0, mission.route), _Stopwatch()
    marks = sorted({min(0.1, hours), min(0.5, hours), min(1.0, hours), hours})
    readings = _Readings(marks, stopwatch, rate_hz)
    recorder = recorder_for(world, mission, Target("sim"), lambda text, severity: None)
    observers = [NoGarbageCollection(), recorder, readings]
    verdict = fly_scenario(world, mission, Target("sim"), observers, stopwatch)
    if not verdict.completed or verdict.software_fault:
        raise RuntimeError(f"the long flight went wrong: {verdict}")
    return readings.readings


def loop_rates() -> dict[str, float]:
    """By the byte budget."""
    return {
        f"highest_rate_at_{baud}_baud_hz": highest_rate_hz(load_config(), baud)
        for baud in BAUD_RATES
    }


def longest_delay(section: str, mavlink: bool) -> float:
    """By bisection, to 5 ms. In `vehicle` the controller is told of it, and in `plant` it is not."""
    good, bad = 2, 41
    while bad - good > 1:
        middle = (good + bad) // 2
        try:
            flies = hil.simulate(
                "demo", overrides=[f"{section}.delay_ms={5 * middle}"], mavlink=mavlink
            ).completed
        except FlightstackError:
            flies = False
        good, bad = (middle, bad) if flies else (good, middle)
    return 5.0 * good
