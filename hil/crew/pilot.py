"""A simulated pilot, who watches the true vehicle and flies an errand in any of the modes."""

import math
from typing import Final

from flightstack.model import quaternion
from flightstack.model.airframe import Airframe
from flightstack.model.vector import GRAVITY, ZERO, Vec3, add, add_scaled, clamp, limit, scale, sub
from flightstack.step.guidance.sources.pilot import ACRO_TRAVEL_SHARE
from flightstack.step.modes import PilotMode
from hil.crew.errand import LEAST_HEIGHT_M, Errand
from hil.world import World

# Roll, pitch, yaw and collective, each from -1 to 1.
Sticks = tuple[float, float, float, float]

# How briskly the pilot corrects the speed, and learns the lean that the wind takes. Both are slow enough
# for a person.
SPEED_PER_S: Final = 1.5
WIND_PER_S2: Final = 0.4
MAX_WIND_M_S2: Final = 3.0
# With the stick on the blade pitch: its travel for 1 m/s of error in the climb, and how fast it is trimmed.
STICK_S_M: Final = 0.5
TRIM_PER_M: Final = 0.4
# In acro, the stick's travel is four times as much pitch, and a lean is closed at this rate.
ACRO_STICK_SHARE: Final = 0.35
ACRO_LEAN_PER_S: Final = 4.0
# A leg whose `stunt` is below this begins with the roll and pitch sticks at a stop, and then at the other
# one, each for this long. That takes this much room. In acro it is a whole roll or so, from this height.
STUNT_CHANCE: Final = 0.3
STUNT_S: Final = 0.5
STUNT_ROOM_M: Final = 15.0
ACRO_STUNT_HEIGHT_M: Final = 10.0
# The least collective that lifts off in the modes that hold height.
LIFT_STICK: Final = 0.3


class Pilot:
    """The pilot knows the config, as from the manual, but not how the plant differs from it."""

    def __init__(self, world: World, errand: Errand) -> None:
        self._aircraft, self._errand, self._settings = world.aircraft, errand, world.config.pilot
        airframe = Airframe(world.config.vehicle)
        self._acro_hover = airframe.hover_collective / (ACRO_TRAVEL_SHARE * airframe.limit)
        self._wind: Vec3 = ZERO
        self._trim = 0.0

    def take_over(self) -> None:
        """Start in a new mode, with the collective stick at a hover."""
        self._trim = 0.0

    def sticks(self, mode: int, t: float, dt: float) -> Sticks:
        """Return the sticks for the next frame."""
        aircraft, errand, settings = self._aircraft, self._errand, self._settings
        wanted, down = errand.velocity(), not aircraft.ground.clearance(aircraft.position) > 0.1
        north, east, sink = sub(wanted, aircraft.velocity)
        if not down:
            self._wind = limit(
                add_scaled(self._wind, (north, east, 0.0), WIND_PER_S2 * dt), MAX_WIND_M_S2
            )
        self._trim = clamp(self._trim - TRIM_PER_M * sink * dt, -1.0, 1.0)
        collective, yaw = self._trim - STICK_S_M * sink, 0.0 if down else errand.turn
        push = ZERO if down else add(self._wind, (SPEED_PER_S * north, SPEED_PER_S * east, 0.0))
        push = limit(push, GRAVITY * math.tan(math.radians(settings.max_tilt_deg)))
        level = quaternion.from_heading(quaternion.heading_of(aircraft.attitude))
        if mode == PilotMode.ACRO:
            roll, pitch = self._acro_sticks(push)
            upright = quaternion.body_z(aircraft.attitude)[2]
            collective = upright * (self._acro_hover + ACRO_STICK_SHARE * collective)
        elif mode == PilotMode.POSITION:
            pitch, roll, _ = quaternion.to_body(level, scale(wanted, 1.0 / settings.max_speed_m_s))
        else:
            ahead, right, _ = quaternion.to_body(level, scale(push, 1.0 / GRAVITY))
            tilt = math.radians(settings.max_tilt_deg)
            roll, pitch = math.atan(right) / tilt, math.atan(ahead) / tilt
        if mode in (PilotMode.ALTITUDE, PilotMode.POSITION):
            collective = max(-wanted[2] / settings.max_climb_m_s, LIFT_STICK if down else -1.0)
        roll, pitch = self._stunt(mode, t - errand.began) or (roll, pitch)
        a, b, c, d = [clamp(stick, -1.0, 1.0) for stick in (roll, pitch, yaw, collective)]
        return a, b, c, d

    def _acro_sticks(self, push: Vec3) -> tuple[float, float]:
        attitude = self._aircraft.attitude
        wanted = quaternion.from_axis(
            (-push[0], -push[1], GRAVITY), quaternion.heading_of(attitude)
        )
        roll, pitch, _ = quaternion.tilt_and_twist(attitude, wanted)
        k = ACRO_LEAN_PER_S / math.radians(self._settings.acro_rate_deg_s)
        return k * roll, -k * pitch

    def _stunt(self, mode: int, age: float) -> tuple[float, float] | None:
        errand, acro = self._errand, mode == PilotMode.ACRO
        if errand.stunt > STUNT_CHANCE or age > 2.0 * STUNT_S or errand.room() < STUNT_ROOM_M:
            return None
        if errand.height < (ACRO_STUNT_HEIGHT_M if acro else LEAST_HEIGHT_M):
            return None
        bearing = math.tau * errand.stunt / STUNT_CHANCE + math.pi * (age > STUNT_S and not acro)
        return math.cos(bearing), math.sin(bearing)
