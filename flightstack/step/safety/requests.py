"""Turn the pilot's switches and sticks into events, and choose the pilot's mode."""

from dataclasses import dataclass
from typing import Final

from flightstack.model.telemetry import PilotInput, Request
from flightstack.model.vector import add
from flightstack.step.estimation.estimate import Estimate
from flightstack.step.events import Event, Notice
from flightstack.step.modes import AUTONOMOUS, STEERED, Flip, Mode, PilotMode
from flightstack.step.phase.table import MAYBE_FLYING
from flightstack.step.situation import Situation

# Shares of a stick's travel. A stick takes over only after it has been seen at its centre.
CENTRED_STICK: Final = 0.1
TAKE_OVER_STICK: Final = 0.3
# With the roll stick further left than this, the flip switch flips to the left.
FLIP_LEFT_STICK: Final = -0.2


@dataclass(slots=True)
class PilotMonitor:
    """Watches the pilot's input. The active `mode` may be lower than the one on the switch."""

    mode: PilotMode = PilotMode.ATTITUDE
    present: bool = False
    interlock: bool = False
    # After the sticks were lost, the pilot is available again only after selecting a mode.
    lost: bool = False
    sticks_centred: bool = False
    # Whether the interlock has stopped the motor in the air.
    practising: bool = False

    @property
    def available(self) -> bool:
        """Whether there is a pilot to hand the vehicle to."""
        return self.present and not self.lost

    def watch(self, now: Situation, mode: Mode, may_take_over: bool, notices: list[Notice]) -> None:
        """Add the events of everything but the flip and start switches to `notices`."""
        pilot, estimate, footing = now.inputs.pilot, now.estimate, now.footing
        switched_off = self.interlock and not pilot.interlock
        if not pilot.present and (self.present or mode == Mode.PILOT):
            self.lost = True
            notices.append(Notice(Event.PILOT_LOST))
        self.present, self.interlock = pilot.present, pilot.interlock
        self.practising &= mode == Mode.AUTOROTATION and pilot.present
        self.practising &= not (pilot.interlock or pilot.requests & Request.RESCUE)
        if not pilot.present:
            return
        requests, in_air = pilot.requests, footing.rules.in_air
        stop = Notice(Event.STOP_REFUSED if in_air else Event.DISARM)
        # For a pilot on the ground, the interlock only stops the motor, and the vehicle stays armed.
        may_practise = now.parameters.config.pilot.practice_autorotation and footing.clear
        if switched_off and may_practise and mode in (Mode.PILOT, Mode.HOLD):
            self.practising = True
            notices.append(Notice(Event.PRACTICE))
        elif switched_off and (mode in AUTONOMOUS or in_air):
            notices.append(stop)
        if requests & Request.KILL:
            notices.append(Notice(Event.KILL))
        if requests & Request.DISARM:
            notices.append(stop)
        if requests & Request.LAND:
            notices.append(Notice(Event.LAND))
        if requests & Request.RESCUE and (mode in AUTONOMOUS or not footing.rules.motor_may_stop):
            notices.append(Notice(Event.RESCUE if footing.phase in MAYBE_FLYING else Event.DISARM))
        if requests & Request.MODE and mode in STEERED:
            self.select(pilot, estimate, mode != Mode.PILOT, notices)
        moved = max(abs(pilot.roll), abs(pilot.pitch), abs(pilot.yaw))
        self.sticks_centred |= moved < CENTRED_STICK
        if may_take_over and moved > TAKE_OVER_STICK and self.sticks_centred and not self.lost:
            self.select(pilot, estimate, True, notices)

    def select(
        self, pilot: PilotInput, estimate: Estimate, taking_over: bool, notices: list[Notice]
    ) -> None:
        """Select the switch's mode. If it is refused, only a take-over gets a lower mode."""
        if pilot.mode != _allowed_mode(pilot.mode, estimate):
            lacking = "position" if pilot.mode == PilotMode.POSITION else "height"
            jammed = estimate.jammed >= 0 and pilot.mode == PilotMode.ACRO
            cause = "a servo is jammed" if jammed else f"no {lacking} estimate"
            notices.append(Notice(Event.MODE_REFUSED, cause))
            if not taking_over:
                return
        self.lost = False
        self.engage(pilot, estimate, notices)

    def engage(self, pilot: PilotInput, estimate: Estimate, notices: list[Notice]) -> None:
        """Take the mode on the switch, or the best one below it that the estimate allows."""
        self.mode = _allowed_mode(pilot.mode, estimate)
        notices.append(Notice(Event.PILOT_MODE, f"{self.mode.name.lower()} mode"))


def _allowed_mode(mode: int, estimate: Estimate) -> PilotMode:
    """Return this mode, or the best one below it for which the vehicle has what it needs."""
    if not estimate.height_valid or mode == PilotMode.ATTITUDE:
        return PilotMode.ATTITUDE
    if mode == PilotMode.ACRO and estimate.jammed < 0:
        return PilotMode.ACRO
    if mode == PilotMode.POSITION and estimate.position_valid:
        return PilotMode.POSITION
    return PilotMode.ALTITUDE


def pilot_flip(pilot: PilotInput) -> Flip | None:
    """Return the flip that the pilot asks for on this tick, if any."""
    if not (pilot.present and pilot.requests & Request.FLIP):
        return None
    return Flip("left" if pilot.roll < FLIP_LEFT_STICK else "right")


def start_notice(now: Situation, mode: Mode) -> Notice:
    """Accept or refuse the scenario's start switch."""
    pilot, estimate, footing, reach = (
        now.inputs.pilot,
        now.estimate,
        now.footing,
        now.parameters.reach,
    )
    if reach is None:
        return Notice(Event.SCENARIO_REFUSED, "no scenario was given")
    if mode != Mode.PILOT or not footing.rules.motor_may_stop:
        return Notice(Event.SCENARIO_REFUSED, "it starts from the ground, armed")
    if not pilot.interlock:
        return Notice(Event.SCENARIO_REFUSED, "the interlock is off")
    if not estimate.position_valid:
        return Notice(Event.SCENARIO_REFUSED, "no position estimate")
    if now.inputs.status.battery < (needed := now.parameters.route_charge):
        return Notice(Event.SCENARIO_REFUSED, f"it needs {needed:.0f} % of charge")
    if misfit := reach.misfit(add(estimate.origin, estimate.position)):
        return Notice(Event.SCENARIO_REFUSED, f"from here, {misfit}")
    return Notice(Event.SCENARIO_STARTED)
