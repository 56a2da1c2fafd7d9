"""An ordinary GPS receiver, whose antenna may be shaded by the vehicle."""

import math
from collections import deque
from dataclasses import dataclass
from typing import Final

from flightstack.config.effects import Gps
from flightstack.model import quaternion
from flightstack.model.vector import Vec3, add
from hil.plant.aircraft import Aircraft
from hil.plant.noise import Normals, Wander

# A receiver filters its velocity, so each error outlasts a fix or two.
VELOCITY_ERROR_S: Final = 0.3


@dataclass(frozen=True)
class Fix:
    """What the receiver measured, and by how much that was wrong when it did so."""

    # When it arrives.
    time: float
    valid: bool
    position: Vec3
    velocity: Vec3
    position_error: Vec3
    velocity_error: Vec3


def speed_and_course(velocity: Vec3) -> dict[str, int]:
    """Return a velocity as MAVLink's fields `vel` and `cog`."""
    north, east, _ = velocity
    course = round(100.0 * math.degrees(math.atan2(east, north))) % 36000
    return {"vel": min(round(100.0 * math.hypot(north, east)), 65535), "cog": course}


class Receiver:
    """A GPS receiver whose errors depend only on the seed and the time, not on the motion."""

    def __init__(self, aircraft: Aircraft, settings: Gps, seed: int) -> None:
        self._aircraft, self.settings = aircraft, settings
        flat = settings.wander_m / math.sqrt(2.0)
        noise = Normals(seed, 7, [flat, flat, settings.height_wander_m])
        self._position_error = Wander(noise, settings.wander_s)
        self._velocity_error = Wander(
            Normals(seed, 8, [settings.velocity_m_s] * 3), VELOCITY_ERROR_S
        )
        self._due = aircraft.time
        self._under_way: deque[Fix] = deque()
        self._upright_at, self._inverted_at = aircraft.time, -math.inf
        self._valid = True

    @property
    def position_error(self) -> Vec3:
        """The position error of the last fix."""
        north, east, down = self._position_error.values
        return north, east, down

    def poll(self) -> Fix | None:
        """The fix that arrives now, if one does."""
        aircraft, settings, time = self._aircraft, self.settings, self._aircraft.time
        if settings.shaded:
            self._follow_antenna(time)
        if time >= self._due - 1e-6:
            period = 1.0 / settings.rate_hz
            self._due += period
            self._position_error.advance(period)
            north, east, down = self._velocity_error.advance(period)
            errors = self.position_error, (north, east, down)
            place, speed = add(aircraft.position, errors[0]), add(aircraft.velocity, errors[1])
            arrival = time + settings.delay_ms / 1000.0
            self._under_way.append(Fix(arrival, self._valid, place, speed, *errors))
        arrived = self._under_way and self._under_way[0].time <= time + 1e-6
        return self._under_way.popleft() if arrived else None

    def _follow_antenna(self, time: float) -> None:
        if quaternion.body_z(self._aircraft.attitude)[2] > 0.0:
            self._upright_at = time
            self._valid |= time - self._inverted_at > self.settings.recovery_s
        else:
            self._inverted_at = time
            self._valid &= time - self._upright_at <= self.settings.loss_s
