"""What the sticks mean in each of the pilot's modes.

Except in acro, they act in the frame of the heading, whichever side is up: right goes right, and up climbs.
"""

import math
from dataclasses import dataclass, field
from typing import Final

from flightstack.model import quaternion
from flightstack.model.state import Setpoint
from flightstack.model.telemetry import PilotInput
from flightstack.model.vector import limit
from flightstack.step.guidance.acro import Acro, stick_pitch
from flightstack.step.guidance.recovery import descent_speed
from flightstack.step.guidance.shaper import Shaper
from flightstack.step.guidance.situation import Situation
from flightstack.step.phase.table import MAYBE_FLYING
from flightstack.step.safety.machine import PilotMode

# Collective stick positions, from -1 to 1. Within CENTRED_STICK the stick counts as centred. In the
# modes where it sets a climb rate, a clear move from there asks to lift off or to touch down.
CENTRED_STICK: Final = 0.1
CLIMB_STICK: Final = 0.15
# In the mode where the stick sets the blade pitch, the blades follow once it has left the bottom.
BOTTOM_STICK: Final = -0.7
OFF_BOTTOM_STICK: Final = -0.6
# Full stick leaves some blade pitch for roll and pitch, and low stick leaves some of the hover's.
TOP_SHARE: Final = 0.75
BOTTOM_SHARE: Final = 0.8


@dataclass(slots=True)
class Piloting:
    """The collective stick takes effect only once it has been moved to match the vehicle.

    In the air it must pass its centre, and until then the height is held. On the ground, with the
    rotors up to speed, it must be at the bottom, or in a mode that holds height no higher than the
    centre.
    """

    picked_up: bool = False
    last_stick: float = 0.0
    # In attitude mode on the ground: whether the blades follow the stick from the bottom of its
    # travel. They do once it has been at the bottom, or has been in control in flight.
    follows_from_bottom: bool = False
    # The thrust gain that sets the pitch at the stick's centre in attitude mode. It is held while the
    # stick is in control, or the pull of a tether would be learnt and wind the pitch up.
    thrust_gain: float = 1.0
    acro: Acro = field(default_factory=Acro)

    def engage(self, pilot: PilotInput) -> None:
        """Reset the stick's pick-up, on entering a mode."""
        self.picked_up, self.follows_from_bottom, self.last_stick = False, False, pilot.collective
        self.acro = Acro()

    def read_collective(
        self, now: Situation, pilot: PilotInput, mode: PilotMode
    ) -> tuple[bool, bool]:
        """Whether the pilot wants to lift off, and whether to touch down."""
        stick, footing = pilot.collective, now.footing
        crossed = stick * self.last_stick < 0.0 or abs(stick) <= CENTRED_STICK
        self.last_stick = stick
        if not (self.picked_up and footing.rules.thrust):
            self.thrust_gain = now.estimate.earlier_thrust_gain
        if footing.rules.motor_may_stop and not now.at_speed:
            self.picked_up = self.follows_from_bottom = False
        elif footing.phase in MAYBE_FLYING:
            self.picked_up |= crossed
            self.follows_from_bottom = self.picked_up
        else:
            self.picked_up |= stick <= CENTRED_STICK
            self.follows_from_bottom |= stick < BOTTOM_STICK
        if not (pilot.interlock or footing.rules.in_air):
            return False, True
        if mode == PilotMode.ACRO:
            lifts = self.picked_up and stick > CLIMB_STICK
            return lifts, stick < CENTRED_STICK and (
                self.acro.picked_up or not footing.rules.in_air
            )
        if not self.picked_up:
            return False, False
        if mode == PilotMode.ATTITUDE:
            lifts_at = OFF_BOTTOM_STICK if self.follows_from_bottom else CLIMB_STICK
            return stick > lifts_at, stick < BOTTOM_STICK
        return stick > CLIMB_STICK, stick < -CENTRED_STICK

    def setpoint(
        self, shaper: Shaper, now: Situation, pilot: PilotInput, mode: PilotMode
    ) -> Setpoint:
        """Return this tick's setpoint from the sticks."""
        config, stick = now.parameters.config, pilot.collective if self.picked_up else 0.0
        settings = config.pilot
        if mode == PilotMode.ACRO:
            if now.footing.rules.in_air:
                return self.acro.setpoint(shaper, now, pilot)
            # On the skids a rate would wind up, so the vehicle is held level until it has left them.
            self.acro = Acro(picked_up=True)
            return shaper.lean(now, 0.0, 0.0, 0.0, stick_pitch(now, max(stick, 0.0)))
        shaper.heading.steer(pilot.yaw * math.radians(settings.max_yaw_rate_deg_s), now.dt)
        climb = stick * settings.max_climb_m_s
        climb = max(climb, -descent_speed(now.footing.height, config.safety.descent_m_s, -climb))
        if mode == PilotMode.POSITION:
            ahead, right, _ = limit((pilot.pitch, pilot.roll, 0.0), 1.0)
            wanted = (ahead * settings.max_speed_m_s, right * settings.max_speed_m_s, -climb)
            level = quaternion.from_heading(shaper.heading.angle)
            return shaper.glide(now, quaternion.to_world(level, wanted))
        tilt = math.radians(settings.max_tilt_deg)
        roll, pitch, _ = limit((pilot.roll * tilt, -pilot.pitch * tilt, 0.0), tilt)
        direct = mode == PilotMode.ATTITUDE and self.picked_up
        return shaper.lean(
            now,
            roll,
            pitch,
            climb,
            _collective(shaper, now, stick, self.thrust_gain) if direct else None,
        )


def _collective(shaper: Shaper, now: Situation, stick: float, thrust_gain: float) -> float:
    """Return the collective for the stick: hover at the centre, signed for the side that is up."""
    airframe, turn = now.parameters.airframe, shaper.turner.turn
    hover = airframe.collective(airframe.hover_coefficient / thrust_gain)
    travel = max(TOP_SHARE * (airframe.limit - hover), 0.0) if stick > 0.0 else BOTTOM_SHARE * hover
    side = quaternion.body_z(turn.attitude)[2] + turn.extra_thrust
    return airframe.collective(side * airframe.thrust_coefficient(hover + stick * travel))
