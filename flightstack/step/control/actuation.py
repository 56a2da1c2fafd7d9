"""The control stage: run the law and the motor, as far as the mode and the phase allow."""

from dataclasses import dataclass, field

from msgspec import Struct

from flightstack.model.lean import IN_CONTROL
from flightstack.model.records import replace
from flightstack.model.telemetry import Command
from flightstack.model.vector import NO_PITCH, ZERO, Collectives, add
from flightstack.step.control.controller import Controller
from flightstack.step.control.motor import RUN_DOWN_S, Motor
from flightstack.step.control.oscillation import OscillationMonitor
from flightstack.step.guidance.records import Guidance
from flightstack.step.modes import IN_CHARGE, POWERED, Decision, Mode, PilotMode, by_px4
from flightstack.step.situation import Situation


class Control(Struct, frozen=True, gc=False):
    """The control stage's result: the command, the law that made it, and what it stands for."""

    command: Command
    law: str
    collectives: Collectives
    throttle: float
    saturated: bool


@dataclass(slots=True)
class Actuation:
    """The control stage's memory."""

    controller: Controller
    motor: Motor
    oscillation: OscillationMonitor = field(default_factory=OscillationMonitor)

    def actuate(self, now: Situation, decision: Decision, guidance: Guidance) -> Control:
        """Return this tick's command."""
        parameters, inputs, estimate, footing = (
            now.parameters,
            now.inputs,
            now.estimate,
            now.footing,
        )
        controller, motor, mode, status = self.controller, self.motor, decision.mode, inputs.status
        setpoint, excitation = guidance.setpoint, guidance.excitation_pitch
        may_stop = footing.rules.motor_may_stop
        switched_off = mode == Mode.PILOT and may_stop and not inputs.pilot.interlock
        running = mode in POWERED and not switched_off
        if not by_px4(mode):
            speed, in_air = estimate.rotor_speed, footing.rules.in_air
            motor.advance(parameters.throttle, running, speed, in_air, estimate.dt)

        lift, rest = footing.lift if motor.at_speed else 0.0, 0.0
        if motor.at_speed or running:
            rest = footing.rest_pitch_share * parameters.airframe.hover_collective
        # A change of the pilot's mode is smoothed, unless the law is busy with an upset.
        controller.starts_fade |= decision.pilot_engaged and abs(estimate.upright) > IN_CONTROL
        if estimate.jammed != controller.jammed:
            controller.fly_around(parameters.laws, estimate.jammed)
        self.oscillation.lowered = -1
        # `pid` and the cautious gains of an identification flight have that margin already.
        if may_stop and controller.law != "pid" and not parameters.model_in_doubt:
            self.oscillation.rest()
        if footing.rules.learns and not estimate.unpowered:
            self.oscillation.watch(estimate, setpoint, excitation != NO_PITCH)
        # A flip needs all the pitch that there is, and shows a jam well enough by itself.
        if estimate.probe and not setpoint.aerobatic:
            yaw = (0.0, 0.0, estimate.probe * parameters.gains.authority[2])
            turn = replace(
                setpoint.turn, angular_acceleration=add(setpoint.turn.angular_acceleration, yaw)
            )
            setpoint = replace(setpoint, turn=turn)
        if lift > 0.0:
            added = excitation if estimate.jammed < 0 else estimate.servo_test
            controller.run(
                parameters.laws, estimate.state, setpoint, estimate.dt, inputs.law_fault, added
            )
        if lift < 1.0:
            rest = max(rest, -parameters.airframe.limit)
            controller.unload(parameters.laws, estimate.state, lift, rest)
        law = controller.law
        flying = not may_stop and (mode in IN_CHARGE or by_px4(mode))
        throttle = motor.throttle(
            parameters.throttle, controller.collectives, parameters.least_load * float(flying)
        )
        throttle *= float(not decision.practising)
        position_mode = mode == Mode.PILOT and decision.pilot_mode >= PilotMode.POSITION
        controller.choose(
            parameters.laws, position_mode or mode == Mode.PLANNER, estimate.unpowered
        )

        # Disarmed servos go to zero pitch, and a jammed one would then tip the vehicle over.
        balancing = estimate.jammed >= 0 and may_stop and motor.stopped_s < RUN_DOWN_S
        mixer = parameters.through_mixer
        command = Command(
            parameters.pins.pins(controller.collectives, throttle),
            decision.keep_alive,
            flying,
            not status.offboard
            and (mode == Mode.ARMING or (mode in POWERED and mode != Mode.CUT and not mixer)),
            mode == Mode.ARMING and status.offboard and not status.armed,
            mode == Mode.DISARMING and not balancing,
            estimate.px4_body_rate if mixer else ZERO,
            decision.taken_back,
            estimate.px4_heading_error if estimate.upright > IN_CONTROL else 0.0,
            estimate.compass_error != 0.0 and not parameters.fence.in_room,
        )
        return Control(command, law, controller.collectives, throttle, controller.saturated)
