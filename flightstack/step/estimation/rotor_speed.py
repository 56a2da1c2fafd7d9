"""The rotors' speed: as PX4 reports it, or else as the vibration shows it, or else as configured."""

import math
from dataclasses import dataclass, field
from typing import Final

from flightstack.model.speed import Source, Speed
from flightstack.model.telemetry import ImuSample, Inputs
from flightstack.model.vector import Vec3, clamp, share
from flightstack.step.estimation.clock import Clock
from flightstack.step.estimation.notches import Notches, channels
from flightstack.step.estimation.speed_search import (
    FASTEST_SHARE,
    SLOWEST_SHARE,
    SpeedSearch,
)
from flightstack.step.parameters import Parameters

RAD_S_PER_RPM: Final = math.tau / 60.0
# This many peaks in a row must agree, because a manoeuvre with lost samples can produce one
# false peak. The tolerances are fractions of the configured speed: the first for a spool-up, the
# second for flight. The notches jump to the result if they are off by more than that, as when
# lasting brisk motion has dragged them away from a faint vibration.
CONFIRMATIONS: Final = 3
AGREEMENT_SHARES: Final = (0.11, 0.03)
# The vibration counts as lost after this many searches in a row fail to find it.
MISSES: Final = 4
# Lost samples smear a strong vibration over the spectrum, and many searches then fail. But the notches need
# no search to follow one of this size.
STRONG_RAD_S: Final = 0.25
# A lone peak below this share of the configured speed suggests a spool-up that is still going on.
GLIMPSE_SHARE: Final = 0.85
# A reported speed is overruled by a vibration that differs from it by this share, for this long.
DISPUTE_SHARE: Final = 0.05
DISPUTE_S: Final = 0.3
# The speed is smoothed at this rate, which keeps its noise off the thrust.
SMOOTHING_RATE_PER_S: Final = 4.0
# The spool-up has ended once the speed rises by less than this share in this time.
STEADY_SHARE: Final = 0.015
STEADY_S: Final = 0.5


@dataclass(slots=True)
class RotorSpeed:
    """Tracks the rotor speed and runs the notches, which exist only while the speed is known."""

    search: SpeedSearch = field(default_factory=SpeedSearch)
    notches: Notches | None = None
    # The last peak found, in rad/s; how many in a row have agreed; and the searches that have failed since.
    found: float = 0.0
    agreeing: int = 0
    misses: int = 0
    # The number of searches so far. Counting stops once `starting` is false.
    searches: int = 0
    # How many more searches may fail before the vibration is lost.
    heard: int = 0
    # The same countdown, for a lone peak from rotors that are not yet at speed.
    glimpsed: int = 0
    disputed_s: float = 0.0
    speed: Speed = field(default_factory=Speed)
    # The speed at the last steadiness check, and the time of that check.
    judged_speed: float = 0.0
    judged_at: float = -math.inf
    # The speed before it is smoothed, or NaN.
    measured: float = math.nan
    stamp: float = math.nan
    lift: float = 0.0

    @property
    def starting(self) -> bool:
        """Whether too few searches have run since start-up for the notches to have locked on."""
        return self.searches <= CONFIRMATIONS

    def measure(
        self,
        parameters: Parameters,
        inputs: Inputs,
        clock: Clock,
        turned: Vec3,
        lift: float,
        in_air: bool,
        coasting: bool,
    ) -> ImuSample:
        """Return the notch-filtered IMU sample. `turned` and `lift` come from the model's step.

        `coasting` is whether the rotors may have lost their drive.
        """
        imu, configured, period = (
            inputs.imu,
            parameters.airframe.rotor_speed,
            parameters.gains.period,
        )
        if self.notches is not None:
            self.notches.predict(turned, lift - self.lift)
        self.lift = lift
        if not clock.measured:
            return imu
        since, self.stamp = imu.stamp - self.stamp, imu.stamp
        sample = channels(imu.body_rate, imu.specific_force)
        reported = inputs.status.rpm * RAD_S_PER_RPM / parameters.config.drive.gear_ratio
        found = self.search.add(imu.stamp, sample, configured, period, in_air)
        # NaN is not usable either.
        usable = 0.0 < reported < FASTEST_SHARE * configured
        jump = self._take_search(found, configured, in_air) if found is not None else 0.0
        frequency = jump if self.heard else reported * float(usable)
        if not (self.heard or usable):
            self.measured = math.nan
            self.notches, self.speed = (
                None,
                Speed(reported=reported / configured, stirring=self.glimpsed > 0),
            )
            return imu
        if self.notches is None:
            self.notches, since = Notches(frequency, sample), period
        notches = self.notches
        notches.frequency = clamp(
            frequency or notches.frequency, 0.5 * SLOWEST_SHARE * configured, 2.0 * configured
        )
        rate, force = notches.filter(sample, since, period, self.heard > 0, in_air and not coasting)
        self._follow(notches, configured, reported / configured, usable, clock)
        return ImuSample(imu.stamp, rate, force, imu.pressure_altitude)

    def _take_search(self, found: float, configured: float, in_air: bool) -> float:
        """Record a search's result. Return the frequency that the notches must jump to, or 0."""
        self.searches += self.starting
        near, tolerance = AGREEMENT_SHARES[0] * configured, AGREEMENT_SHARES[in_air] * configured
        if found:
            agrees = abs(found - self.found) < tolerance and self.misses < MISSES
            self.found, self.agreeing = found, self.agreeing * agrees + 1
        self.misses = 0 if found else min(self.misses + 1, MISSES)
        slow = 0.0 < found < GLIMPSE_SHARE * configured
        self.glimpsed = MISSES if slow else max(self.glimpsed - 1, 0)
        confirmed = found > 0.0 and self.agreeing >= CONFIRMATIONS
        off = math.inf if self.notches is None else abs(found - self.notches.frequency)
        followed = (
            off < near if found else self.heard > 0 and self.speed.vibration[0] > STRONG_RAD_S
        )
        self.heard = MISSES if confirmed or followed else max(self.heard - 1, 0)
        return found if confirmed and off >= tolerance else 0.0

    def _follow(
        self, notches: Notches, configured: float, reported: float, usable: bool, clock: Clock
    ) -> None:
        shaken = notches.frequency / configured
        differs = self.heard > 0 and abs(shaken - reported) > DISPUTE_SHARE
        self.disputed_s = clamp(
            self.disputed_s + (clock.dt if differs else -clock.dt), 0.0, 2.0 * DISPUTE_S
        )
        source = Source.REPORTED if usable and self.disputed_s < DISPUTE_S else Source.VIBRATION
        speed, last = reported if source == Source.REPORTED else shaken, self.speed
        self.measured = speed
        if last.source != Source.ASSUMED:
            speed = last.share + share(SMOOTHING_RATE_PER_S, clock.dt) * (speed - last.share)
        steady, vibration = last.steady, last.vibration
        if clock.time - self.judged_at > STEADY_S:
            steady, vibration = speed - self.judged_speed < STEADY_SHARE, notches.amplitudes()
            self.judged_speed, self.judged_at = speed, clock.time
        self.speed = Speed(source, speed, steady, reported, vibration)
