"""The safety stage: the monitors raise events, and the mode machine decides once on them all."""

import math
from dataclasses import dataclass, field
from typing import Final

from flightstack.config.schema import Safety
from flightstack.model.telemetry import Inputs, Request
from flightstack.model.vector import Vec3, distance, hypot
from flightstack.step.control.actuation import Actuation
from flightstack.step.control.oscillation import LOOPS
from flightstack.step.estimation.estimate import Estimate
from flightstack.step.guidance.director import Director
from flightstack.step.guidance.route import Route
from flightstack.step.guidance.sequencer import Sequencer
from flightstack.step.mission import Start
from flightstack.step.parameters import Parameters
from flightstack.step.phase.machine import Footing
from flightstack.step.phase.table import Phase
from flightstack.step.safety.decision import Decision
from flightstack.step.safety.drive import DriveMonitor
from flightstack.step.safety.envelope import EnvelopeMonitor
from flightstack.step.safety.events import Event, Notice, Response, Severity
from flightstack.step.safety.fix import FixMonitor
from flightstack.step.safety.flips import flip_obstacle
from flightstack.step.safety.floor import watch_acro
from flightstack.step.safety.handover import Handover
from flightstack.step.safety.homing import Homing
from flightstack.step.safety.identification import PilotedExcitation
from flightstack.step.safety.machine import AUTONOMOUS, IN_CHARGE, Mode, PilotMode, by_px4, decide
from flightstack.step.safety.planner import PlannerMonitor, hand_to_planner, planner_flip
from flightstack.step.safety.requests import PilotMonitor, flip_direction, start_notice
from flightstack.step.safety.system import SystemMonitor

# A take-off has failed once the setpoint is this far above a vehicle that is still on its skids, or
# after this long. Either has asked for all the thrust there is.
NO_LIFT_OFF_M: Final = 0.6
NO_LIFT_OFF_S: Final = 3.0
# A vehicle that moves this fast on its skids has been knocked or blown away from its take-off point.
SLIDING_M_S: Final = 1.0
# A setpoint that blends into its path may trail it. The feasibility check keeps that, with the usual
# tracking error, within this much more than `safety.tracking_error_m`.
BLEND_ALLOWANCE_M: Final = 0.65
# A scenario whose clock has lost this much time is reported as slowed.
SLOWED_S: Final = 0.01
# The first notice of a flight in which the vehicle was already armed when the loop started.
_FOUND: Final = {
    Start.TAKE_OVER: Notice(Event.TOOK_OVER),
    Start.FOUND_ARMED: Notice(Event.FOUND_ARMED),
    Start.CAUGHT: Notice(Event.PX4_CATCHES, "the loop has started afresh"),
}
# Who steers after arming, if that is not the pilot.
_FIRST: Final = {Start.UNATTENDED: Mode.SCENARIO, Start.PLANNER: Mode.PLANNER}


@dataclass(slots=True)
class Supervisor:
    """Runs the monitors and the mode machine. It sees guidance and control as of the last tick."""

    mode: Mode
    mode_since: float
    system: SystemMonitor
    envelope: EnvelopeMonitor
    handover: Handover
    drive: DriveMonitor
    fix: FixMonitor
    # What has been reported already.
    airborne: bool
    law_failed: bool = False
    # The zero-based index of the servo that was last announced as slow, or -1.
    slow_servo: int = -1
    slowed: bool = False
    raised: bool = False
    started: bool = False
    pilot: PilotMonitor = field(default_factory=PilotMonitor)
    planner: PlannerMonitor = field(default_factory=PlannerMonitor)
    homing: Homing = field(default_factory=Homing)
    excitation: PilotedExcitation = field(default_factory=PilotedExcitation)

    def update(
        self,
        parameters: Parameters,
        inputs: Inputs,
        estimate: Estimate,
        footing: Footing,
        guidance: Director,
        control: Actuation,
    ) -> Decision:
        """Run the monitors for one tick, and return the decision on their events."""
        safety, mode, pilot = parameters.config.safety, self.mode, inputs.pilot
        age, flip = estimate.time - self.mode_since, ("", 1)
        notices: list[Notice] = []
        if not self.started and parameters.start in _FOUND:
            notices.append(_FOUND[parameters.start])
        self.started = True
        if parameters.through_mixer and parameters.start is not Start.FOUND_ARMED:
            self.handover.update(parameters, inputs, estimate, footing, mode, notices)
        if notices and not by_px4(mode) and notices[-1].event.response >= Response.TO_FAILSAFE:
            # PX4 may have flown for some time, so nothing that the monitors would say still holds.
            mode = Mode.PX4_FAILSAFE
        self.system.update(parameters.config, inputs, estimate, mode, age, notices)
        if by_px4(mode) and pilot.present and pilot.requests & Request.KILL:
            notices.append(Notice(Event.KILL))
        route = parameters.route
        # In the air, the start switch of an identification scenario only controls the excitation.
        excites = route is not None and route.excitation_s > 0.0 and footing.rules.in_air
        if route is not None and (excites or self.excitation.left_s > 0.0):
            self.excitation.update(
                route.excitation_s,
                pilot,
                estimate,
                footing,
                mode,
                self.pilot.mode,
                guidance.shaper.turner,
                notices,
            )
        if mode in IN_CHARGE:
            may_take_over = mode in AUTONOMOUS or (mode == Mode.HOLD and guidance.recovery.upright)
            self.pilot.update(pilot, estimate, footing, mode, may_take_over, notices)
            has_planner = inputs.planner.heard > -math.inf
            if pilot.present and pilot.requests & Request.START and not excites:
                if has_planner and route is None:
                    notices.append(hand_to_planner(inputs, estimate, mode))
                else:
                    notices.append(start_notice(pilot, estimate, footing, mode, parameters.reach))
            if has_planner:
                self._watch_planner(
                    parameters, inputs, estimate, footing, guidance, control, notices
                )
            in_air = footing.rules.in_air
            self.drive.update(parameters, inputs.status, estimate, control.motor, in_air, notices)
            self._watch_phase(footing, notices)
            self._watch_path(parameters, estimate, footing, guidance, control, notices)
            flip = self._watch_flips(parameters, inputs, estimate, footing, guidance, notices)
            attended = self.pilot.available or self.fix.waiting
            if mode == Mode.HOLD and age > safety.hold_s and not attended:
                notices.append(Notice(Event.HOLD_OVER))
        if mode in IN_CHARGE or by_px4(mode):
            self._watch_control(parameters, estimate, control, notices)
            sequencer = guidance.sequencer
            on_path = mode == Mode.SCENARIO and sequencer is not None and sequencer.rejoin is None
            # A vehicle with no position would drift into a wall while it waited for one.
            self.fix.update(estimate, mode, age, on_path and not parameters.fence.in_room, notices)
            if safety.return_home or self.homing.wanted or inputs.planner.requests:
                self.homing.update(safety, inputs.status.battery, estimate, footing, mode, notices)
        if not notices:
            return Decision(
                mode,
                self.pilot.mode,
                self._keeps_alive(inputs),
                self.handover.claimed,
                self.homing.active,
                self.planner.task,
                self.planner.lost,
                self.excitation.left_s > 0.0,
            )
        return self._decide(parameters, inputs, estimate, footing, flip, notices)

    def _keeps_alive(self, inputs: Inputs) -> bool:
        if by_px4(self.mode):
            return self.handover.offers(inputs, self.mode)
        return self.mode != Mode.CUT

    def _watch_planner(
        self,
        parameters: Parameters,
        inputs: Inputs,
        estimate: Estimate,
        footing: Footing,
        guidance: Director,
        control: Actuation,
        notices: list[Notice],
    ) -> None:
        arming = self.mode == Mode.ARMING and parameters.start == Start.PLANNER
        self.planner.obey(inputs, footing, self.mode, arming, notices)
        if self.mode == Mode.PLANNER:
            waiting_s = estimate.dt * (footing.phase == Phase.LANDED and control.motor.at_speed)
            hold_s = parameters.config.safety.hold_s
            self.planner.watch(inputs, waiting_s, guidance.offboard.climbed, hold_s, notices)
            if _stays_down(footing):
                notices.append(Notice(Event.NO_LIFT_OFF))

    def _watch_control(
        self, parameters: Parameters, estimate: Estimate, control: Actuation, notices: list[Notice]
    ) -> None:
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
        elif jammed != control.controller.jammed:
            place = parameters.config.vehicle.rotors[jammed].place
            pitch = math.degrees(estimate.state.rotors.collective[jammed])
            notices.append(Notice(Event.JAMMED_SERVO, f"{jammed + 1}, {place}, {pitch:.0f} deg"))
        if control.controller.failure and not self.law_failed:
            notices.append(Notice(Event.LAW_FAILED, control.controller.failure))
        self.law_failed = bool(control.controller.failure)

    def _watch_phase(self, footing: Footing, notices: list[Notice]) -> None:
        phase, mode = footing.phase, self.mode
        if phase == Phase.FLYING and not self.airborne:
            self.airborne = True
            notices.append(Notice(Event.AIRBORNE))
        elif phase == Phase.TETHERED and footing.age == 0.0:
            # A failing drive looks just the same, so with no pilot the tether is only suggested.
            unattended = Notice(Event.SATURATION, "it does not climb. Is it held down?")
            notices.append(Notice(Event.HELD_DOWN) if mode == Mode.PILOT else unattended)
        elif phase == Phase.WRECKED:
            notices.append(Notice(Event.CRASHED))
        elif phase == Phase.LANDED:
            if mode in (Mode.HOLD, Mode.LAND):
                notices.append(Notice(Event.LANDED))
            elif mode in AUTONOMOUS and self.airborne:
                notices.append(Notice(Event.MET_GROUND))
            self.airborne = False

    def _watch_path(
        self,
        parameters: Parameters,
        estimate: Estimate,
        footing: Footing,
        guidance: Director,
        control: Actuation,
        notices: list[Notice],
    ) -> None:
        safety, shaper, mode = parameters.config.safety, guidance.shaper, self.mode
        route, sequencer = parameters.route, guidance.sequencer
        miss = distance(shaper.motion.position, estimate.state.position)
        acro = mode == Mode.PILOT and self.pilot.mode == PilotMode.ACRO
        floored = mode in (Mode.PILOT, Mode.PLANNER) and shaper.turner.inverted and not acro
        if mode == Mode.SCENARIO and route is not None and sequencer is not None:
            floored = not sequencer.is_taking_off(route)
            if sequencer.pacing.delay > SLOWED_S and not self.slowed:
                self.slowed = True
                notices.append(Notice(Event.PATH_SLOWED))
            if sequencer.raised > 0.0 and not self.raised:
                notices.append(Notice(Event.FLIP_RAISED))
            self.raised = sequencer.raised > 0.0
            event = _scenario_event(route, sequencer, estimate, footing, guidance)
            # If the fix was lost while inverted, wait for it before landing in the right place.
            waits = event is Event.SCENARIO_DONE and self.fix.shaded and not self.fix.had_fix
            if event is not None and not waits:
                notices.append(Notice(event))
            elif self.airborne and _is_off_path(safety, estimate, miss, shaper.asked_position):
                notices.append(Notice(Event.TRACKING_ERROR))
        if guidance.go_around.age == 0.0:
            notices.append(Notice(Event.GRAZED if guidance.go_around.grazed else Event.GO_AROUND))
        if footing.rules.in_air and mode != Mode.CUT:
            self.envelope.watch_place(safety, estimate, floored, notices)
            if acro:
                watch_acro(parameters, estimate, footing, notices)
            if parameters.fence.boxed:
                self.envelope.watch_box(parameters.fence.box(estimate.origin), estimate, notices)
            saturated = control.controller.saturated
            self.envelope.watch_effort(safety, saturated, miss, estimate.dt, notices)

    def _watch_flips(
        self,
        parameters: Parameters,
        inputs: Inputs,
        estimate: Estimate,
        footing: Footing,
        guidance: Director,
        notices: list[Notice],
    ) -> tuple[str, int]:
        """Returns the direction and the half turns of a flip that is asked for and may begin."""
        route, sequencer, turner = parameters.route, guidance.sequencer, guidance.shaper.turner
        if turner.cut_short:
            notices.append(Notice(Event.FLIP_REFUSED, "too low for the next turn"))
            if self.mode == Mode.SCENARIO:
                notices.append(Notice(Event.SCENARIO_ABORTED))
            return "", 1
        direction, turns = flip_direction(inputs.pilot), 1
        if direction and self.mode != Mode.PILOT:
            notices.append(Notice(Event.FLIP_REFUSED, "take over first"))
            direction = ""
        if self.mode == Mode.SCENARIO and route is not None and sequencer is not None:
            if not (turner.busy or guidance.righting):
                direction, turns = sequencer.due_flip(route, estimate.time)
        elif self.mode == Mode.PLANNER and not self.planner.lost:
            direction, turns = planner_flip(inputs.planner)
        elif direction and self.pilot.mode == PilotMode.ACRO:
            notices.append(Notice(Event.FLIP_REFUSED, "in acro, the sticks turn it"))
            direction = ""
        if not direction:
            return "", 1
        scripted = self.mode == Mode.SCENARIO
        if obstacle := flip_obstacle(
            parameters, estimate, footing, turner, direction, turns, scripted
        ):
            notices.append(Notice(Event.FLIP_REFUSED, obstacle))
            if scripted:
                notices.append(Notice(Event.SCENARIO_ABORTED))
            return "", 1
        side = "to inverted" if turner.inverted != bool(turns % 2) else "to upright"
        notices.append(Notice(Event.FLIP, f"{turns} half turns, {side}" if turns > 1 else side))
        return direction, turns

    def _decide(
        self,
        parameters: Parameters,
        inputs: Inputs,
        estimate: Estimate,
        footing: Footing,
        flip: tuple[str, int],
        notices: list[Notice],
    ) -> Decision:
        events, before, pilot = [notice.event for notice in notices], self.mode, inputs.pilot
        response = Response(max([event.response for event in events]))
        first = _FIRST.get(parameters.start, Mode.PILOT)
        mode = self.mode = decide(before, response, footing, self.pilot.available, first)
        rescued = any(event.response == Response.RESCUE for event in events)
        entered = mode != before or rescued
        abrupt = rescued or any(e.severity == Severity.ERROR for e in events)
        degraded = mode == Mode.PILOT and Event.POSITION_LOST in events
        if entered:
            self.mode_since, self.pilot.sticks_centred = estimate.time, False
        if (before, mode) == (Mode.ARMING, Mode.PILOT):
            self.pilot.select(pilot, estimate, True, notices)
        elif degraded and self.pilot.available:
            self.pilot.engage(pilot, estimate, notices)
        engaged = any(notice.event is Event.PILOT_MODE for notice in notices)
        return Decision(
            mode,
            self.pilot.mode,
            self._keeps_alive(inputs),
            self.handover.claimed,
            self.homing.active,
            self.planner.task,
            self.planner.lost,
            self.excitation.left_s > 0.0,
            tuple(notices),
            *flip,
            entered,
            abrupt,
            engaged,
            degraded,
        )


def _stays_down(footing: Footing) -> bool:
    """Whether a lift-off has failed. One that barely hovers would drift over the ground."""
    return footing.stalled or (footing.phase == Phase.LIGHT and footing.age > NO_LIFT_OFF_S)


def _is_off_path(safety: Safety, estimate: Estimate, miss: float, asked: Vec3) -> bool:
    """Whether the vehicle is too far from its setpoint, or from the path that this blends into."""
    allowed = safety.tracking_error_m + estimate.state.doubt
    return miss > allowed or distance(asked, estimate.position) > allowed + BLEND_ALLOWANCE_M


def _scenario_event(
    route: Route, sequencer: Sequencer, estimate: Estimate, footing: Footing, guidance: Director
) -> Event | None:
    """The end of the scenario, or of a take-off that is not happening."""
    busy = (
        guidance.shaper.turner.flipping
        or guidance.shaper.turner.remaining
        or sequencer.rejoin is not None
    )
    if (
        sequencer.clock(estimate.time) >= route.end
        and not busy
        and sequencer.flip == len(route.flips)
    ):
        return Event.SCENARIO_DONE if route.lands else Event.SCENARIO_OVER
    north, east, _ = estimate.velocity
    if (
        footing.phase == Phase.LANDED
        and estimate.position_valid
        and hypot(north, east) > SLIDING_M_S
    ):
        return Event.SLIDING
    if footing.phase == Phase.LIGHT:
        behind = estimate.state.position[2] - guidance.shaper.motion.position[2]
        if _stays_down(footing) or (sequencer.is_taking_off(route) and behind > NO_LIFT_OFF_M):
            return Event.NO_LIFT_OFF
    return None
