"""The safety stage: the monitors raise events, and the mode machine decides once on them all."""

import math
from dataclasses import dataclass, field
from typing import Final

from flightstack.model.telemetry import Inputs, Request
from flightstack.plan.mission import Start
from flightstack.step.control.actuation import Actuation
from flightstack.step.control.oscillation import LOOPS
from flightstack.step.events import Event, Notice, Response
from flightstack.step.guidance.records import Status
from flightstack.step.modes import (
    AUTONOMOUS,
    IN_CHARGE,
    STEERED,
    Decision,
    Flip,
    Mode,
    PilotMode,
    by_px4,
)
from flightstack.step.phase.machine import Footing
from flightstack.step.phase.table import Phase
from flightstack.step.safety.battery import BatteryMonitor
from flightstack.step.safety.course import CourseMonitor, stays_down
from flightstack.step.safety.drive import DriveMonitor
from flightstack.step.safety.fix import FixMonitor
from flightstack.step.safety.guard import Guard
from flightstack.step.safety.handover import Handover
from flightstack.step.safety.homing import Homing
from flightstack.step.safety.identification import PilotedExcitation
from flightstack.step.safety.machine import decide
from flightstack.step.safety.own_law import OwnLawMonitor
from flightstack.step.safety.planner import PlannerMonitor, hand_to_planner, planner_flip
from flightstack.step.safety.requests import PilotMonitor, pilot_flip, start_notice
from flightstack.step.safety.system import SystemMonitor
from flightstack.step.situation import Situation

# The first notice of a flight in which the vehicle was already armed when the loop started.
_FOUND: Final = {
    Start.TAKE_OVER: Notice(Event.TOOK_OVER),
    Start.FOUND_ARMED: Notice(Event.FOUND_ARMED),
    Start.CAUGHT: Notice(Event.PX4_CATCHES, "the loop has started afresh"),
}
# Who steers after arming, if that is not the pilot.
_FIRST: Final = {Start.UNATTENDED: Mode.SCENARIO, Start.PLANNER: Mode.PLANNER}
# A downdraft can pass for a tether, but not for this long.
HELD_S: Final = 0.7


@dataclass(slots=True)
class Supervisor:
    """Runs the monitors and the mode machine. It sees guidance and control as of the last tick."""

    mode: Mode
    mode_since: float
    system: SystemMonitor
    handover: Handover
    drive: DriveMonitor
    fix: FixMonitor
    # What has been reported already.
    airborne: bool
    law_failed: bool = False
    # The zero-based index of the servo that was last announced as slow, or -1.
    slow_servo: int = -1
    started: bool = False
    # Whether a landing was called for during an autorotation, in case the drive returns.
    landing_due: bool = False
    battery: BatteryMonitor = field(default_factory=BatteryMonitor)
    guard: Guard = field(default_factory=Guard)
    course: CourseMonitor = field(default_factory=CourseMonitor)
    pilot: PilotMonitor = field(default_factory=PilotMonitor)
    planner: PlannerMonitor = field(default_factory=PlannerMonitor)
    homing: Homing = field(default_factory=Homing)
    own_law: OwnLawMonitor = field(default_factory=OwnLawMonitor)
    excitation: PilotedExcitation = field(default_factory=PilotedExcitation)

    def supervise(self, now: Situation, guidance: Status, control: Actuation) -> Decision:
        """Run the monitors for one tick, and return the decision on their events."""
        parameters, inputs, mode = now.parameters, now.inputs, self.mode
        age, flip = now.estimate.time - self.mode_since, None
        notices: list[Notice] = []
        if not self.started and parameters.start in _FOUND:
            notices.append(_FOUND[parameters.start])
        self.started = True
        if parameters.through_mixer and parameters.start is not Start.FOUND_ARMED:
            self.handover.watch(now, mode, notices)
        if notices and not by_px4(mode) and notices[-1].event.response >= Response.TO_FAILSAFE:
            # PX4 may have flown for some time, so nothing that the monitors would say still holds.
            mode = Mode.PX4_FAILSAFE
        self.system.watch(now, mode, age, notices)
        self.battery.watch(now, mode, notices)
        if by_px4(mode) and inputs.pilot.present and inputs.pilot.requests & Request.KILL:
            notices.append(Notice(Event.KILL))
        self.excitation.watch(now, mode, self.pilot.mode, guidance, notices)
        if mode in IN_CHARGE:
            self._watch_steerers(now, guidance, notices)
            self.drive.watch(now, mode, control.motor, notices)
            self._watch_phase(now.footing, now.dt, notices)
            self._watch_flight(now, guidance, notices)
            flip = self._asked_flip(inputs, notices)
            if self.landing_due and mode != Mode.AUTOROTATION:
                self.landing_due = False
                notices.append(Notice(Event.LAND))
            attended = self.pilot.available or self.fix.waiting
            if mode == Mode.HOLD and age > parameters.config.safety.hold_s and not attended:
                notices.append(Notice(Event.HOLD_OVER))
        if mode in IN_CHARGE or by_px4(mode):
            self._watch_control(now, control, notices)
            # A vehicle with no position would drift into a wall while it waited for one.
            may_wait = mode == Mode.SCENARIO and not guidance.progress.interrupted
            self.fix.watch(
                now.estimate, mode, age, may_wait and not parameters.fence.in_room, notices
            )
            if (
                parameters.config.safety.return_home
                or self.homing.wanted
                or inputs.planner.requests
            ):
                self.homing.watch(now, mode, self.battery.drain, notices)
        if control.own is not None:
            self.own_law.watch(now, guidance, notices)
        return self._decide(now, flip, notices)

    def _keeps_alive(self, inputs: Inputs) -> bool:
        if by_px4(self.mode):
            return self.handover.offers(inputs, self.mode)
        return self.mode != Mode.CUT

    def _watch_steerers(self, now: Situation, guidance: Status, notices: list[Notice]) -> None:
        """Watch what the pilot and the planner ask for."""
        parameters, inputs, mode, footing = now.parameters, now.inputs, self.mode, now.footing
        may_take_over = mode in AUTONOMOUS or (mode == Mode.HOLD and guidance.upright)
        self.pilot.watch(now, mode, may_take_over, notices)
        has_planner = inputs.planner.heard > -math.inf
        # In the air, the start switch of an identification scenario only controls the excitation.
        excites = parameters.model_in_doubt and footing.rules.in_air
        if inputs.pilot.present and inputs.pilot.requests & Request.START and not excites:
            to_planner = has_planner and parameters.route is None
            notices.append(hand_to_planner(now, mode) if to_planner else start_notice(now, mode))
        if has_planner:
            arming = mode == Mode.ARMING and parameters.start == Start.PLANNER
            self.planner.obey(inputs, footing, mode, arming, notices)
            if mode == Mode.PLANNER:
                self.planner.watch(now, guidance.arrived, notices)
                if stays_down(footing):
                    notices.append(Notice(Event.NO_LIFT_OFF))

    def _watch_control(self, now: Situation, control: Actuation, notices: list[Notice]) -> None:
        parameters, estimate = now.parameters, now.estimate
        jammed, loop = estimate.jammed, control.oscillation.lowered
        if loop >= 0:
            percent = 100.0 * control.oscillation.loops[loop].share
            notices.append(Notice(Event.OSCILLATION, f"{LOOPS[loop]}, {percent:.0f} %"))
        if (slow := estimate.slow_servo) not in (-1, self.slow_servo):
            place = parameters.config.vehicle.rotors[slow].place
            notices.append(Notice(Event.SLOW_SERVO, f"{slow + 1}, {place}"))
            self.slow_servo = slow
        if jammed < 0 <= control.controller.jammed:
            notices.append(Notice(Event.SERVO_ANSWERS))
        # The spin grows for as long as the flight lasts, so a rescue with a jam becomes a landing too.
        elif jammed != control.controller.jammed or (jammed >= 0 and self.mode == Mode.HOLD):
            place = parameters.config.vehicle.rotors[jammed].place
            pitch = math.degrees(estimate.state.rotors.collective[jammed])
            notices.append(Notice(Event.JAMMED_SERVO, f"{jammed + 1}, {place}, {pitch:.0f} deg"))
        if control.controller.failure and not self.law_failed:
            notices.append(Notice(Event.LAW_FAILED, control.controller.failure))
        self.law_failed = bool(control.controller.failure)

    def _watch_phase(self, footing: Footing, dt: float, notices: list[Notice]) -> None:
        phase, mode = footing.phase, self.mode
        if phase == Phase.FLYING and not self.airborne:
            self.airborne = True
            notices.append(Notice(Event.AIRBORNE))
        elif phase == Phase.TETHERED and mode == Mode.PILOT:
            notices += [Notice(Event.HELD_DOWN)] * (footing.age == 0.0)
        elif phase == Phase.TETHERED and footing.age - dt < HELD_S <= footing.age:
            # A failing drive looks just the same, so with no pilot the tether is only suggested.
            notices.append(Notice(Event.SATURATION, "it does not climb. Is it held down?"))
        elif phase == Phase.WRECKED:
            notices.append(Notice(Event.CRASHED))
        elif phase == Phase.LANDED:
            if mode in (Mode.HOLD, Mode.LAND, Mode.AUTOROTATION):
                notices.append(Notice(Event.LANDED))
            elif mode in AUTONOMOUS and self.airborne:
                notices.append(Notice(Event.MET_GROUND))
            self.airborne = False

    def _watch_flight(self, now: Situation, guidance: Status, notices: list[Notice]) -> None:
        if self.mode == Mode.SCENARIO:
            # If the fix was lost while inverted, wait for it before landing in the right place.
            may_end = self.fix.had_fix or not self.fix.shaded
            self.course.watch_scenario(now, guidance, may_end, notices)
        if now.footing.rules.in_air and self.mode in STEERED:
            self.guard.watch(now, self.mode, self.pilot.mode == PilotMode.ACRO, guidance, notices)
            self.course.watch_effort(now, guidance, notices)

    def _asked_flip(self, inputs: Inputs, notices: list[Notice]) -> Flip | None:
        """Return the flip that whoever steers asks for. Guidance checks whether it can be flown."""
        if (flip := pilot_flip(inputs.pilot)) is not None:
            if self.mode != Mode.PILOT:
                notices.append(Notice(Event.FLIP_REFUSED, "take over first"))
            elif self.pilot.mode == PilotMode.ACRO:
                notices.append(Notice(Event.FLIP_REFUSED, "in acro, the sticks turn it"))
            else:
                return flip
        steers = self.mode == Mode.PLANNER and not self.planner.lost
        return planner_flip(inputs.planner) if steers else None

    def _decide(self, now: Situation, flip: Flip | None, notices: list[Notice]) -> Decision:
        before, entered, engaged, degraded = self.mode, False, False, False
        if notices:
            self.planner.follow_landing(notices)
            events, pilot = [notice.event for notice in notices], now.inputs.pilot
            response = Response(max([event.response for event in events]))
            first = _FIRST.get(now.parameters.start, Mode.PILOT)
            mode = self.mode = decide(before, response, now.footing, self.pilot.available, first)
            if Mode.AUTOROTATION in (before, mode):
                asked = any(event.response == Response.LAND for event in events)
                self.landing_due |= asked or before == Mode.LAND
            entered = mode != before or any(event.response == Response.RESCUE for event in events)
            degraded = mode == Mode.PILOT and Event.POSITION_LOST in events
            if entered:
                self.mode_since, self.pilot.sticks_centred = now.estimate.time, False
                self.guard.stopping = True
            if (before, mode) == (Mode.ARMING, Mode.PILOT):
                self.pilot.select(pilot, now.estimate, True, notices)
            elif degraded and self.pilot.available:
                self.pilot.engage(pilot, now.estimate, notices)
            engaged = any(notice.event is Event.PILOT_MODE for notice in notices)
        return Decision(
            self.mode,
            self.pilot.mode,
            self._keeps_alive(now.inputs),
            self.handover.claimed,
            self.homing.active,
            self.planner.task,
            self.planner.lost,
            self.planner.own_landing,
            self.excitation.left_s > 0.0,
            self.pilot.practising,
            self.battery.time_left_s,
            self.own_law.benched,
            tuple(notices),
            flip,
            entered,
            engaged,
            degraded,
        )
