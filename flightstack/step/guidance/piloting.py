"""What the sticks mean in each of the pilot's modes.

They act in the frame of the heading, whichever side is up: right goes right, and up climbs.
"""

import math
from dataclasses import dataclass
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
from flightstack.step.guidance.situation import Situation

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


@dataclass(slots=True)
class Piloting:
    """The collective stick counts only once it has been brought to match the vehicle.

    In the air that is its centre, and until then the height is held. On the ground it is low or
    centred, after the rotors are up to speed.
    """

    mode: PilotMode = PilotMode.ATTITUDE
    wants_lift: bool = False
    picked_up: bool = False
    last_stick: float = 0.0

    def engage(self, mode: PilotMode, pilot: PilotInput, airborne: bool) -> None:
        """Start in a mode, or change to it."""
        self.mode, self.picked_up, self.last_stick = mode, False, pilot.collective
        self.wants_lift = airborne

    def setpoint(
        self,
        config: Config,
        airframe: Airframe,
        shaper: Shaper,
        now: Situation,
        pilot: PilotInput,
        resting: bool,
        at_speed: bool,
    ) -> Setpoint:
        """This tick's."""
        settings = config.pilot
        stick = self._collective_stick(now, pilot.collective, resting, at_speed)
        if not self.wants_lift:
            return shaper.rest(now)
        if resting:
            shaper.heading.reset(quaternion.heading_of(now.state.attitude))
        shaper.heading.steer(pilot.yaw * math.radians(settings.max_yaw_rate_deg_s), now.dt)
        climb = stick * settings.max_climb_m_s
        climb = max(
            climb, -descent_speed(-now.state.position[2], config.safety.descent_m_s, -climb)
        )
        if self.mode == PilotMode.POSITION:
            ahead, right, _ = limit((pilot.pitch, pilot.roll, 0.0), 1.0)
            wanted = (ahead * settings.max_speed_m_s, right * settings.max_speed_m_s, -climb)
            level = quaternion.from_heading(shaper.heading.angle)
            return shaper.glide(now, quaternion.to_world(level, wanted))
        tilt = math.radians(settings.max_tilt_deg)
        roll, pitch, _ = limit((pilot.roll * tilt, -pilot.pitch * tilt, 0.0), tilt)
        direct = self.mode == PilotMode.ATTITUDE and self.picked_up
        return shaper.lean(
            now,
            roll,
            pitch,
            climb,
            self._collective(airframe, shaper, now, stick) if direct else None,
        )

    def _collective_stick(
        self, now: Situation, stick: float, resting: bool, at_speed: bool
    ) -> float:
        crossed = stick * self.last_stick < 0.0 or abs(stick) <= CENTRED
        self.last_stick = stick
        if not resting:
            self.picked_up |= crossed or not now.state.airborne
            self.wants_lift = True
        elif not at_speed:
            self.picked_up = self.wants_lift = False
        else:
            self.picked_up |= stick <= CENTRED
            from_low = self.mode == PilotMode.ATTITUDE and (self.wants_lift or stick < LOW)
            self.wants_lift = self.picked_up and (from_low or stick > RAISED)
        return stick if self.picked_up else 0.0

    def _collective(
        self, airframe: Airframe, shaper: Shaper, now: Situation, stick: float
    ) -> float:
        """Hover at the centre, and signed for the side that is up."""
        turn = shaper.turner.turn
        hover = airframe.collective(airframe.hover_coefficient / now.state.disturbance.thrust_gain)
        travel = max(TOP_SHARE * (airframe.limit - hover), 0.0) if stick > 0.0 else 0.8 * hover
        side = quaternion.body_z(turn.attitude)[2] + turn.extra_thrust
        return airframe.collective(side * airframe.thrust_coefficient(hover + stick * travel))
