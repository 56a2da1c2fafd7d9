"""Decide whether the heading is right, and whether the compass is to blame.

The GPS's own velocity is the judge. EKF2 makes its velocity with the heading in question, so that understates the
error. But it has no delay, so on a precise source it sees through the quick circles that a wrong heading causes.
"""

import math
from dataclasses import dataclass, field
from typing import Final

from flightstack.model import quaternion
from flightstack.model.vector import share, wrap
from flightstack.step.estimation.heading_fit import Comparison, Fit

# How old a fix is when it is stamped, and by how much that may be wrong; and the same of PX4's velocity, as the
# position filter gives it.
FIX_DELAY_S: Final = (0.09, 0.15)
PX4_DELAY_S: Final = (0.002, 0.03)
# The gyro carries the compass's heading for about 15 s, in which its bias adds up to under 10 deg.
GYRO_FADE_PER_S: Final = 0.065
# Position hold is stable with a heading that is this wrong. A smaller error than the second is left to EKF2; or than
# the third, once EKF2 has no compass.
FLYABLE_RAD: Final = math.radians(32.0)
WRONG_RAD: Final = math.radians(18.0)
ROUGH_RAD: Final = math.radians(12.0)
# Log-likelihood ratios, as for 2, 3 and 5 standard deviations: to confirm the heading, to prefer another, and to
# blame the compass.
TO_CONFIRM: Final = 2.0
TO_PREFER: Final = 4.5
TO_BLAME: Final = 12.5


@dataclass(slots=True)
class HeadingCheck:
    """`confirmed` is whether the heading has been shown to be flyable."""

    confirmed: bool = False
    # How wrong the compass has proved, or zero.
    compass_error: float = 0.0
    # Until the heading is confirmed: how far it has been corrected since the compass gave it. EKF2 slowly mends an
    # error of 30 deg by itself, but goes on fusing that compass.
    turned: float = 0.0
    gps: Comparison = field(default_factory=lambda: Comparison(FIX_DELAY_S[0], FIX_DELAY_S[1]))
    px4: Comparison = field(default_factory=lambda: Comparison(PX4_DELAY_S[0], PX4_DELAY_S[1]))

    def judge(self, to_px4: float) -> float:
        """Return the angle that the heading must be turned by, or zero. `to_px4` would turn it onto PX4's."""
        fit, second = self.gps.fit(), self.px4.fit()
        # PX4's velocity favours PX4's heading, so it counts against ours only while the two have agreed.
        outspoken = (
            not self.compass_error
            and abs(to_px4) < ROUGH_RAD
            and _rules_out(second, 0.0, WRONG_RAD, TO_BLAME)
        )
        if outspoken or math.isnan(self.gps.stamp):
            fit = second
        if not self.compass_error and _rules_out(fit, -self.turned, WRONG_RAD, TO_BLAME):
            self.compass_error, self.confirmed = -wrap(self.turned + fit.angle), False
        if self.compass_error and _rules_out(fit, 0.0, ROUGH_RAD, TO_PREFER):
            return fit.angle
        if fit.against(fit.miss(0.0)) - fit.against(fit.miss(to_px4)) > TO_PREFER:
            return to_px4
        # A compass that has not been blamed is still fused, so its own heading has to be flyable too.
        compass = 0.0 if self.compass_error else abs(wrap(fit.angle + self.turned))
        self.confirmed |= fit.against(FLYABLE_RAD - max(abs(fit.angle), compass)) > TO_CONFIRM
        return 0.0

    def stand(self) -> None:
        """Keep only the size of the noise. On the ground nothing accelerates, so any match is by chance."""
        for comparison in (self.gps, self.px4):
            comparison.along = comparison.across = comparison.turning = 0.0

    def overrules(self, offset: float) -> bool:
        """Whether a heading that is this far from ours is to be corrected."""
        return (
            abs(offset) > ROUGH_RAD
            if self.compass_error
            else self.confirmed and abs(offset) > WRONG_RAD
        )

    def turn(self, angle: float, dt: float) -> None:
        """Carry the evidence over to a heading that has been turned by this angle, in this time."""
        kept = self.turned * (1.0 - share(GYRO_FADE_PER_S, dt))
        self.turned, step = (
            0.0 if self.confirmed else wrap(kept + angle),
            quaternion.from_heading(angle),
        )
        self.gps.turn(step)
        self.px4.turn(step)


def _rules_out(fit: Fit, turn: float, by: float, ratio: float) -> bool:
    """Whether the heading, turned by this angle, is surely wrong, and by more than `by`."""
    return fit.miss(turn) > by and fit.against(fit.miss(turn)) > ratio
