"""Flights on scripted sticks, straight on the plant."""

from flightstack import load_config
from flightstack.model.telemetry import PilotInput
from flightstack.plan.mission import Start
from flightstack.plan.prepare import prepare
from flightstack.runtime.roles import Operator
from flightstack.step.events import Event
from hil.runs.run import Run
from hil.runs.simulation import run_direct
from hil.scoring.trace import TraceArrays
from hil.world import World
from tests.support import Flown, Ticks, loud

SPOOL_UP_S = 4.3


class Thumbs(Operator):
    """The script sets `controls`, and yields seconds or a condition to wait for. Then it lands."""

    def __init__(self, world, script):
        super().__init__()
        self.world, self.aircraft, self.ticks = world, world.aircraft, Ticks(world)
        self.controls = {"present": True, "interlock": True, "collective": -1.0, "mode": 2}
        self.request = 0
        self._script, self._until = script(self), None

    @property
    def height(self):
        return self.aircraft.ground.clearance(self.aircraft.position)

    @property
    def last(self):
        return self.ticks.outputs[-1]

    def set(self, **controls):
        self.controls |= controls

    def await_rotors(self):
        yield lambda: any(
            notice.event is Event.AT_SPEED
            for outputs in self.ticks.outputs[-1000:]
            for notice in outputs.notices
        )

    def take_off(self, height, stick=0.6):
        self.set(collective=stick)
        yield lambda: self.height > height
        self.set(collective=0.0)
        yield 1.5

    @loud
    def pilot(self, now, mode):
        if self._until is None:
            self._until = now + SPOOL_UP_S
        if not self.stop and (self._until() if callable(self._until) else now >= self._until):
            wait = next(self._script, None)
            self.stop = wait is None
            self._until = wait if callable(wait) else now + (wait or 0.0)
        request, self.request = self.request, 0
        return PilotInput(**self.controls, requests=request)


def fly_sticks(
    script, *overrides, law=None, seed=0, faults=(), judged=True, config="reference", **controls
):
    """With `judged` off, the flight goes on after what the judge would call a crash."""
    config = load_config(config, ["safety.catch=optional", *overrides])
    world, arrays = World(config, seed, None, tuple(faults)), TraceArrays()
    world.start_faults()
    world.judge.sinks.append(arrays.add)
    world.judge.crash = "" if judged else "not judged"
    thumbs = Thumbs(world, script)
    thumbs.set(**controls)
    verdict = run_direct(Run(world, prepare(config, law), thumbs, [thumbs.ticks]), Start.PILOT)
    return Flown(verdict, arrays.table(), thumbs.ticks, world)
