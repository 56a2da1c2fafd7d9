"""A motion capture system: the marker body's pose in the room, a little noisy and a little late."""

import math
from collections import deque
from typing import Final

from flightstack.config.schema import Config
from flightstack.model import quaternion
from flightstack.model.pose import Pose
from flightstack.model.quaternion import Quat
from flightstack.model.vector import ZERO, Vec3, add, add_scaled, sub
from hil.plant.aircraft import Aircraft
from hil.plant.noise import Normals

# Enough states to cover the longest delay at the plant's shortest step.
KEPT_STATES: Final = 300
HALF_TURN: Final[Quat] = (0.0, 0.0, 0.0, 1.0)


class Cameras:
    """Faults set `hidden` and `half_turned`. `origin` is the take-off point in the room."""

    def __init__(self, aircraft: Aircraft, config: Config, seed: int) -> None:
        settings, navigation = config.plant.motion_capture, config.navigation
        self.hidden = self.half_turned = False
        self.origin: Vec3 = ZERO if aircraft.starts_flying else (*settings.take_off_m, 0.0)
        self._aircraft, self._period = aircraft, 1.0 / settings.rate_hz
        self._delay = settings.delay_ms / 1000.0
        self._offset = settings.marker_offset_m or navigation.marker_offset_m
        self._mount = quaternion.from_heading(math.radians(settings.marker_heading_deg))
        deviations = [settings.noise_m] * 3 + [math.radians(settings.noise_deg)] * 3
        self._noise = Normals(seed, 11, deviations)
        self._past: deque[tuple[float, Vec3, Quat]] = deque(maxlen=KEPT_STATES)
        self._due = aircraft.time

    def frame_due(self) -> bool:
        """Record the state and return whether a frame is due. Call after each aircraft step."""
        aircraft = self._aircraft
        self._past.appendleft((aircraft.time, aircraft.position, aircraft.attitude))
        due = aircraft.time >= self._due - 1e-6
        self._due = max(self._due + self._period * due, aircraft.time)
        return due

    def pose(self) -> Pose | None:
        """Return the delayed, noisy pose that arrives now, or None while the markers are hidden."""
        then, n = self.truth(self._delay), self._noise.draw()
        offset = quaternion.to_world(then.attitude, self._offset)
        position = add(add(then.position, self.origin), add(offset, (n[0], n[1], n[2])))
        attitude = quaternion.multiply(then.attitude, self._mount)
        if self.half_turned:
            attitude = quaternion.multiply(attitude, HALF_TURN)
        noisy = quaternion.turned(attitude, (n[3], n[4], n[5]), 1.0)
        return None if self.hidden else Pose(position, noisy)

    def truth(self, age: float) -> Pose:
        """Return the true pose `age` seconds ago, relative to the take-off point."""
        aircraft = self._aircraft
        time, later = aircraft.time - age, (aircraft.time, aircraft.position, aircraft.attitude)
        for earlier in self._past:
            if earlier[0] <= time and earlier[0] < later[0]:
                part = (time - earlier[0]) / (later[0] - earlier[0])
                _, x, y, z = quaternion.between(earlier[2], later[2])
                position = add_scaled(earlier[1], sub(later[1], earlier[1]), part)
                return Pose(position, quaternion.turned(earlier[2], (x, y, z), 2.0 * part))
            later = earlier
        return Pose(later[1], later[2])
