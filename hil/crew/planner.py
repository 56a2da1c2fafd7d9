"""A simulated planner, which flies an errand by position or by velocity setpoints."""

import math
from typing import Final

from flightstack.model.planner import FLIP_DIRECTIONS, FREE, PlannerInput, Target, Task
from flightstack.model.records import replace
from flightstack.model.telemetry import Request
from flightstack.model.vector import add
from flightstack.runtime.roles import Planner
from flightstack.step.outputs import Outputs
from hil.crew.errand import Errand

# The share of the legs that are sent as one step in position. The rest are sent as velocities.
POSITION_CHANCE: Final = 0.5
MAX_YAW_RATE_RAD_S: Final = math.radians(90.0)


class SimulatedPlanner(Planner):
    """It streams setpoints for the whole flight, and they count only while it has the vehicle."""

    def __init__(self, errand: Errand) -> None:
        self._errand, self._input = errand, PlannerInput()

    def read(self, now: float) -> PlannerInput:
        given = self._input
        if given.requests:
            self._input = replace(given, requests=0)
        return given

    def send(self, now: float, last: Outputs | None, requests: int) -> None:
        """Send the next setpoint, with these `Request` flags. `last` is the loop's last tick."""
        errand = self._errand
        position, velocity = FREE, errand.velocity()
        if last is not None and errand.stunt < POSITION_CHANCE:
            position, velocity = add(errand.goal, last.estimate.origin), FREE
        target = Target(now, position, velocity, yaw_rate=MAX_YAW_RATE_RAD_S * errand.turn)
        direction = errand.chance.randrange(len(FLIP_DIRECTIONS)) if requests & Request.FLIP else 0
        self._input = PlannerInput(now, target, Task.OFFBOARD, 0.0, requests, direction)
