"""Tell from ESTIMATOR_STATUS that PX4's position has only dead reckoning behind it.

PX4 keeps the position flagged valid for EKF2_NOAID_TOUT, 5 s, after its last fix.
"""

import math
from typing import Final

GLITCH_FLAG: Final = 1024
# Each fix that is fused makes the accuracy better, so an accuracy that only gets worse has none.
# It must do so for this long, by this factor and by this distance, to be more than a fix that is
# late or a satellite that sets.
UNAIDED_S: Final = 1.0
GROWTH_FACTOR: Final = 1.3
GROWTH_M: Final = 0.05
# The glitch flag means that fixes are rejected. A flip may cause that for a moment.
GLITCH_S: Final = 1.5


class Aiding:
    """Times are on PX4's clock."""

    def __init__(self) -> None:
        self._accuracy = self._best = math.inf
        self._improved_at = self._clean_at = -math.inf

    def is_lost(self, stamp: float, accuracy: float, flags: int) -> bool:
        """Take in one message. `accuracy` is `pos_horiz_accuracy`, in m."""
        if not accuracy > self._accuracy or stamp < self._improved_at:
            self._best, self._improved_at = accuracy, stamp
        if not flags & GLITCH_FLAG or not 0.0 <= self._clean_at <= stamp:
            self._clean_at = stamp
        self._accuracy = accuracy
        grown = accuracy > GROWTH_FACTOR * self._best + GROWTH_M
        return (
            grown and stamp - self._improved_at > UNAIDED_S
        ) or stamp - self._clean_at > GLITCH_S
