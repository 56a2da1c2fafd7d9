"""Decide whether the heading is right, and whether the compass is to blame.

The main evidence is the GPS receiver's own velocity. EKF2's velocity is computed with the heading
under test, so it understates the error. It has almost no delay, however, so with a precise source
it still shows the error during the fast circles that a wrong heading causes.
"""

import math
from dataclasses import dataclass, field
from typing import Final

from flightstack.model import quaternion
from flightstack.model.vector import share, wrap
from flightstack.step.estimation.heading_fit import Comparison, Fit

# Each pair is a delay and its uncertainty: for the GPS's velocity, and for PX4's velocity as the
# position filter gives it.
FIX_DELAY_S: Final = (0.09, 0.15)
PX4_DELAY_S: Final = (0.002, 0.03)
# `turned` fades over about 15 s, in which the gyro's bias adds up to under 10 deg.
GYRO_FADE_PER_S: Final = 0.065
# Position hold is stable with a heading error of up to FLYABLE_RAD. An error below WRONG_RAD is
# left for EKF2 to correct. Once EKF2 has no compass, that threshold is ROUGH_RAD.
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
    # How far the heading has been corrected away from the compass's, until it is confirmed. This is
    # needed because EKF2 slowly corrects an error of 30 deg by itself, yet keeps fusing that
    # compass.
    turned: float = 0.0
    gps: Comparison = field(default_factory=lambda: Comparison(FIX_DELAY_S[0], FIX_DELAY_S[1]))
    px4: Comparison = field(default_factory=lambda: Comparison(PX4_DELAY_S[0], PX4_DELAY_S[1]))

    def judge(self, to_px4: float) -> float:
        """Return the angle that the heading must be turned by, or zero. `to_px4` would turn it onto PX4's."""
        fit, second = self.gps.fit(), self.px4.fit()
        # PX4's velocity is biased toward PX4's heading, so it is evidence against our heading only
        # while the two headings agree.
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
        """Clear the fit, but keep the noise estimate.

        On the ground nothing accelerates, so any correlation is chance.
        """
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
