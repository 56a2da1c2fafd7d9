"""Follow the ground with a downward range finder, where there is one."""

import math
from dataclasses import dataclass
from typing import Final

from flightstack.model.vector import clamp, share
from flightstack.step.estimation.estimate import Estimate

# Beyond this tilt, the beam meets the ground too far to one side.
LEVEL_TILT: Final = math.cos(math.radians(35.0))
# The readings are filtered at this rate. A stray one moves the ground by no more than MAX_RISE_M_S allows.
RATE_PER_S: Final = 6.0
MAX_RISE_M_S: Final = 2.0
# With no reading, the measured rise of the ground fades at this speed.
FORGETTING_M_S: Final = 0.1
# The ground counts as found once the filter is this near the readings.
FOUND_M: Final = 0.3


@dataclass(slots=True)
class GroundFinder:
    """`rise` is how much higher the ground below is than the one that the vehicle last stood on."""

    rise: float = 0.0
    found: bool = False
    # What the range finder reads on the ground, or zero if that is nearer than it can see.
    standing_m: float = 0.0

    def stand(self, estimate: Estimate) -> None:
        """Run one tick on the ground."""
        self.rise, self.found = 0.0, False
        if estimate.range_m >= 0.0:
            self.standing_m += share(RATE_PER_S, estimate.dt) * (estimate.range_m - self.standing_m)

    def look(self, estimate: Estimate, height: float) -> None:
        """Run one tick in the air, at this height above the ground that the vehicle last stood on."""
        most = FORGETTING_M_S * estimate.dt
        step, self.found = -self.rise, False
        if estimate.range_m >= 0.0 and estimate.upright > LEVEL_TILT:
            miss = height - (estimate.range_m * estimate.upright - self.standing_m) - self.rise
            step, most = share(RATE_PER_S, estimate.dt) * miss, MAX_RISE_M_S * estimate.dt
            self.found = abs(miss) < FOUND_M
        self.rise += clamp(step, -most, most)
