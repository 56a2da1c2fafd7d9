"""The step: samples in, a command out, with no I/O and no clock.

`fly`, `hil`, `sim` and `replay` all run it. One `Flight` lasts from arming to disarming.
"""

import math
from typing import Final

from flightstack.model.airframe import Airframe
from flightstack.model.gains import Gains
from flightstack.model.mixer import Mixer
from flightstack.model.pins import PinMap
from flightstack.model.state import Setpoint, State
from flightstack.model.telemetry import Command, Inputs
from flightstack.model.vector import clamp
from flightstack.step.control.controller import Controller, Laws
from flightstack.step.control.motor import Motor, ThrottleCurve
from flightstack.step.director import Director
from flightstack.step.estimation.disturbance import DisturbanceObserver
from flightstack.step.estimation.estimator import Estimator
from flightstack.step.estimation.ground import GroundContact
from flightstack.step.guidance.motion import coasted
from flightstack.step.guidance.piloting import PilotMode
from flightstack.step.guidance.route import LIFT_RAMP_S
from flightstack.step.guidance.shaper import Shaper
from flightstack.step.guidance.situation import Situation
from flightstack.step.mission import Mission, Start
from flightstack.step.outputs import Outputs
from flightstack.step.safety.events import Event, Response, Severity
from flightstack.step.safety.machine import Mode, decide
from flightstack.step.safety.monitors import EnvelopeMonitor, Events, SystemMonitor

BEHIND_M: Final = 0.15


class Flight:
    """Built from the first inputs, which must pass `can_start`, and then ticked with them too."""

    def __init__(self, mission: Mission, start: Start, first: Inputs) -> None:
        config = mission.config
        airframe = Airframe(config.vehicle)
        gains = Gains(config, airframe, Mixer(airframe))
        flying = start in (Start.IN_THE_AIR, Start.TAKE_OVER)
        self._airframe, self._gains = airframe, gains
        w, x, y, z = first.attitude.attitude
        inverted = start == Start.TAKE_OVER and x * x + y * y > w * w + z * z
        collective = airframe.hover_collective * (-1.0 if inverted else float(flying))
        self._start = start
        self._estimator = Estimator.start(airframe, gains.period, first, collective)
        self._navigation, self._clock = self._estimator.navigation, self._estimator.clock
        if not flying:
            self._navigation.move_home(1.0)
        self._estimator.aim_inflow(self._estimator.present(flying), False)
        self._ground = GroundContact(flying)
        self._events = events = Events()
        self._system = SystemMonitor(config.safety, events, first)
        self._envelope = EnvelopeMonitor(config.safety, events)
        self._shaper = Shaper.start(self._estimator.present(flying), inverted)
        self._director = Director(
            mission,
            airframe,
            self._estimator,
            self._ground,
            self._shaper,
            events,
            Situation(gains, mission.plans, self._estimator.present(flying), 0.0, True),
        )
        self._controller = Controller(
            mission.law.name, (collective, collective, collective, collective)
        )
        self._mission, self._laws, self._curve = (
            mission,
            Laws(config, mission.law),
            ThrottleCurve(config.drive),
        )
        self._motor = Motor(self._curve.ready_s * flying, flying)
        self._pins = PinMap(config)
        self._lift = float(flying)
        self._lowering = False
        self._opening = {
            Start.TAKE_OVER: Event.TOOK_OVER,
            Start.FOUND_ARMED: Event.FOUND_ARMED,
        }.get(start)
        self.mode = Mode.HOLD if self._opening else Mode.ARMING
        self._mode_since = self._clock.time
        if start == Start.IN_THE_AIR:
            self._change_mode(Mode.SCENARIO, False)

    def tick(self, inputs: Inputs) -> Outputs:
        """One step."""
        estimator, controller = self._estimator, self._controller
        airborne = self._ground.airborne
        estimator.update(self._airframe, self._gains, inputs, controller.collectives, airborne)
        self._ground.update(estimator, self._lowering)
        self._events.begin(self._clock.time)
        if self._ground.resting:
            estimator.observer = DisturbanceObserver()
        elif self._ground.airborne and not airborne:
            self._events.add(Event.AIRBORNE)

        airborne, director = self._ground.airborne, self._director
        predicted = controller.predicts
        controller.choose(
            self._laws, self.mode == Mode.PILOT and director.piloting.mode == PilotMode.POSITION
        )
        horizon = estimator.horizon if controller.predicts else 0.0
        if controller.predicts != predicted:
            # The new law looks at another moment, so the setpoint moves there too.
            self._shaper.motion = coasted(self._shaper.motion, horizon or -estimator.horizon)
        ahead = controller.predicts and airborne
        state = estimator.predicted(self._gains) if ahead else estimator.present(airborne)
        estimator.aim_inflow(state, ahead)
        director.now = Situation(
            self._gains, self._mission.plans, state, self._clock.dt, controller.follows_plans
        )
        self._shaper.begin(director.now)
        self._watch(inputs, state)
        self._respond(0)
        setpoint = director.setpoint(self.mode, horizon, self._motor.at_speed)
        self._lowering = setpoint.collective is not None or setpoint.velocity[2] > 0.05
        throttle = self._actuate(inputs, state, setpoint)

        sequencer = director.sequencer
        return Outputs(
            self._command(inputs, throttle),
            self._clock.time,
            math.nan if sequencer is None else sequencer.zero,
            horizon,
            self.mode,
            director.piloting.mode,
            controller.law,
            state,
            setpoint,
            controller.collectives,
            throttle,
            controller.saturated,
            self._shaper.asked_position,
            self._shaper.asked_attitude,
            tuple(self._events.notices),
        )

    def _watch(self, inputs: Inputs, state: State) -> None:
        mode, navigation, director = self.mode, self._navigation, self._director
        age = self._clock.time - self._mode_since
        if self._opening is not None:
            self._events.add(self._opening)
            self._opening = None
        self._system.update(inputs, self._clock, navigation, mode, age)
        if mode >= Mode.DISARMING:
            return
        director.hear_pilot(inputs.pilot, mode)
        director.watch_progress(mode, age)
        if self._system.lost_position(navigation):
            self._events.add(Event.POSITION_LOST)
        if not state.airborne or mode == Mode.CUT:
            return
        inverted, sequencer = self._shaper.turner.inverted, director.sequencer
        miss = math.dist(self._shaper.motion.position, state.position)
        floored = inverted and mode == Mode.PILOT
        if mode == Mode.SCENARIO and sequencer is not None and self._mission.route:
            floored = not (self._mission.route.from_ground and sequencer.leg < 2)
            self._envelope.watch_tracking(miss)
        self._envelope.watch_place(navigation, floored)
        # A rotor may well be at its limit for yaw's sake, while the vehicle holds its place.
        behind = miss > BEHIND_M
        short = self._controller.saturated and behind
        self._envelope.watch_effort(state, short, inverted, self._clock.dt)

    def _respond(self, first: int) -> None:
        """Let the machine decide on this tick's events, from the one at `first`."""
        if len(self._events.notices) <= first:
            return
        events = [notice.event for notice in self._events.notices[first:]]
        response = max(event.response for event in events)
        pilot, unattended = self._director.pilot_available, self._start == Start.UNATTENDED
        mode = decide(self.mode, response, self._ground.resting, pilot, unattended)
        abrupt = Event.RESCUE in events or any(e.severity == Severity.ERROR for e in events)
        if mode != self.mode or Event.RESCUE in events:
            self._change_mode(mode, abrupt)
        if Event.POSITION_LOST in events and mode == Mode.PILOT:
            self._director.degrade()
        if response in (Response.TO_PILOT, Response.DEGRADE):
            self._controller.starts_fade = True

    def _change_mode(self, mode: Mode, abrupt: bool) -> None:
        before, self.mode, self._mode_since = self.mode, mode, self._clock.time
        self._director.enter(mode, before, abrupt)

    def _actuate(self, inputs: Inputs, state: State, setpoint: Setpoint) -> float:
        """Set the collectives, and return the throttle."""
        mode, motor, controller, dt = self.mode, self._motor, self._controller, self._clock.dt
        live = Mode.ARMING < mode < Mode.DISARMING
        idling = mode == Mode.PILOT and self._ground.resting
        was_at_speed = motor.at_speed
        motor.update(self._curve, live and (inputs.pilot.interlock or not idling), dt)
        if motor.at_speed and not was_at_speed:
            self._events.add(Event.AT_SPEED)
        lifting = motor.at_speed and (self._director.piloting.wants_lift or not idling)
        # Once the ground carries it, the thrust is taken off whatever the law asks.
        lifting &= state.airborne or setpoint.collective is not None or not self._lowering
        ramped = clamp(self._lift + (dt if lifting else -dt) / LIFT_RAMP_S, 0.0, 1.0)
        self._lift = 0.0 if not live else 1.0 if state.airborne and motor.at_speed else ramped
        if self._lift == 0.0:
            controller.collectives = (0.0, 0.0, 0.0, 0.0)
        else:
            failed = bool(controller.failure)
            controller.update(self._laws, state, setpoint, dt, self._lift, inputs.law_fault)
            if controller.failure and not failed:
                self._events.add(Event.LAW_FAILED, controller.failure)
                self._respond(len(self._events.notices) - 1)
        return motor.throttle(self._curve, controller.collectives)

    def _command(self, inputs: Inputs, throttle: float) -> Command:
        mode, status = self.mode, inputs.status
        wanted = mode < Mode.CUT
        return Command(
            self._pins.pins(self._controller.collectives, throttle),
            mode != Mode.CUT,
            not self._ground.resting and mode < Mode.DISARMING,
            wanted and not status.offboard,
            mode == Mode.ARMING and status.offboard and not status.armed,
            mode == Mode.DISARMING,
        )
