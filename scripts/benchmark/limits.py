"""What does not depend on this computer's speed: memory over hours, baud rates and delay."""

import os
from pathlib import Path

import msgspec

import hil
from benchmark.processes import resident_mb
from flightstack import FlightstackError, load_config
from flightstack.config.scenario import Scenario
from flightstack.config.scenario_loading import ScenarioFile
from flightstack.config.streams import highest_rate_hz
from flightstack.model.telemetry import Inputs
from flightstack.runtime.realtime import NoGarbageCollection
from flightstack.runtime.roles import Observer
from flightstack.step.mission import prepare
from flightstack.step.outputs import Outputs
from hil.runs.flights import Target, fly_scenario, recorder_for
from hil.world import World

BAUD_RATES = (115200, 230400, 460800, 921600, 1500000)


class _Memory(Observer):
    def __init__(self, marks: list[float]) -> None:
        self.marks, self.readings = marks, dict[str, float]()

    def tick(self, inputs: Inputs, outputs: Outputs, busy: float) -> None:
        if self.marks and outputs.time - outputs.scenario_zero >= 3600.0 * self.marks[0]:
            self.readings[f"memory_after_{self.marks.pop(0):g}_h_mb"] = resident_mb(os.getpid())


def memory_over(hours: float, rate_hz: int, log_dir: Path) -> dict[str, float]:
    """One flight in `sim`, with its log on and the garbage collector off, as in `fly`."""
    config = load_config(
        "reference",
        [f"log.directory={log_dir}", "log.max_total_mb=800", f"control.rate_hz={rate_hz}"],
    )
    steps = {"steps": [{"sinusoid": {"duration_s": 3600.0 * hours + 1.0, "flips": [{"at_s": 20}]}}]}
    mission = prepare(
        config, None, ScenarioFile("long", msgspec.convert(steps, Scenario)), from_ground=False
    )
    world, memory = (
        World(config, 0, mission.route),
        _Memory(sorted({min(0.1, hours), min(1.0, hours), hours})),
    )
    recorder = recorder_for(world, mission, Target("sim"), lambda text, severity: None)
    verdict = fly_scenario(world, mission, Target("sim"), [NoGarbageCollection(), recorder, memory])
    if not verdict.completed or verdict.software_fault:
        raise RuntimeError(f"the long flight went wrong: {verdict}")
    return memory.readings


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
