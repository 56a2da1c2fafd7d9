"""The figures of a catch (PX4 taking over from a failed companion), from the true state."""

import math
from typing import Final

from flightstack.model import quaternion
from hil.plant.aircraft import Aircraft
from hil.scoring.crashes import LANDING_M_S, POWERED_THROTTLE

UPRIGHT_TILT: Final = math.cos(math.radians(60.0))
# The fall is over once the vehicle has been upright, and slower than a landing, for this long.
STOPPED_S: Final = 0.7


class Catch:
    """Measures the height lost from the fault to the end of the fall. The worst catch counts."""

    def __init__(self, aircraft: Aircraft) -> None:
        self._aircraft = aircraft
        self.figures: dict[str, float] = {}
        self._start_down = self._touched_at = math.nan
        self._falling_at = -math.inf

    def begin(self) -> None:
        """Start measuring: the companion has just lost control of the vehicle."""
        self._start_down, self._falling_at = self._aircraft.position[2], self._aircraft.time
        self.figures.setdefault("catch_drop_m", 0.0)

    def watch(self) -> None:
        """Update the figures from the aircraft's present state."""
        aircraft, figures = self._aircraft, self.figures
        if not figures:
            return
        upright = quaternion.body_z(aircraft.attitude)[2] > UPRIGHT_TILT
        falling = aircraft.velocity[2] > LANDING_M_S or not upright
        if falling and aircraft.time - self._falling_at < STOPPED_S:
            self._falling_at = aircraft.time
            drop = aircraft.position[2] - self._start_down
            figures["catch_drop_m"] = max(figures["catch_drop_m"], drop)
        if aircraft.touching and math.isnan(self._touched_at):
            self._touched_at = aircraft.time
        if aircraft.servos.throttle > POWERED_THROTTLE and not math.isnan(self._touched_at):
            figures["motor_stop_s"] = aircraft.time - self._touched_at
