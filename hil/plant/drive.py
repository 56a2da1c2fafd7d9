"""The motor and its ESC."""

import math
from typing import Final

from flightstack.config.schema import Config
from flightstack.model.vector import clamp

SPIN_UP_S: Final = 0.2
RUN_DOWN_S: Final = 1.0
# The governor's double pole, in rad/s. A droop has all but ended after 0.3 s.
GOVERNOR_RATE: Final = 18.0
# With no governor, the share of full throttle that holds the speed at zero pitch.
UNLOADED_THROTTLE: Final = 0.85


class Drive:
    """`speed` is a share of the flying speed. Loads are mean torque coefficients."""

    def __init__(
        self, config: Config, idle: float, hover: float, full: float, running: bool
    ) -> None:
        self.speed = self._steady = float(running)
        # Faults can change these: the fraction of the speed that the motor can hold (`health`), and
        # the fraction of that which the belt transmits (`grip`).
        self.health = self.grip = 1.0
        self._soft_start_s = config.plant.soft_start_s
        self._running_s = math.inf if running else 0.0
        self._governed = config.drive.kind == "governor"
        self._flying_throttle = config.drive.throttle_percent / 100.0
        self._droop_limit = config.plant.droop_percent / 100.0
        self._idle, self._full = idle, full
        self._step = max(full - hover, 0.2 * full)
        self._expected = hover if running else idle
        self._droop = 0.0

    def advance(self, throttle: float, load: float, dt: float) -> None:
        """Advance the rotor speed by dt at this throttle and load."""
        needed = self._flying_throttle
        self._running_s = self._running_s + dt if throttle > 0.0 else 0.0
        if self._running_s < self._soft_start_s:
            throttle = min(throttle, needed * self._running_s / self._soft_start_s)
        if not self._governed:
            share = (load - self._idle) / (self._full - self._idle)
            needed = UNLOADED_THROTTLE + (1.0 - UNLOADED_THROTTLE) * share
        share = throttle / needed if throttle < 1.2 * needed else 1.2
        gap = self.health * self.grip * share - self._steady
        self._steady += gap * dt / (SPIN_UP_S if gap > -0.3 else RUN_DOWN_S)
        if self._governed:
            surprise, k = load - self._expected, GOVERNOR_RATE * dt
            self._expected += k * surprise
            self._droop += k * (math.e * self._droop_limit * surprise / self._step - self._droop)
        self.speed = self._steady * (
            1.0 - clamp(self._droop, -self._droop_limit, self._droop_limit)
        )
