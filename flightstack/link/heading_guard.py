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
from flightstack.link.board_status import BoardStatus
from flightstack.link.parameter_switch import ParameterSwitch
from flightstack.model.telemetry import Status

PARAMETER: Final = "EKF2_EV_CTRL"
# EKF2_EV_CTRL with horizontal position, height and heading enabled; and the heading's bit.
WITH_HEADING: Final = 11
HEADING_BIT: Final = 8
# Fusion is off from this tilt on, and for this long afterwards, in which EKF2's test ratio settles.
STEEP_TILT: Final = math.cos(math.radians(75.0))
SETTLE_S: Final = 2.5
# After a rejection, fusion is off for this long, in which EKF2 rereads its parameters.
OFF_S: Final = 0.3


class HeadingGuard(ParameterSwitch):
    """It tells `board` when EKF2 rejects the heading of a vehicle that is upright."""

    def __init__(self, config: Config, board: BoardStatus) -> None:
        super().__init__(
            PARAMETER, HEADING_BIT, int(config.px4.parameters.get(PARAMETER, WITH_HEADING))
        )
        self._board = board
        self._rejected_at = self._steep_at = -math.inf

    def is_off(self, now: float, status: Status, upright: float) -> bool:
        """Whether EKF2 must not fuse the heading now."""
        if status.armed and upright < STEEP_TILT:
            self._steep_at = now
        steep = now - self._steep_at < SETTLE_S
        if status.armed and not steep and self._board.estimator.mag_ratio > 1.0:
            self._rejected_at = self._board.false_pose_at = now
        return steep or now - self._rejected_at < OFF_S
