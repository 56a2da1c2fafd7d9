"""The barometer, which stands in for PX4's height when that is lost."""

import math
from dataclasses import dataclass
from typing import Final

from flightstack.model.vector import clamp, share

# Slow, because the rotors' wash makes the pressure noisy.
RATE_PER_S: Final = 1.2
# A longer wait for a sample, or a larger error, would kick the estimate.
MAX_INTERVAL_S: Final = 0.2
MAX_ERROR_M: Final = 2.0


@dataclass(slots=True)
class Barometer:
    """`offset` turns the pressure altitude into a position below the take-off point."""

    time: float
    offset: float = math.nan

    def update(self, altitude: float, down: float, height_valid: bool, time: float) -> float:
        """Learn the offset while PX4 gives a height. Otherwise, return a correction to `down`."""
        since = min(time - self.time, MAX_INTERVAL_S)
        self.time = time
        if math.isnan(self.offset):
            self.offset = down + altitude
        miss = self.offset - altitude - down
        if height_valid:
            self.offset -= share(RATE_PER_S, since) * miss
            return 0.0
        return clamp(miss, -MAX_ERROR_M, MAX_ERROR_M) * since * RATE_PER_S
