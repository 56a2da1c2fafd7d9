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


class GpsGuard:
    """The parameter is the user's own, so its other bits are learnt from the board."""

    def __init__(self) -> None:
        self.switch = ParameterSwitch(PARAMETER, POSITION_AND_VELOCITY_BITS, None)
        self._steep_at, self._off = -math.inf, False

    def confirm(self, value: float) -> None:
        """Record the value that PX4 reports. With 0, it does not use a GPS at all."""
        if self.switch.on is None and value >= 0.0:
            self.switch.on = int(value) | POSITION_AND_VELOCITY_BITS * bool(value)
        self.switch.confirm(value)

    def due(self, now: float, status: Status, upright: float) -> int | None:
        """The value to write now, if any. `upright` is the cosine of the tilt."""
        if status.armed and upright < STEEP_TILT:
            self._steep_at = now
        unaided = status.dead_reckoning or not status.position_valid
        self._off = now - self._steep_at < SETTLE_S and (self._off or unaided)
        return self.switch.due(now, self._off)
