"""Brake, come upright, descend, and stop the motor on the ground."""

import math
from dataclasses import dataclass
from typing import Final

from flightstack.model import quaternion
from flightstack.model.state import Setpoint, State
from flightstack.model.telemetry import Command, Inputs, Request
from flightstack.model.vector import GRAVITY, ZERO, Collectives, Vec3, add_scaled, limit, sub
from flightstack.step.backup.law import SimpleLaw
from flightstack.step.backup.senses import Senses
from flightstack.step.control.actuation import Control
from flightstack.step.estimation.estimate import Estimate
from flightstack.step.estimation.estimator import Estimator
from flightstack.step.events import Event, Notice
from flightstack.step.guidance.records import Guidance, Status
from flightstack.step.modes import IN_CHARGE, Decision, Mode, by_px4
from flightstack.step.outputs import Outputs
from flightstack.step.parameters import Parameters
from flightstack.step.phase.machine import Footing, PhaseMachine
from flightstack.step.phase.table import RULES, Phase
from flightstack.step.safety.handover import OVERDUE_S, SILENCE_S
from flightstack.step.safety.supervisor import Supervisor
from flightstack.step.safety.system import disarming_event

LAW_NAME: Final = "backup"
# A lean of 31 deg.
BRAKING_M_S2: Final = 6.0
# The backup does not know the ground's height, so it descends all the way at landing speed.
DESCENT_M_S: Final = 0.5
STOPPED_M_S: Final = 1.0
UPRIGHT_TILT: Final = math.cos(math.radians(30.0))
# Turning over with no plan loses about a metre. Below this height an inverted vehicle climbs first.
ROOM_TO_TURN_M: Final = 3.0
CLIMB_M_S: Final = 1.5
# The vehicle turns on for this long at its present rate before a flip's rotation stops. Which side
# is up is judged at that predicted attitude.
COASTING_S: Final = 0.12
# After this long the backup descends, even if it could not climb, turn over or stop.
PATIENCE_S: Final = 8.0
# The phase machine's two signs of the ground, and for how long both must hold: the accelerometer
# feels the weight carried while the rotors push down, and the vehicle does not descend.
PUSHING_DOWN: Final = -0.3
CARRIED_SHARE: Final = 0.8
STILL_M_S: Final = 0.3
GROUNDED_S: Final = 0.5
# A vehicle this far from the wanted attitude, and turning this slowly, for this long, may be
# wedged. Its blades then go to zero pitch, which replaces pushing down in the test for the ground.
STUCK_RAD: Final = math.radians(20.0)
STUCK_RAD_S: Final = 0.5
STUCK_S: Final = 0.5


def _finite(vector: Vec3) -> Vec3:
    return vector if math.isfinite(sum(vector)) else ZERO


@dataclass(slots=True)
class Lander:
    """The backup's state machine. The kill switch still works, but no other switch or stick."""

    senses: Senses
    law: SimpleLaw
    since: float
    # What went wrong, until it has been reported.
    cause: str
    # The horizontal velocity setpoint, which falls to zero.
    velocity: Vec3
    inverted: bool
    mode: Mode
    grounded_s: float = 0.0
    stuck_s: float = 0.0

    @staticmethod
    def take_over(
        parameters: Parameters,
        inputs: Inputs,
        estimator: Estimator,
        phase: PhaseMachine,
        safety: Supervisor,
        cause: str,
    ) -> "Lander":
        """Return a lander initialised from the stages' state, leaving out what is not finite."""
        time = estimator.clock.time if math.isfinite(estimator.clock.time) else inputs.imu.stamp
        origin = _finite(estimator.navigation.translation.origin)
        senses = Senses(time, inputs.now, inputs.now, origin)
        senses.take(inputs)
        gain = estimator.disturbance.thrust_gain
        law = SimpleLaw(
            1.0 / gain if 0.0 < gain < math.inf else 1.0,
            sub(ZERO, _finite(estimator.disturbance.angular_acceleration)),
            sub(ZERO, _finite(estimator.observer.steady_push)),
        )
        if phase.phase == Phase.TOUCHDOWN:
            law.hover *= phase.lift
        north, east, _ = senses.velocity
        carried_to = quaternion.turned(senses.attitude, senses.body_rate, COASTING_S)
        inverted = quaternion.body_z(carried_to)[2] < 0.0
        stopping = phase.phase in (Phase.LANDED, Phase.WRECKED) or safety.mode not in IN_CHARGE
        mode = Mode.DISARMING if stopping else Mode.LAND
        mode = safety.mode if by_px4(safety.mode) else mode
        return Lander(senses, law, time, cause, (north, east, 0.0), inverted, mode)

    def land(self, parameters: Parameters, inputs: Inputs) -> Outputs:
        """Run one tick."""
        senses, status = self.senses, inputs.status
        away = inputs.now - senses.heard
        senses.take(inputs)
        notices = [Notice(Event.STAGE_FAILED, self.cause)] if self.cause else []
        self.cause = ""
        if self.mode == Mode.DISARMING:
            event = disarming_event(status, senses.time - self.since)
        else:
            if self.mode == Mode.LAND and parameters.through_mixer:
                self._yield_to_px4(parameters, inputs, away, notices)
            event = self._reason_to_stop(inputs)
        if event is not None:
            notices.append(Notice(event))
            over = self.mode == Mode.DISARMING or event is Event.PX4_SILENT
            self.mode = Mode.DONE if over else Mode.DISARMING
            self.since = senses.time

        flying = self.mode == Mode.LAND
        collectives: Collectives = self._fly(parameters) if flying else (0.0, 0.0, 0.0, 0.0)
        throttle = parameters.throttle.at(collectives, parameters.least_load) if flying else 0.0
        blind = inputs.now - senses.heard > parameters.config.safety.gap_limit_ms / 1000.0
        mixer = parameters.through_mixer
        command = Command(
            parameters.pins.pins(collectives, throttle),
            not (blind or by_px4(self.mode)),
            flying or by_px4(self.mode),
            flying and not (status.offboard or mixer),
            False,
            self.mode == Mode.DISARMING,
            senses.body_rate if mixer else ZERO,
        )
        phase = Phase.FLYING if flying else Phase.WATCHING if by_px4(self.mode) else Phase.LANDED
        state = State(senses.position, senses.velocity, senses.attitude, senses.body_rate, flying)
        return Outputs(
            Estimate(senses.time, senses.dt, 0.0, state),
            Footing(phase, RULES[phase]),
            Decision(self.mode),
            Guidance(Setpoint(senses.position, self.velocity), Status()),
            Control(command, LAW_NAME, collectives, throttle, False),
            tuple(notices),
        )

    def _yield_to_px4(
        self, parameters: Parameters, inputs: Inputs, away: float, notices: list[Notice]
    ) -> None:
        """Detect PX4 taking the vehicle over. The backup never takes it back."""
        status = inputs.status
        if status.failsafe or away > parameters.offboard_timeout + OVERDUE_S:
            self.mode = Mode.PX4_FAILSAFE
            notices.append(Notice(Event.PX4_CATCHES))
        elif status.armed and not status.offboard:
            self.mode = Mode.PX4_PILOT
            notices.append(Notice(Event.PX4_PILOT))

    def _reason_to_stop(self, inputs: Inputs) -> Event | None:
        senses, status = self.senses, inputs.status
        if inputs.pilot.present and inputs.pilot.requests & Request.KILL:
            return Event.KILL
        if status.terminated:
            return Event.PX4_KILLED
        if not status.armed:
            return Event.PX4_STOPPED if by_px4(self.mode) else Event.PX4_DISARMED
        if by_px4(self.mode):
            return Event.PX4_SILENT if inputs.now - senses.heard > SILENCE_S else None
        carried = senses.support > CARRIED_SHARE * GRAVITY
        stuck = self.law.tilt_error > STUCK_RAD and math.hypot(*senses.body_rate) < STUCK_RAD_S
        self.stuck_s = max(self.stuck_s + (senses.dt if stuck else -senses.dt), 0.0) * carried
        unloaded = self.law.lift < PUSHING_DOWN or self.stuck_s > STUCK_S
        grounded = unloaded and carried and abs(senses.velocity[2]) < STILL_M_S
        self.grounded_s = max(self.grounded_s + (senses.dt if grounded else -senses.dt), 0.0)
        return Event.LANDED if self.grounded_s > GROUNDED_S else None

    def _fly(self, parameters: Parameters) -> Collectives:
        senses = self.senses
        self.velocity = add_scaled(
            self.velocity, limit(self.velocity, BRAKING_M_S2 * senses.dt), -1.0
        )
        patient = senses.time - self.since < PATIENCE_S
        self.inverted = self.inverted and patient and -senses.position[2] < ROOM_TO_TURN_M
        north, east, _ = self.velocity
        upright = quaternion.body_z(senses.attitude)[2] > UPRIGHT_TILT
        ready = (upright and math.hypot(north, east) < STOPPED_M_S) or not patient
        sink = -CLIMB_M_S if self.inverted else DESCENT_M_S if ready else 0.0
        settling = (
            ready
            and abs(senses.velocity[2]) < STILL_M_S
            and senses.support > CARRIED_SHARE * GRAVITY
        )
        collectives = self.law.fly(parameters, senses, (north, east, sink), self.inverted, settling)
        return (0.0, 0.0, 0.0, 0.0) if self.stuck_s > STUCK_S else collectives
