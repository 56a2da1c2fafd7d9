"""Correct EKF2's heading in flight, and keep a wrong compass out of it, with no parameter that outlasts the flight.

EKF2 has no command for either. But while it fuses a vision heading it leaves the compass out, and it resets to a
vision heading whose reset counter changes. So it is sent its own heading, with a variance that makes it say nothing.
To correct it, the counter changes, and the heading is the right one.
"""

import math
from typing import Final, NamedTuple

from flightstack.model.telemetry import Command

# In rad2: a heading that says nothing and passes any gate, and a corrected one, which is good to about 13 deg.
IDLE_VARIANCE: Final = 100.0
CORRECTED_VARIANCE: Final = 0.05
# EKF2 stops after 0.4 s with no heading, so at this interval two may be lost. A correction is sent more often.
IDLE_S: Final = 0.125
BUSY_S: Final = 0.02
# A correction begins with idle headings, on which EKF2 starts to fuse. It is tried afresh if it has not shown
# after ATTEMPT_S, which is three times as long as EKF2 runs behind the present.
STARTING_S: Final = 0.07
ATTEMPT_S: Final = 0.6


class VisionHeading(NamedTuple):
    """PX4's own heading, turned by `turn`."""

    turn: float
    variance: float
    resets: int


class HeadingReset:
    """Chooses the vision headings that a command calls for."""

    def __init__(self) -> None:
        self._due_at = self._began_at = -math.inf
        self._resets, self._counted = 0, False

    def due(self, command: Command, now: float) -> VisionHeading | None:
        """The heading to send now, if any."""
        error = command.heading_error
        if error and now - self._began_at > ATTEMPT_S:
            self._due_at, self._began_at, self._counted = now, now, False
        if now < self._due_at or not (error or command.ignore_compass):
            return None
        self._due_at = now + (BUSY_S if error else IDLE_S)
        if not error or now - self._began_at < STARTING_S:
            return VisionHeading(0.0, IDLE_VARIANCE, self._resets)
        self._resets, self._counted = (self._resets + (not self._counted)) % 256, True
        return VisionHeading(error, CORRECTED_VARIANCE, self._resets)
