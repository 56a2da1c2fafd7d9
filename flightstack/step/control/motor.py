"""The motor's throttle: the spool-up ramp, and a constant or a curve in flight."""

import math
from dataclasses import dataclass

from flightstack.config.schema import Drive
from flightstack.model.vector import Collectives, interpolate


class ThrottleCurve:
    """The drive's fixed settings. A governor has a curve of one point."""

    def __init__(self, drive: Drive) -> None:
        self.spool_up_s = drive.spool_up_s
        self.ready_s = drive.spool_up_s + drive.settle_s
        curve = (
            drive.curve_deg_percent if drive.kind == "curve" else ((0.0, drive.throttle_percent),)
        )
        self._collectives = [math.radians(degrees) for degrees, _ in curve]
        self._throttles = [percent / 100.0 for _, percent in curve]

    def at(self, collectives: Collectives, least_load: float) -> float:
        """The throttle in flight, from 0 to 1, and no less than for a mean pitch of `least_load`."""
        if len(self._throttles) == 1:
            return self._throttles[0]
        load = max(0.25 * sum(map(abs, collectives)), least_load)
        return interpolate(load, self._collectives, self._throttles)


@dataclass(slots=True)
class Motor:
    """A motor that was stopped always starts from the foot of the ramp."""

    running_s: float = 0.0
    # Whether the rotors have had their time to reach flying speed.
    at_speed: bool = False

    def update(self, curve: ThrottleCurve, run: bool, dt: float) -> None:
        """One step."""
        self.running_s = self.running_s + dt if run else 0.0
        self.at_speed = self.running_s >= curve.ready_s

    def throttle(self, curve: ThrottleCurve, collectives: Collectives, least_load: float) -> float:
        """From 0 to 1."""
        return min(self.running_s / curve.spool_up_s, 1.0) * curve.at(collectives, least_load)
