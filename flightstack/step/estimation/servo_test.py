"""Keep testing a servo that has been declared jammed, so that a wrong diagnosis can be withdrawn.

The three-rotor law holds that servo still, so a healthy servo would look just like a jammed one. A
sine wave is therefore added to its command. If the servo follows, the gyro shows the wave as a
moment and the accelerometer shows it as a thrust. Gusts and the vehicle's spin also disturb both
sensors, but not in step with the wave, cycle after cycle.
"""

import math
from dataclasses import dataclass
from typing import Final

from flightstack.model.vector import (
    NO_PITCH,
    ZERO,
    Collectives,
    Vec3,
    add_scaled,
    distance,
    dot,
    norm,
    with_element,
)

# Slow enough for a slow servo to follow, and large enough to cross any backlash. If the servo does follow,
# the vehicle rocks by about 2 deg.
PERIOD_S: Final = 0.25
AMPLITUDE_RAD: Final = math.radians(5.0)
# The smallest moment that counts as a response, in deg of blade pitch. A servo six times slower
# than `reference`'s still gives it. The thrust is noisier, so its threshold is THRUST_FACTOR
# times as high.
ANSWER_DEG: Final = 0.6
THRUST_FACTOR: Final = 1.5
# A cycle repeats the last one if its thrust differs by less than this share of its size. The other servos
# react to the wave too, and their model is not exact, so the moment only has to be within 90 deg of the
# thrust. Where the model's thrust is far off, or the rotor near its stall, the thrust shows little. So a moment
# of CLEAR_DEG that repeats within half that share counts too.
# The servo is taken back after this many repeats in a row.
MATCH_SHARE: Final = 0.6
CLEAR_DEG: Final = 2.0
REPEATS: Final = 2
# The jam is confirmed after this many cycles in a row with no answer.
SILENT_CYCLES: Final = 3


@dataclass(slots=True)
class ServoTest:
    """Each wave is a vector of its sine and cosine amplitudes over one cycle, in deg of blade pitch."""

    age_s: float = 0.0
    moment: Vec3 = ZERO
    thrust: Vec3 = ZERO
    last_moment: Vec3 = ZERO
    last_thrust: Vec3 = ZERO
    repeats: int = 0
    # The opposite rotor's mean blade pitch, in this cycle so far and in the last. Since it balances the
    # jammed rotor, it measures the jam's pitch far better than the detector could.
    balancing: float = 0.0
    balance: float = 0.0
    silent: int = 0

    @property
    def confirmed(self) -> bool:
        """Whether the servo has clearly failed to answer."""
        return self.silent >= SILENT_CYCLES

    def signal(self, rotor: int) -> Collectives:
        """Return the blade pitch to add to each rotor's command, in rad."""
        pitch = AMPLITUDE_RAD * math.sin(math.tau * self.age_s / PERIOD_S)
        return with_element(NO_PITCH, rotor, pitch)

    def is_answered(self, moment: float, thrust: float, opposite: float, dt: float) -> bool:
        """Take one tick's unexplained moment and thrust, each as the rotor's pitch that would give it.

        `opposite` is the opposite rotor's blade pitch, in rad.
        """
        phase, weight = math.tau * self.age_s / PERIOD_S, 2.0 * dt / PERIOD_S
        wave = (math.sin(phase), math.cos(phase), 0.0)
        self.moment = add_scaled(self.moment, wave, weight * moment)
        self.thrust = add_scaled(self.thrust, wave, weight * thrust)
        self.balancing += opposite * dt / PERIOD_S
        self.age_s += dt
        if self.age_s < PERIOD_S:
            return False
        turn, size = norm(self.moment), norm(self.thrust)
        clear = (
            turn > CLEAR_DEG and distance(self.moment, self.last_moment) < 0.5 * MATCH_SHARE * turn
        )
        # A servo lags its command, which makes the cosine part negative.
        lags = self.thrust[1] < 0.0 or (clear and self.moment[1] < 0.0)
        follows = lags and dot(self.moment, self.thrust) > 0.0
        repeated = clear or distance(self.thrust, self.last_thrust) < MATCH_SHARE * size
        answers = follows and (clear or (turn > ANSWER_DEG and size > THRUST_FACTOR * ANSWER_DEG))
        self.repeats = self.repeats + 1 if answers and repeated else 0
        if not self.confirmed:
            self.silent = 0 if answers else self.silent + 1
        self.age_s %= PERIOD_S
        self.last_moment, self.last_thrust = self.moment, self.thrust
        self.moment = self.thrust = ZERO
        self.balance, self.balancing = self.balancing, 0.0
        return self.repeats >= REPEATS
