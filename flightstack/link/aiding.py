"""Detect from ESTIMATOR_STATUS that PX4's position is only dead reckoning.

PX4 keeps the position flagged valid for EKF2_NOAID_TOUT, 5 s, after its last fix. But two signs
appear at once. The innovation test ratios stop changing when no fix arrives. And each fused fix
improves the reported accuracy, so an accuracy that only gets worse means that none is fused.
"""

import math
from typing import Final

GLITCH_FLAG: Final = 1024
# Dead reckoning is reported after two fixes of a 5 Hz GPS are missing, or as many of a slower one.
UNAIDED_S: Final = 0.45
MISSED_FIXES: Final = 2.1
SLOWEST_FIX_S: Final = 1.0
# The reported error must also have grown by this factor plus this distance, to exceed noise.
FIRST_GROWTH: Final = (1.04, 0.01)
# Dead reckoning is tolerated for this long. A tilt error of 1 deg causes 0.8 m of drift by then.
RIDE_OUT_S: Final = 3.0
# A room has no space for that much drift.
RIDE_OUT_INDOORS_S: Final = 1.0
# By then the reported error has grown by this factor plus this distance, which a setting satellite
# does not cause.
LAST_GROWTH: Final = (1.2, 0.05)
# The position counts as lost sooner if PX4's reported error grows by this much.
MAX_GROWTH_M: Final = 0.6
# The glitch flag means that fixes are rejected. A flip may cause that for a moment.
GLITCH_S: Final = 1.5
# When fixes return, PX4 reports a good position at once, but takes this long to converge on them.
CONVERGE_S: Final = 1.0


class Aiding:
    """`dead_reckoning` is the first sign. `lost` follows when the position is no longer to be used."""

    def __init__(self, indoors: bool = False) -> None:
        self.indoors = indoors
        self.dead_reckoning = self.lost = self._was_placed = False
        self._accuracy = self._best = math.inf
        self._improved_at = self._clean_at = self._lost_at = -math.inf
        self._ratio = 0.0
        # When the ratio last changed, and the usual time between changes once there have been some.
        self._changed_at, self._interval = math.nan, math.inf

    def take(self, stamp: float, accuracy: float, ratio: float, flags: int, placed: bool) -> None:
        """Process one ESTIMATOR_STATUS.

        `stamp` is in s, `accuracy` is `pos_horiz_accuracy`, and `ratio` is the sum of the
        horizontal test ratios. `placed` is whether the flags call the position valid.
        """
        if not accuracy > self._accuracy or stamp < self._improved_at:
            self._best, self._improved_at = accuracy, stamp
        if not flags & GLITCH_FLAG or not 0.0 <= self._clean_at <= stamp:
            self._clean_at = stamp
        self._accuracy = accuracy
        still, growing, glitching = (
            self._still_s(stamp, ratio),
            stamp - self._improved_at,
            stamp - self._clean_at,
        )
        # The accuracy also gets worse between the fixes of a slow receiver.
        overdue = growing > MISSED_FIXES * self._interval or self._interval == math.inf
        worsening = growing * (overdue and self._grown(FIRST_GROWTH))
        self.dead_reckoning = max(still, glitching, worsening) > UNAIDED_S
        ride_out = RIDE_OUT_INDOORS_S if self.indoors else RIDE_OUT_S
        if self.dead_reckoning and (
            max(still, growing * self._grown(LAST_GROWTH)) > ride_out
            or accuracy - self._best > MAX_GROWTH_M
            or glitching > GLITCH_S
        ):
            self._lost_at = stamp
        self._was_placed |= placed
        if self._was_placed and not placed:
            self._lost_at = stamp
        self.lost = 0.0 <= stamp - self._lost_at < CONVERGE_S

    def _grown(self, by: tuple[float, float]) -> bool:
        return self._accuracy > by[0] * self._best + by[1]

    def _still_s(self, stamp: float, ratio: float) -> float:
        """Return how long the ratio has not changed, or 0 if that is normal between fixes."""
        since = stamp - self._changed_at
        if math.isfinite(ratio) and ratio != self._ratio:
            if since > 0.0:
                gap = min(since, SLOWEST_FIX_S)
                self._interval = 0.9 * min(self._interval, 2.0 * gap) + 0.1 * gap
            self._ratio, self._changed_at = ratio, stamp
            return 0.0
        # A source with no ratios, such as optical flow, shows only in the accuracy.
        return since if since > MISSED_FIXES * self._interval and self._grown((1.0, 0.0)) else 0.0
