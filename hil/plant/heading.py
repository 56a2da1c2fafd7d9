"""The error of EKF2's heading outdoors, and the compass errors and the resets that change it."""

import math
from typing import Final

from flightstack.config.vehicle import Plant
from flightstack.model import quaternion
from flightstack.model.vector import wrap
from hil.plant.aircraft import Aircraft

# Above this height EKF2 realigns its heading to the compass, which is clear of any iron in the ground by then.
REALIGN_M: Final = 1.5
# EKF2's gate for a vision heading in standard deviations, the longest gap between two that it starts on, how
# long after the last one it stops, and how long it then waits before it starts again.
GATE: Final = 2.6
START_S: Final = 0.2
STOP_S: Final = 0.4
RESTART_S: Final = 1.0
# EKF2 runs this far behind the present, so a reset shows this much later.
HORIZON_S: Final = 0.2


class Heading:
    """`error` is EKF2's, and `iron` what the ground adds to the compass's."""

    def __init__(self, aircraft: Aircraft, plant: Plant, has_compass: bool) -> None:
        self._aircraft, self._follows_compass = aircraft, has_compass
        self.iron = math.radians(plant.heading_reset_deg) * (
            has_compass and not aircraft.starts_flying
        )
        self.error = self.iron + math.radians(plant.compass_error_deg) * has_compass
        self._heard_at = self._fused_at = -math.inf
        self._resets, self._reset_at, self._reset_to = 0, math.inf, 0.0

    def advance(self) -> None:
        """Make any reset that is due."""
        if self.iron and -self._aircraft.position[2] > REALIGN_M:
            self.error, self.iron = self.error - self.iron * self._follows_compass, 0.0
        if self._aircraft.time >= self._reset_at:
            self._reset_at = math.inf
            self.reset(self._reset_to)

    def reset(self, error: float) -> None:
        """Reset to a heading with this error. The compass then disagrees, and is no longer used."""
        self.error, self._follows_compass = wrap(error), False

    def take_vision(self, yaw: float, variance: float, resets: int) -> None:
        """Take the heading of a pose, its variance and its reset counter."""
        time = self._aircraft.time
        error = wrap(yaw - quaternion.to_euler(self._aircraft.attitude)[2])
        starts = time - self._heard_at < START_S and time - self._fused_at > RESTART_S
        if time - self._fused_at < STOP_S:
            self._fused_at = time
            if resets != self._resets:
                self._reset_at, self._reset_to = time + HORIZON_S, error
        elif starts and abs(wrap(error - self.error)) < GATE * math.sqrt(variance):
            self._fused_at = time
        self._heard_at, self._resets = time, resets
