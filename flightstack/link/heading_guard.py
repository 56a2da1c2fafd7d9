"""Keep EKF2 from taking a false heading from motion capture in flight.

EKF2 rejects a heading that is half a turn off, but after a second of that it resets to it. That
happens when a symmetric marker body is seen the wrong way round. It also happens with a true pose in
inverted flight, where EKF2 may work out its own heading and the pose's by Euler sequences that differ
by half a turn. So at such times its fusion of the heading is switched off, and it flies on the gyro.
Once switched on, it fuses the heading again only when the two agree.
"""

import math
from typing import Final

from flightstack.config.schema import Config
from flightstack.link.parameter_switch import ParameterSwitch

PARAMETER: Final = "EKF2_EV_CTRL"
# EKF2_EV_CTRL with horizontal position, height and heading enabled; and the heading's bit.
WITH_HEADING: Final = 11
HEADING_BIT: Final = 8
# Fusion is off from this tilt on, and for this long afterwards, in which EKF2's test ratio settles.
STEEP_TILT: Final = math.cos(math.radians(75.0))
SETTLE_S: Final = 2.5
# After a rejection, fusion is off for this long, in which EKF2 rereads its parameters.
OFF_S: Final = 0.3


class HeadingGuard:
    """`rejected_at` is when EKF2 last rejected the heading of a vehicle that was upright."""

    def __init__(self, config: Config) -> None:
        self.rejected_at = self._steep_at = -math.inf
        on = int(config.px4.parameters.get(PARAMETER, WITH_HEADING))
        self.switch = ParameterSwitch(PARAMETER, HEADING_BIT, on)

    def due(self, now: float, armed: bool, upright: float, test_ratio: float) -> int | None:
        """The value to write now, if any. `upright` is the cosine of the tilt."""
        if armed and upright < STEEP_TILT:
            self._steep_at = now
        steep = now - self._steep_at < SETTLE_S
        if armed and not steep and test_ratio > 1.0:
            self.rejected_at = now
        return self.switch.due(now, steep or now - self.rejected_at < OFF_S)
