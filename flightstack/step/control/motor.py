"""The motor's throttle."""

import math

from flightstack.config.schema import Drive
from flightstack.model.vector import Collectives, interpolate


class Motor:
    """The spool-up ramp, and the throttle in flight."""

    def __init__(self, drive: Drive, running: bool) -> None:
        self._drive = drive
        self._ready_s = drive.spool_up_s + drive.settle_s
        self._running_s = self._ready_s if running else 0.0
        # Whether the rotors have had their time to reach flying speed.
        self.at_speed = running
        curve = (
            drive.curve_deg_percent if drive.kind == "curve" else ((0.0, drive.throttle_percent),)
        )
        self._collectives = [math.radians(degrees) for degrees, _ in curve]
        self._throttles = [percent / 100.0 for _, percent in curve]

    def update(self, run: bool, dt: float) -> None:
        """A motor that was stopped always starts from the foot of the ramp."""
        self._running_s = self._running_s + dt if run else 0.0
        self.at_speed = self._running_s >= self._ready_s

    def throttle(self, collectives: Collectives) -> float:
        """From 0 to 1."""
        ramp = 1.0 if self.at_speed else min(self._running_s / self._drive.spool_up_s, 1.0)
        if len(self._throttles) == 1:
            return ramp * self._throttles[0]
        load = 0.25 * sum(map(abs, collectives))
        return ramp * interpolate(load, self._collectives, self._throttles)
