"""Watch a rehearsal of a flight for the moments at which a fault can be survived."""

import math
from typing import Final

from flightstack.model import quaternion
from flightstack.model.catch import CatchHeight
from flightstack.model.telemetry import Inputs
from flightstack.runtime.roles import Observer
from flightstack.step.modes import by_px4
from flightstack.step.outputs import Outputs
from hil.draws.fault import Openings
from hil.world import World

STEP_S: Final = 0.05
# The manual's catch from an upright hover holds up to this tilt. Beyond it the vehicle counts as inverted.
UPRIGHT_TILT: Final = math.cos(math.radians(45.0))
# A jam is survived in upright flight at a blade pitch in this range, unless the vehicle turns over or
# PX4 takes it before the jam has been found, which takes up to this long.
JAM_PITCH_RAD: Final = (math.radians(4.0), math.radians(20.0))
FINDING_S: Final = 1.5


class OpeningWatch(Observer):
    """Collects `openings` from the true state, on the clock of the faults."""

    essential = True

    def __init__(self, world: World) -> None:
        self.openings = Openings([], [])
        self._world, self._due = world, 0.0
        self._catch = CatchHeight(world.config) if world.config.px4.output.has_catch else None

    def tick(self, inputs: Inputs, outputs: Outputs, busy: float) -> None:
        aircraft, jams = self._world.aircraft, self.openings.jam
        t = aircraft.time - self._world.schedule.zero
        if not t >= self._due:
            return
        self._due = t + STEP_S
        flipping = outputs.guidance.setpoint.turn.extra_thrust != 0.0
        upright = quaternion.body_z(aircraft.attitude)[2] > UPRIGHT_TILT and not flipping
        height = aircraft.ground.clearance(aircraft.position)
        if self._catch is not None and height >= self._catch.needed(not upright, aircraft.velocity):
            self.openings.catch.append(t)
        if outputs.estimate.state.airborne and upright:
            low, high = JAM_PITCH_RAD
            if all(low < pitch < high for pitch in aircraft.servos.pitch):
                jams.append(t)
        while jams and jams[-1] > t - FINDING_S and (not upright or by_px4(outputs.decision.mode)):
            jams.pop()
