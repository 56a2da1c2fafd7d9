"""The barometer, which replaces PX4's height when that is lost and steadies it when it drifts."""

import math
from dataclasses import dataclass
from typing import Final

from flightstack.model.terrain import LOW_FLIGHT_M
from flightstack.model.vector import clamp, share

# Slow, because the rotors' wash makes the pressure noisy.
RATE_PER_S: Final = 1.2
# A longer wait for a sample, or a larger error, would kick the estimate.
MAX_INTERVAL_S: Final = 0.2
MAX_ERROR_M: Final = 2.0
# If PX4 reports a worse vertical accuracy than WANDERING_M, its height comes from an ordinary GPS
# and drifts more than the weather does. The barometer then corrects PX4's vertical velocity at
# WANDER_RATE_PER_S. The error is clamped to MAX_WANDER_M, so that a gust on the Pixhawk's case
# moves the vehicle little.
WANDERING_M: Final = 0.12
WANDER_RATE_PER_S: Final = 0.55
MAX_WANDER_M: Final = 0.5
SMOOTHING_RATE_PER_S: Final = 5.0
# The take-off point's pressure altitude is the mean over this time, before the rotors are fast.
DATUM_S: Final = 0.7
# Rotor wash makes the barometer read high: by up to WASH_M on the ground, fading to zero at
# WASH_HEIGHT_M.
WASH_M: Final = 0.7
WASH_HEIGHT_M: Final = 1.2
# The steadied height is still off by some tenths of a metre. Too high does no harm, so the vehicle
# flies higher by this margin.
MARGIN_M: Final = 0.3
# In low flight over higher ground, the wash looks like a climb, so the controller lowers the
# vehicle. The margin is therefore greater by LOW_MARGIN_M there, fading out over the last FADE_M
# below LOW_FLIGHT_M.
LOW_MARGIN_M: Final = 0.15
FADE_M: Final = 0.5
# The margin is zero on the ground, and whole from this height on.
MARGIN_FROM_M: Final = 0.6


@dataclass(slots=True)
class Barometer:
    """`offset` turns the pressure altitude into a position below the take-off point."""

    time: float
    offset: float = math.nan
    # The take-off point's pressure altitude, and the time that it has been averaged over.
    datum: float = 0.0
    datum_s: float = 0.0
    # The last interval between samples, and how far the barometer is below the estimate, smoothed.
    since: float = 0.0
    lower_by: float = 0.0

    def check(self, altitude: float, down: float, height_valid: bool, time: float) -> float:
        """Learn the offset while PX4 gives a height. Otherwise, return a correction to `down`."""
        since = self.since = min(time - self.time, MAX_INTERVAL_S)
        self.time = time
        if height_valid and since > 0.0 and self.datum_s < DATUM_S:
            self.datum_s += since
            self.datum += (down + altitude - self.datum) * since / self.datum_s
        if math.isnan(self.offset):
            self.offset = down + altitude
        miss = self.offset - altitude - down
        if height_valid:
            self.offset -= share(RATE_PER_S, since) * miss
            return 0.0
        return clamp(miss, -MAX_ERROR_M, MAX_ERROR_M) * since * RATE_PER_S

    def steady(self, altitude: float, down: float) -> float:
        """Return a correction to a `down` integrated from PX4's velocity. Call after `update`."""
        low = clamp(1.0 + down / WASH_HEIGHT_M, 0.0, 1.0)
        margin = MARGIN_M + LOW_MARGIN_M * clamp((LOW_FLIGHT_M + down) / FADE_M, 0.0, 1.0)
        miss = self.datum + margin * clamp(-down / MARGIN_FROM_M, 0.0, 1.0) - altitude - down
        self.lower_by += share(SMOOTHING_RATE_PER_S, self.since) * (miss - self.lower_by)
        beyond = self.lower_by - clamp(self.lower_by, -WASH_M * low, 0.0)
        return clamp(beyond, -MAX_WANDER_M, MAX_WANDER_M) * self.since * WANDER_RATE_PER_S

    def is_better(self, accuracy: float, time: float) -> bool:
        """Return whether the barometer works and is steadier than a height of this accuracy."""
        return accuracy > WANDERING_M and self.datum_s >= DATUM_S and time - self.time < 1.0
