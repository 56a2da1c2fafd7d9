"""Watch the rotors' speed and the vibration, from the spool-up on."""

import math
from dataclasses import dataclass
from typing import Final

from flightstack.model.speed import Source, Speed
from flightstack.step.control.motor import Motor
from flightstack.step.estimation.estimate import Estimate
from flightstack.step.events import Event, Notice
from flightstack.step.modes import STEERED, Mode
from flightstack.step.parameters import Parameters
from flightstack.step.situation import Situation

# A wait for the rotors is reported after WAITING_S. Rotors that are steady but still too slow are
# given up on after STALLED_S.
WAITING_S: Final = 1.0
STALLED_S: Final = 3.0
# At least twice the vibration of a well-balanced helicopter.
HIGH_GYRO_RAD_S: Final = 0.7
HIGH_FORCE_M_S2: Final = 13.0
# The usual speed is the mean over the first USUAL_S in the air. Rotors that stay SLOWING_SHARE
# below it for SLOW_S are reported, and at FAILING_SHARE the vehicle lands. A governor's droop is
# smaller and shorter.
USUAL_S: Final = 2.0
SLOWING_SHARE: Final = 0.07
FAILING_SHARE: Final = 0.12
SLOW_S: Final = 0.8
# A reported speed that is this much above the vibration's shows a belt that slips.
SLIP_SHARE: Final = 0.05


@dataclass(slots=True)
class DriveMonitor:
    """Monitors the drive. Each of its warnings and failures is raised once per flight."""

    clipped: int
    at_speed: bool
    flown: bool = False
    stalled_s: float = 0.0
    usual: float = 0.0
    usual_s: float = 0.0
    slow_s: float = 0.0
    raised: tuple[str, ...] = ()

    def watch(self, now: Situation, mode: Mode, motor: Motor, notices: list[Notice]) -> None:
        """Add this tick's events to `notices`."""
        parameters, estimate, status = now.parameters, now.estimate, now.inputs.status
        in_air = now.footing.rules.in_air
        speed = estimate.rotor_speed
        if motor.at_speed and not self.at_speed:
            notices.append(Notice(Event.AT_SPEED, _in_words(parameters, speed)))
        self.at_speed = motor.at_speed
        if status.clipped > self.clipped and motor.running_s > 0.0 and not self.flown:
            self._raise(Event.CLIPPING, "", notices)
        self.clipped = status.clipped
        if not motor.at_speed:
            self._watch_spool_up(parameters, estimate, motor, notices)
        elif not self.flown:
            self._watch_health(speed, notices)
        if estimate.unpowered and mode in STEERED:
            notices.append(Notice(Event.AUTOROTATION))
        elif mode == Mode.AUTOROTATION and in_air and not estimate.unpowered:
            notices.append(Notice(Event.DRIVE_BACK))
        if in_air and speed.source in (Source.VIBRATION, Source.REPORTED):
            self._watch_speed(speed, estimate.dt, notices)
        else:
            self.usual_s = self.slow_s = 0.0
        self.flown |= in_air

    def _watch_spool_up(
        self, parameters: Parameters, estimate: Estimate, motor: Motor, notices: list[Notice]
    ) -> None:
        speed, waited = estimate.rotor_speed, motor.running_s - parameters.throttle.ready_s
        self.stalled_s = (self.stalled_s + estimate.dt) * (speed.steady and waited > 0.0)
        percent = f"{100.0 * speed.share:.0f} %"
        if self.stalled_s > STALLED_S:
            self._raise(Event.ROTORS_TOO_SLOW, f"{percent}. Check the governor", notices)
        elif waited > parameters.config.drive.spool_up_limit_s:
            self._raise(Event.ROTORS_TOO_SLOW, f"{percent}. Shorten the soft start", notices)
        elif waited > WAITING_S:
            self._raise(Event.AWAITING_ROTORS, percent, notices)

    def _watch_health(self, speed: Speed, notices: list[Notice]) -> None:
        gyro, force = speed.vibration
        if gyro > HIGH_GYRO_RAD_S or force > HIGH_FORCE_M_S2:
            self._raise(Event.VIBRATION, f"{gyro:.1f} rad/s, {force:.0f} m/s2", notices)
        if speed.source != Source.REPORTED and not math.isnan(speed.reported):
            self._raise(Event.RPM_IGNORED, "", notices)

    def _watch_speed(self, speed: Speed, dt: float, notices: list[Notice]) -> None:
        if self.usual_s < USUAL_S:
            self.usual_s += dt
            self.usual += (speed.share - self.usual) * dt / self.usual_s
        lost = 1.0 - speed.share / self.usual
        self.slow_s = (self.slow_s + dt) * (lost > SLOWING_SHARE)
        if self.slow_s > SLOW_S:
            cause = (
                "the belt slips" if speed.reported > speed.share + SLIP_SHARE else "belt or motor"
            )
            self._raise(Event.ROTORS_SLOWING, f"{100.0 * lost:.0f} % down, {cause}", notices)
            if lost > FAILING_SHARE:
                self._raise(Event.DRIVE_FAILING, "", notices)

    def _raise(self, event: Event, detail: str, notices: list[Notice]) -> None:
        if event.name not in self.raised:
            self.raised += (event.name,)
            notices.append(Notice(event, detail))


def _in_words(parameters: Parameters, speed: Speed) -> str:
    if speed.source == Source.ASSUMED:
        return ""
    rpm = speed.share * parameters.airframe.rotor_speed * 60.0 / math.tau
    return f"{rpm:.0f} rpm, {'measured' if speed.source == Source.REPORTED else 'from vibration'}"
