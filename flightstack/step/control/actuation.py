"""The control stage: run the law and the motor, as far as the mode and the phase allow."""

from dataclasses import dataclass, field

from flightstack.model.records import replace
from flightstack.model.state import Setpoint
from flightstack.model.telemetry import Command, Inputs
from flightstack.model.vector import NO_PITCH, ZERO, Collectives, add
from flightstack.step.control.controller import Controller
from flightstack.step.control.motor import Motor
from flightstack.step.control.oscillation import OscillationMonitor
from flightstack.step.estimation.estimate import Estimate
from flightstack.step.parameters import Parameters
from flightstack.step.phase.machine import Footing
from flightstack.step.safety.decision import Decision
from flightstack.step.safety.machine import IN_CHARGE, POWERED, STEERED, Mode, PilotMode, by_px4


@dataclass(slots=True)
class Actuation:
    """The control stage's state. `law` made the last command; `controller.law` makes the next."""

    controller: Controller
    motor: Motor
    law: str
    throttle: float = 0.0
    oscillation: OscillationMonitor = field(default_factory=OscillationMonitor)

    def update(
        self,
        parameters: Parameters,
        inputs: Inputs,
        estimate: Estimate,
        footing: Footing,
        decision: Decision,
        setpoint: Setpoint,
        excitation: Collectives,
    ) -> Command:
        """Return this tick's command. `excitation` is added to the law's collectives."""
        controller, motor, mode, status = self.controller, self.motor, decision.mode, inputs.status
        may_stop = footing.rules.motor_may_stop
        switched_off = mode == Mode.PILOT and may_stop and not inputs.pilot.interlock
        running = mode in POWERED and not switched_off
        if not by_px4(mode):
            speed, in_air = estimate.rotor_speed, footing.rules.in_air
            motor.update(parameters.throttle, running, speed, in_air, estimate.dt)

        lift, rest = footing.lift if motor.at_speed else 0.0, 0.0
        if motor.at_speed or running:
            rest = footing.rest_pitch_share * parameters.airframe.hover_collective
        controller.starts_fade |= decision.pilot_engaged
        if estimate.jammed != controller.jammed:
            controller.fly_around(parameters.laws, estimate.jammed)
        self.oscillation.lowered = -1
        # `pid` and the cautious gains of an identification flight have that margin already.
        if may_stop and controller.law != "pid" and not parameters.model_in_doubt:
            self.oscillation.rest()
        if footing.rules.learns:
            # On three rotors the vehicle spins, and wobbles somewhat whatever the gains.
            shaken = excitation != NO_PITCH or estimate.jammed >= 0
            self.oscillation.watch(estimate, setpoint, shaken)
        # A flip needs all the pitch that there is, and shows a jam well enough by itself.
        if estimate.probe and setpoint.turn.extra_thrust == 0.0:
            yaw = (0.0, 0.0, estimate.probe * parameters.gains.authority[2])
            turn = replace(
                setpoint.turn, angular_acceleration=add(setpoint.turn.angular_acceleration, yaw)
            )
            setpoint = replace(setpoint, turn=turn)
        if lift > 0.0:
            added = excitation if estimate.jammed < 0 else estimate.servo_test
            controller.update(
                parameters.laws, estimate.state, setpoint, estimate.dt, inputs.law_fault, added
            )
        if lift < 1.0:
            rest = max(rest, -parameters.airframe.limit)
            controller.unload(parameters.laws, estimate.state, lift, rest)
        self.law = controller.law
        flying = not may_stop and (mode in IN_CHARGE or by_px4(mode))
        self.throttle = motor.throttle(
            parameters.throttle, controller.collectives, parameters.least_load * float(flying)
        )
        position_mode = mode == Mode.PILOT and decision.pilot_mode >= PilotMode.POSITION
        controller.choose(parameters.laws, position_mode or mode == Mode.PLANNER)

        mixer = parameters.through_mixer
        return Command(
            parameters.pins.pins(controller.collectives, self.throttle),
            decision.keep_alive,
            flying,
            not status.offboard and (mode == Mode.ARMING or (mode in STEERED and not mixer)),
            mode == Mode.ARMING and status.offboard and not status.armed,
            mode == Mode.DISARMING,
            estimate.px4_body_rate if mixer else ZERO,
            decision.taken_back,
        )
