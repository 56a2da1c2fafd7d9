"""The motor's throttle: the spool-up ramp, and a constant or a curve in flight."""

import math
from dataclasses import dataclass
from typing import Final

from flightstack.config.schema import Drive
from flightstack.model.speed import Source, Speed
from flightstack.model.vector import Collectives, interpolate

# Above this fraction of the configured speed, the rotors are ready even if still speeding up.
FULL_SHARE: Final = 0.97
# Slower rotors must be steady, and either give this thrust-to-weight ratio or reach ENOUGH_SHARE of
# the configured speed.
TAKE_OFF_THRUST: Final = 1.25
ENOUGH_SHARE: Final = 0.9
# This long after the throttle is cut, the rotors have too little thrust left to tip the vehicle.
RUN_DOWN_S: Final = 1.5


class ThrottleCurve:
    """The drive's fixed settings. A governor has a curve of one point."""

    def __init__(self, drive: Drive, thrust_to_weight: float) -> None:
        self.least_speed = min(math.sqrt(TAKE_OFF_THRUST / thrust_to_weight), ENOUGH_SHARE)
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
    """The spool-up state. A motor that was stopped always restarts from the foot of the ramp."""

    running_s: float = 0.0
    at_speed: bool = False
    # Whether the rotors were seen at flying speed, or have flown, since the motor started.
    proven: bool = False
    stopped_s: float = RUN_DOWN_S

    def advance(
        self, curve: ThrottleCurve, run: bool, speed: Speed, in_air: bool, dt: float
    ) -> None:
        """Run one tick. Rotors of unknown speed count as ready once the spool-up time is over."""
        self.running_s = self.running_s + dt if run else 0.0
        self.stopped_s = 0.0 if run else self.stopped_s + dt
        due, known = self.running_s >= curve.ready_s, speed.source != Source.ASSUMED
        fast = speed.share > FULL_SHARE or (speed.steady and speed.share > curve.least_speed)
        self.proven = due and (self.proven or in_air or (known and fast))
        assumed = not known and (self.at_speed or not speed.stirring)
        self.at_speed = due and (self.proven or assumed)

    def throttle(self, curve: ThrottleCurve, collectives: Collectives, least_load: float) -> float:
        """Return the throttle, from 0 to 1, including the spool-up ramp."""
        return min(self.running_s / curve.spool_up_s, 1.0) * curve.at(collectives, least_load)
