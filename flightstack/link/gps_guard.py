"""Keep EKF2 from turning its heading by half a turn when the GPS comes back in inverted flight.

After a second with no velocity fused, EKF2 compares its heading with that of its emergency estimator, and resets
to it if they differ. Both are Euler angles, which differ by half a turn when the vehicle is inverted. So once
the fix is lost and the vehicle is steep, fusion of the GPS's position and velocity is off until it is upright.
"""

import math
from typing import Final

from flightstack.link.heading_guard import STEEP_TILT
from flightstack.link.parameter_switch import ParameterSwitch
from flightstack.model.telemetry import Status

PARAMETER: Final = "EKF2_GPS_CTRL"
POSITION_AND_VELOCITY_BITS: Final = 1 | 4
# Fusion stays off for this long after the vehicle was steep, since EKF2 runs up to 0.2 s behind the present.
SETTLE_S: Final = 0.4


class GpsGuard(ParameterSwitch):
    """The parameter is the user's own, so it is learnt from the board."""

    def __init__(self) -> None:
        super().__init__(PARAMETER, POSITION_AND_VELOCITY_BITS, None)
        self._steep_at, self._off = -math.inf, False

    def confirm(self, value: float) -> None:
        """Record the value that PX4 reports. A GPS that is in use with both bits clear was left so by a dead loop."""
        if self.on is None and value >= 0.0:
            left_off = value > 0.0 and not int(value) & self.bits
            self.on = int(value) | self.bits * left_off
        super().confirm(value)

    def is_off(self, now: float, status: Status, upright: float) -> bool:
        """Whether EKF2 must not fuse the GPS now."""
        if status.armed and upright < STEEP_TILT:
            self._steep_at = now
        unaided = status.dead_reckoning or not status.position_valid
        self._off = now - self._steep_at < SETTLE_S and (self._off or unaided)
        return self._off
