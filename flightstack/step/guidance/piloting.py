"""What the sticks mean in each of the pilot's modes.

They act in the frame of the heading, whichever side is up: right goes right, and up climbs.
"""

import math
from enum import IntEnum
from typing import Final

from flightstack.config.schema import Config
from flightstack.model import quaternion
from flightstack.model.airframe import Airframe
from flightstack.model.state import Setpoint
from flightstack.model.telemetry import PilotInput
from flightstack.model.vector import limit
from flightstack.step.guidance.recovery import descent_speed
from flightstack.step.guidance.shaper import Shaper

LOW: Final = -0.8
CENTRED: Final = 0.1
RAISED: Final = 0.15
# Full stick leaves some blade pitch for roll and pitch.
TOP_SHARE: Final = 0.75


class PilotMode(IntEnum):
    """In the order of what they need."""

    ATTITUDE = 0
    ALTITUDE = 1
    POSITION = 2


class Piloting:
    """The collective stick counts only once it has been brought to match the vehicle.

    In the air that is its centre, and until then the height is held. On the ground it is low or
    centred, after the rotors are up to speed.
    """

    def __init__(self, config: Config, airframe: Airframe, shaper: Shaper) -> None:
        self._settings, self._descent = config.pilot, config.safety.descent_m_s
        self._airframe, self._shaper = airframe, shaper
        self.mode = PilotMode.ATTITUDE
        self.wants_lift = False
        self._picked_up = False
        self._last_stick = 0.0

    def engage(self, mode: PilotMode, pilot: PilotInput) -> None:
        """Start in a mode, or change to it."""
        self.mode, self._picked_up, self._last_stick = mode, False, pilot.collective
        self.wants_lift = self._shaper.state.airborne

    def setpoint(self, pilot: PilotInput, resting: bool, at_speed: bool) -> Setpoint:
        """This tick's."""
        shaper, settings = self._shaper, self._settings
        stick = self._collective_stick(pilot.collective, resting, at_speed)
        if not self.wants_lift:
            return shaper.rest()
        if resting:
            shaper.heading.reset(quaternion.heading_of(shaper.state.attitude))
        shaper.heading.steer(pilot.yaw * math.radians(settings.max_yaw_rate_deg_s), shaper.dt)
        climb = stick * settings.max_climb_m_s
        climb = max(climb, -descent_speed(-shaper.state.position[2], self._descent, -climb))
        if self.mode == PilotMode.POSITION:
            ahead, right, _ = limit((pilot.pitch, pilot.roll, 0.0), 1.0)
            wanted = (ahead * settings.max_speed_m_s, right * settings.max_speed_m_s, -climb)
            level = quaternion.from_heading(shaper.heading.angle)
            return shaper.glide(quaternion.to_world(level, wanted))
        tilt = math.radians(settings.max_tilt_deg)
        roll, pitch, _ = limit((pilot.roll * tilt, -pilot.pitch * tilt, 0.0), tilt)
        direct = self.mode == PilotMode.ATTITUDE and self._picked_up
        return shaper.lean(roll, pitch, climb, self._collective(stick) if direct else None)

    def _collective_stick(self, stick: float, resting: bool, at_speed: bool) -> float:
        crossed = stick * self._last_stick < 0.0 or abs(stick) <= CENTRED
        self._last_stick = stick
        if not resting:
            self._picked_up |= crossed or not self._shaper.state.airborne
            self.wants_lift = True
        elif not at_speed:
            self._picked_up = self.wants_lift = False
        else:
            self._picked_up |= stick <= CENTRED
            from_low = self.mode == PilotMode.ATTITUDE and (self.wants_lift or stick < LOW)
            self.wants_lift = self._picked_up and (from_low or stick > RAISED)
        return stick if self._picked_up else 0.0

    def _collective(self, stick: float) -> float:
        """Hover at the centre, and signed for the side that is up."""
        airframe, turn = self._airframe, self._shaper.turner.turn
        hover = airframe.collective(
            airframe.hover_coefficient / self._shaper.state.disturbance.thrust_gain
        )
        travel = max(TOP_SHARE * (airframe.limit - hover), 0.0) if stick > 0.0 else 0.8 * hover
        side = quaternion.body_z(turn.attitude)[2] + turn.extra_thrust
        return airframe.collective(side * airframe.thrust_coefficient(hover + stick * travel))
