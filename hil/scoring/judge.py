"""The figures of a flight, and whether it crashed, from the true state alone."""

import math
from collections import deque
from collections.abc import Callable
from typing import Final

from flightstack.model import quaternion
from flightstack.model.quaternion import Quat
from flightstack.model.telemetry import Inputs
from flightstack.model.vector import Collectives, Vec3, add_scaled, norm, sub
from flightstack.runtime.loop import Observer
from flightstack.step.guidance.route import Route
from flightstack.step.guidance.shaper import NO_ATTITUDE, NOWHERE
from flightstack.step.outputs import Outputs
from flightstack.step.safety.machine import Mode
from hil.plant.aircraft import Aircraft
from hil.scoring.figures import Figures, Row

LANDING_M_S: Final = 1.0
LANDING_TILT: Final = math.cos(math.radians(20.0))
OFF_COURSE_M: Final = 2.0
IN_THE_AIR_M: Final = 0.1
# A scenario that has not landed by then never will.
OVERTIME_S: Final = 120.0
SLOWEST_DESCENT_M_S: Final = 0.2
# Truth waits this long for the loop to say what it was asked at that time.
PATIENCE_S: Final = 0.25


class Crashed(Exception):
    """The simulation ends here."""


class Judge(Observer):
    """Pairs each true state with what was asked at its time, and hands the row on.

    `clock_offset` is the simulation's time less the autopilot's. `zero` is the simulation's time at
    t = 0. With a route that only leads up to the scenario, rows outside the scenario are left out.
    """

    def __init__(self, aircraft: Aircraft, route: Route | None) -> None:
        self.figures = Figures(route)
        self.sinks: list[Callable[[Row], None]] = []
        self.crash = ""
        self.clock_offset = 0.0
        self.zero = math.nan if route else aircraft.time
        self._aircraft, self._route = aircraft, route
        self._truth: deque[tuple[float, Vec3, Quat, Collectives]] = deque()
        self._asked: tuple[float, Vec3, Quat] = (-math.inf, NOWHERE, NO_ATTITUDE)
        self._speed = 0.0
        self._deadline = math.inf
        if route is not None:
            highest = max(-leg.path.end[2] for leg in route.legs)
            self._deadline = route.end + OVERTIME_S + highest / SLOWEST_DESCENT_M_S
        self._touching = self._powered = self._over = False

    def watch(self) -> None:
        """Take in the aircraft as it is now. Raises Crashed, once."""
        aircraft = self._aircraft
        pitch = aircraft.servos.pitch
        state = (aircraft.position, aircraft.attitude, (pitch[0], pitch[1], pitch[2], pitch[3]))
        self._truth.append((aircraft.time, *state))
        if aircraft.time - self._truth[0][0] > PATIENCE_S:
            self._pair(aircraft.time - PATIENCE_S, NOWHERE, NO_ATTITUDE)
        powered, was_powered = aircraft.servos.throttle > 0.05, self._powered
        self._powered = powered
        if aircraft.held:
            return
        if aircraft.touching:
            upright = quaternion.body_z(aircraft.attitude)[2]
            if not self._touching:
                self.figures.touch_down(self._speed)
            if upright < LANDING_TILT or (not self._touching and self._speed > LANDING_M_S):
                tilt = math.degrees(math.acos(max(min(upright, 1.0), -1.0)))
                self._end(f"it hit the ground at {self._speed:.1f} m/s, tilted {tilt:.0f} deg")
        elif was_powered and not powered and abs(aircraft.position[2]) > IN_THE_AIR_M:
            self._end(f"the motor was cut {-aircraft.position[2]:.1f} m up")
        self._touching, self._speed = aircraft.touching, norm(aircraft.velocity)
        if aircraft.time - self.zero > self._deadline:
            self._end("it never landed")
        if self.figures.off_course > OFF_COURSE_M:
            self._end(f"it is over {OFF_COURSE_M:g} m off the asked position")

    def tick(self, inputs: Inputs, outputs: Outputs, busy: float) -> None:
        if self.zero != self.zero:
            self.zero = outputs.scenario_zero + self.clock_offset
        route, time = self._route, outputs.time + self.clock_offset
        self._pair(time, outputs.asked_position, outputs.asked_attitude)
        self.figures.note(time - self.zero, outputs)
        if route is not None and route.from_ground and not route.takes_off:
            ended = outputs.mode != Mode.SCENARIO and time - self.zero >= route.end
            self._over = self._over or ended

    def end(self) -> None:
        # What came after the loop's last tick is no part of a scenario.
        if self._route is None or self.crash:
            self._pair(self._aircraft.time + 1e-9, NOWHERE, NO_ATTITUDE)

    def _end(self, cause: str) -> None:
        if not self.crash:
            self.crash = cause
            raise Crashed(cause)

    def _pair(self, time: float, position: Vec3, attitude: Quat) -> None:
        since, before, asked_attitude = self._asked
        self._asked = (time, position, attitude)
        truth = self._truth
        while truth and truth[0][0] < time:
            at, true_position, true_attitude, pitch = truth.popleft()
            asked = before
            if at > since + 1e-9:
                asked = add_scaled(before, sub(position, before), (at - since) / (time - since))
            t = at - self.zero
            if t >= -1e-9 and not self._over:
                row = Row(max(t, 0.0), true_position, true_attitude, asked, asked_attitude, pitch)
                self.figures.take(row)
                for sink in self.sinks:
                    sink(row)
