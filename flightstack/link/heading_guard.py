"""Keep EKF2 from taking a marker body's false heading in flight.

A symmetric marker body can be seen turned by half a turn. EKF2 rejects that heading, but after a
second of that it resets to it. If its fusion of the heading is switched off and on again within that
second, EKF2 flies on the gyro instead, and fuses the heading again only once the two agree.
"""

import math
from typing import Final

PARAMETER: Final = "EKF2_EV_CTRL"
# Its values: horizontal position, height and heading; and the same with no heading.
WITH_HEADING: Final = 11
WITHOUT_HEADING: Final = 3
# EKF2 reads its parameters again within the first time. A lost write is repeated after the second.
OFF_S: Final = 0.25
RETRY_S: Final = 0.05


class HeadingGuard:
    """`wanted` is the value that PX4 has yet to confirm, if any."""

    def __init__(self) -> None:
        self.wanted: int | None = None
        self._off_at = math.inf
        self._written_at = -math.inf

    def due(self, now: float, rejected: bool) -> int | None:
        """The value to write now, if any."""
        if self.wanted is None:
            if now - self._off_at > OFF_S:
                self.wanted, self._off_at = WITH_HEADING, math.inf
            elif rejected and self._off_at == math.inf:
                self.wanted = WITHOUT_HEADING
        if self.wanted is None or now - self._written_at < RETRY_S:
            return None
        self._written_at = now
        return self.wanted

    def confirm(self, now: float, value: float) -> None:
        """PX4 has reported the parameter's value."""
        if value == self.wanted:
            self.wanted, self._off_at = None, now if value == WITHOUT_HEADING else math.inf
