"""The control stage: run the law and the motor, as far as the mode and the phase allow."""

from dataclasses import dataclass, field

from msgspec import Struct

from flightstack.model.lean import IN_CONTROL
from flightstack.model.records import replace
from flightstack.model.state import Setpoint
from flightstack.model.telemetry import Command
from flightstack.model.vector import NO_PITCH, ZERO, Collectives, add
from flightstack.step.control.controller import Controller, Laws
from flightstack.step.control.motor import RUN_DOWN_S, Motor
from flightstack.step.control.oscillation import OscillationMonitor
from flightstack.step.control.own_law import OwnLaw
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
    # Of a user's own law: whether its command was flown, whether its answer was late, and its signals.
    by_own_law: bool = False
    law_late: bool = False
    signals: tuple[float, ...] = ()


@dataclass(slots=True)
class Actuation:
    """The control stage's memory."""

    controller: Controller
    motor: Motor
    oscillation: OscillationMonitor = field(default_factory=OscillationMonitor)
    # Set while a user's own law may fly.
    own: OwnLaw | None = None
    # Whether the last tick followed a planner's body rates.
    on_rates: bool = False

    def predicts(self, laws: Laws) -> bool:
        """Whether the law wants the state and the setpoint at the time its command will act."""
        if self.own is not None and self.controller.is_own(laws):
            return laws.traits.predicted or self.own.uses_ndi or self.on_rates
        return self.controller.law != "ndi-paper" or self.on_rates

    def follows_plans(self, laws: Laws) -> bool:
        """Whether the law tracks planned flips. If not, it is only given the final attitude."""
        if self.own is not None and self.own.commands:
            return laws.traits.follows_flips
        return self.controller.law != "ndi-paper"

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
        self.oscillation.lowered, self.on_rates = -1, setpoint.rates is not None
        own, given = self.own, None
        if own is not None:
            self._run_own(own, now, decision, setpoint, lift > 0.0 and not self.on_rates)
            given = own.collectives
            setpoint = setpoint if own.rates is None else replace(setpoint, rates=own.rates)
        # `pid` and the cautious gains of an identification flight have that margin already.
        if may_stop and controller.law != "pid" and not parameters.model_in_doubt:
            self.oscillation.rest()
        # Body rates may swing as their sender likes.
        if footing.rules.learns and not estimate.unpowered and setpoint.rates is None:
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
                parameters.laws,
                estimate.state,
                setpoint,
                estimate.dt,
                inputs.law_fault,
                added,
                given,
            )
        if lift < 1.0:
            rest = max(rest, -parameters.airframe.limit)
            controller.unload(parameters.laws, estimate.state, lift, rest)
        law = controller.law
        if (
            own is not None
            and lift > 0.0
            and not own.commands
            and controller.is_own(parameters.laws)
        ):
            law = "ndi"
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
        collectives, saturated = controller.collectives, controller.saturated
        if own is None:
            return Control(command, law, collectives, throttle, saturated)
        return Control(
            command, law, collectives, throttle, saturated, own.commands, own.late, own.signals
        )

    def _run_own(
        self, own: OwnLaw, now: Situation, decision: Decision, setpoint: Setpoint, wanted: bool
    ) -> None:
        """Run the user's law if it is to fly on this tick, and give it up for good if it has failed."""
        controller, laws, failure, late = self.controller, now.parameters.laws, "", False
        benched = decision.law_benched or bool(controller.fallback)
        if wanted and laws.own is not None and controller.is_own(laws) and not benched:
            failure, late = own.run(laws.own, laws.traits, now, setpoint), own.late
            if not failure:
                return
        own.rest()
        own.late = late
        if benched or failure:
            controller.failure = controller.failure or failure
            controller.fall_back(controller.fallback or "ndi")
            # Any oscillation so far was that law's own.
            self.own, self.oscillation = None, OscillationMonitor()
