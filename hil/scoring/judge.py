"""The figures of a flight, and whether it crashed, from the true state alone."""

import math
from collections import deque
from collections.abc import Callable
from typing import Final

from msgspec import Struct

from flightstack.model.quaternion import Quat
from flightstack.model.telemetry import Inputs
from flightstack.model.vector import ZERO, Collectives, Vec3, add, add_scaled, sub
from flightstack.plan.route import Route
from flightstack.runtime.roles import Observer
from flightstack.step.guidance.records import NO_ATTITUDE, NOWHERE
from flightstack.step.modes import Mode, by_px4
from flightstack.step.outputs import Outputs
from flightstack.step.phase.table import Phase
from hil.plant.aircraft import Aircraft
from hil.scoring.catch import Catch
from hil.scoring.crashes import Contact, Course, Crash
from hil.scoring.figures import Figures, Row
from hil.scoring.unpowered import Unpowered

# A scenario that has not landed this long after its end, and after the slowest descent, never will.
OVERTIME_S: Final = 120.0
SLOWEST_DESCENT_M_S: Final = 0.2
# How long a true state is buffered while waiting for the setpoint with the same timestamp.
PATIENCE_S: Final = 0.25
# At the usual rate, the last 20 s.
MAX_LEAD_IN_ROWS: Final = 5000
_STEERING: Final = {
    Mode.SCENARIO: "in a scenario",
    Mode.PILOT: "under a pilot",
    Mode.PLANNER: "under a planner",
    Mode.HOLD: "in a rescue",
    Mode.AUTOROTATION: "in an autorotation",
}


class _Truth(Struct, frozen=True, gc=False):
    """The true state at one time, which waits for its setpoint."""

    time: float
    position: Vec3
    attitude: Quat
    pitch: Collectives
    rotor_speed: float
    velocity: Vec3
    body_rate: Vec3


class Judge(Observer):
    """Pairs each true state with the setpoint for its time, and passes the row to the sinks.

    `clock_offset` is the simulation's time minus the autopilot's. `zero` is the simulation's time
    at t = 0. With a route that only leads up to the scenario, rows outside the scenario are left
    out of the figures, but a crash there still counts.
    """

    essential = True

    def __init__(self, aircraft: Aircraft, route: Route | None, course: Course) -> None:
        self.figures = Figures(route)
        self.catch, self._unpowered = Catch(aircraft), Unpowered(aircraft)
        self.sinks: list[Callable[[Row], None]] = []
        self.crash, self.crashed = "", False
        # The crash's rule and circumstances, by which a campaign counts crashes.
        self.cause = ""
        self.clock_offset = 0.0
        self.zero = math.nan if route else aircraft.time
        self._aircraft, self._route = aircraft, route
        self._contact, self._course = Contact(aircraft), course
        self._truth: list[_Truth] = []
        self._asked: tuple[float, Vec3, Quat] = (-math.inf, NOWHERE, NO_ATTITUDE)
        # Where a pilot's flight took off, since the loop counts its positions from there.
        self._home: Vec3 = ZERO
        self._deadline = math.inf
        if route is not None:
            self.expect_landing(route.end, max(-leg.path.end[2] for leg in route.legs))
        self._over = False
        # The rows from before t = 0. They go to the sinks only if the flight goes wrong by then.
        self._lead_in: deque[Row] = deque(maxlen=MAX_LEAD_IN_ROWS)
        # The loop's last tick, the simulation's time then, and whether PX4 had no fix.
        self._last: Outputs | None = None
        self._ticked_at, self._dead_reckoning = 0.0, False

    def expect_landing(self, time: float, height: float) -> None:
        """Count it as a crash if a landing that begins then, from that height, never ends."""
        self._deadline = time + OVERTIME_S + height / SLOWEST_DESCENT_M_S

    def values(self) -> dict[str, float]:
        """The figures that apply to this flight."""
        return self.figures.values() | self.catch.figures | self._unpowered.figures

    def watch(self) -> None:
        """Record and check the aircraft's present state."""
        aircraft = self._aircraft
        a, b, c, d = aircraft.servos.pitch
        speed = aircraft.drive.speed * aircraft.flying_speed
        self._truth.append(
            _Truth(
                aircraft.time,
                aircraft.position,
                aircraft.attitude,
                (a, b, c, d),
                speed,
                aircraft.velocity,
                aircraft.body_rate,
            )
        )
        in_air = aircraft.time >= self.zero and not (aircraft.touching or aircraft.held)
        self.figures.move_servos((a, b, c, d), in_air, aircraft.time)
        if aircraft.time - self._truth[0].time > PATIENCE_S:
            self._pair(aircraft.time - PATIENCE_S, NOWHERE, NO_ATTITUDE)
            self._course.suspend()
        self.catch.watch()
        self._unpowered.watch(self._contact.practising)
        crash = self._contact.crash(self.figures.touch_down) or self._course.crash()
        if aircraft.time - self.zero - self.figures.waited > self._deadline:
            crash = crash or Crash("never landed", "it never landed")
        if crash is not None and not self.crash:
            self.crash, self.cause = crash.text, f"{crash.rule}, {self._circumstances()}"
            self.crashed = True

    def _circumstances(self) -> str:
        last, aircraft = self._last, self._aircraft
        if aircraft.servos.jammed_at or 0.0 in aircraft.servos.speed:
            return "with a jammed servo"
        if (
            last is None
            or by_px4(last.decision.mode)
            or aircraft.time - self._ticked_at > PATIENCE_S
        ):
            return "while PX4 flew"
        if not self._course.has_position or self._dead_reckoning:
            return "with the position lost"
        return _STEERING.get(last.decision.mode, "in a landing")

    def tick(self, inputs: Inputs, outputs: Outputs, busy: float) -> None:
        self._last, self._ticked_at = outputs, self._aircraft.time
        self._dead_reckoning = inputs.status.dead_reckoning
        if math.isnan(self.zero):
            self.zero = outputs.guidance.status.progress.zero + self.clock_offset
        route, time = self._route, outputs.estimate.time + self.clock_offset
        # An estimate with no fix drifts, and is put right when the fix returns.
        fixed = outputs.estimate.position_valid and not self._dead_reckoning
        if route is None and outputs.footing.phase == Phase.LANDED and fixed:
            self._home = sub(self._aircraft.position, outputs.estimate.state.position)
        self._contact.piloted = outputs.decision.mode in (Mode.PILOT, Mode.PX4_PILOT)
        self._contact.practising = outputs.decision.practising
        self._unpowered.note(outputs.decision.mode)
        self._course.note(inputs, outputs)
        self._pair(
            time,
            add(outputs.guidance.status.asked_position, self._home),
            outputs.guidance.status.asked_attitude,
        )
        self.figures.note(time - self.zero, outputs)
        if route is not None and route.from_ground and not route.takes_off:
            ended = outputs.decision.mode != Mode.SCENARIO and time - self.zero >= route.end
            self._over = self._over or ended

    def end(self) -> None:
        # What came after the loop's last tick is no part of a scenario.
        if self._route is None or self.crash:
            self._pair(self._aircraft.time + 1e-9, NOWHERE, NO_ATTITUDE)
        self._end_lead_in()

    def _pair(self, time: float, position: Vec3, attitude: Quat) -> None:
        since, before, asked_attitude = self._asked
        self._asked = (time, position, attitude)
        truth = self._truth
        while truth and truth[0].time < time:
            true = truth.pop(0)
            at, asked = true.time, before
            if at > since + 1e-9:
                asked = add_scaled(before, sub(position, before), (at - since) / (time - since))
            self._course.compare(true.position, asked)
            t = at - self.zero
            if self._over or t != t or (t < -1e-9 and not self.sinks):
                continue
            row = Row(
                t if t < -1e-9 else max(t, 0.0),
                true.position,
                true.attitude,
                asked,
                asked_attitude,
                true.pitch,
                true.rotor_speed,
                true.velocity,
                true.body_rate,
            )
            if t < -1e-9:
                self._lead_in.append(row)
                continue
            if self._lead_in:
                self._end_lead_in()
            self.figures.take(row)
            for sink in self.sinks:
                sink(row)

    def _end_lead_in(self) -> None:
        last = self._last
        if self.crashed or (last is not None and last.decision.mode != Mode.SCENARIO):
            for row in self._lead_in:
                for sink in self.sinks:
                    sink(row)
        self._lead_in.clear()
