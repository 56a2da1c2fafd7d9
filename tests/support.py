"""What the tests share: flights on a simulated clock, and a scripted pilot."""

import json
import os
import socket
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

import msgspec
import numpy as np
import pytest

from flightstack.config.scenario import Scenario
from flightstack.config.scenario_loading import ScenarioFile, load_scenario
from flightstack.errors import FlightstackError
from flightstack.logs.replay import replay
from flightstack.model import quaternion
from flightstack.plan.prepare import prepare
from flightstack.runtime.roles import Observer, Operator
from flightstack.settings import load_config
from flightstack.step.events import Event
from hil.campaign.trials import hurry
from hil.runs.flights import Target, fly_scenario, recorder_for
from hil.runs.run import Verdict
from hil.scoring.trace import TraceArrays
from hil.world import World

ROOT = Path(__file__).resolve().parents[1]
EXAMPLES = ROOT / "examples"
MAX_TICKS = 40_000
PX4_BUILD = os.environ.get("PX4_BUILD", "")
needs_px4 = pytest.mark.skipif(not PX4_BUILD, reason="PX4_BUILD does not name a PX4 SITL build")


def shared_data(name):
    path = ROOT.parent / "shared" / "data" / name
    if not path.exists():
        pytest.skip(f"the public test file {name} is not on this machine")
    return path


def runs(quick):
    """How many random cases to fly. FLIGHTSTACK_RUNS asks for more."""
    return int(os.environ.get("FLIGHTSTACK_RUNS", quick))


def note(row, column, words, *values):
    """Show a flight's figures, and pass them to `scripts/results`, which keeps the greatest of each."""
    print(f"{row}, {column}: {words.format(*values)}")
    if path := os.environ.get("FLIGHTSTACK_NOTES"):
        with Path(path).open("a") as file:
            print(json.dumps([row, column, words, list(map(float, values))]), file=file)


def scenario(*steps, **fields):
    return ScenarioFile("test", msgspec.convert({"steps": steps, **fields}, Scenario))


def loud(method):
    """The loop survives an exception in the sticks, so a script's failure has to be more than that."""

    def call(*arguments):
        try:
            return method(*arguments)
        except Exception as error:
            pytest.fail(f"the script failed: {error!r}")

    return call


class Ticks(Observer):
    """With a `world`, it also keeps some of the truth at each tick."""

    essential = True

    def __init__(self, world=None):
        self.world, self.inputs, self.outputs = world, [], []
        self.clearance, self.caught = [], []

    def tick(self, inputs, outputs, busy):
        self.inputs.append(inputs)
        self.outputs.append(outputs)
        if self.world is not None:
            aircraft = self.world.aircraft
            self.clearance.append(aircraft.ground.clearance(aircraft.position))
            self.caught.append(aircraft.obstacle.caught)
        if len(self.outputs) > MAX_TICKS:
            raise FlightstackError("the flight does not end")


@dataclass
class Flown:
    verdict: Verdict
    trace: np.ndarray
    ticks: Ticks
    world: World
    log: Path | None = None
    # Whether the test breaks the software on purpose. Otherwise an exception is a bug, however well
    # the backup then lands.
    faulty: bool = False

    def __post_init__(self):
        assert self.faulty or not self.verdict.software_fault

    @property
    def events(self):
        return [notice.event for _, notice in self.verdict.notices]

    @property
    def texts(self):
        return [notice.text for _, notice in self.verdict.notices]

    @property
    def t(self):
        return self.trace[:, 0]

    @property
    def height(self):
        return -self.trace[:, 3]

    @property
    def error(self):
        return np.linalg.norm(self.trace[:, 1:4] - self.trace[:, 8:11], axis=1)

    @property
    def upright(self):
        return 1.0 - 2.0 * (self.trace[:, 5] ** 2 + self.trace[:, 6] ** 2)

    def time_of(self, event):
        return next(t for t, notice in self.verdict.notices if notice.event is event)

    @property
    def phases(self):
        return [
            phase for phase, _ in groupby(outputs.footing.phase for outputs in self.ticks.outputs)
        ]

    def replays(self, **more):
        result = replay(self.log, **more)
        return (result.ticks, result.differing, result.stopped) == (len(self.ticks.outputs), 0, "")

    def landed(self):
        aircraft, ground = self.world.aircraft, self.world.aircraft.ground
        level = np.dot(quaternion.body_z(aircraft.attitude), ground.normal) > 0.99
        down = abs(ground.clearance(aircraft.position)) < 0.02 and aircraft.servos.throttle == 0.0
        return not self.verdict.crash and level and down and Event.DISARMED in self.events


def fly(
    file,
    *overrides,
    config="reference",
    law=None,
    seed=0,
    on="sim",
    faults=(),
    operator=None,
    log_dir=None,
    faulty=False,
    **more,
):
    """`on` is sim, hil or px4. With `judged=False` the flight goes on after a crash."""
    file = file if isinstance(file, ScenarioFile) else load_scenario(file, faults)
    target = Target(on, PX4_BUILD)
    logging = [f"log.directory={log_dir}"] if log_dir else []
    settings = target.adapt(load_config(config, [*overrides, *logging]), file.scenario.faults)
    mission = prepare(
        settings, law, file, from_ground=target.real, checked=more.pop("checked", True)
    )
    world, arrays = World(settings, seed, mission.route), TraceArrays()
    ticks = Ticks(world)
    world.judge.crash = "" if more.pop("judged", True) else "not judged"
    world.judge.sinks.append(arrays.add)
    recorders = (
        [recorder_for(world, mission, target, lambda text, severity: None)] if log_dir else []
    )
    observers = [ticks, *recorders, *more.pop("observers", ())]
    if target.real:
        more.setdefault("on_bench", hurry)
    verdict = fly_scenario(world, mission, target, observers, operator or Operator(), **more)
    return Flown(
        verdict, arrays.table(), ticks, world, recorders[0].path if recorders else None, faulty
    )


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]
