"""Notches on the rotors' harmonics, for the gyro and the accelerometer.

Each notch is an adaptive noise canceller: it fits a sine wave at its harmonic, and subtracts it. The
waves are evaluated at each sample's own timestamp, so an alias, or a missing sample, needs no special
case. They are fitted only to what the model did not predict, so the motion that the controller
commands passes with no lag.
"""

import math
from dataclasses import dataclass, field
from typing import Final

from flightstack.model.vector import Vec3, add_scaled, clamp, scale

# Each harmonic, and its notch's width as a share of the rotor speed. The first has a Q of 2.5.
HARMONICS: Final = ((1, 0.4), (2, 0.4), (4, 0.25))
# A notch's width is at most this fraction of its aliased centre frequency. A wider notch would hide
# a gust from the attitude loop.
ALIAS_SHARE: Final = 0.6
# Scales the accelerometer (m/s2) to the gyro (rad/s), so that their noise is of similar size.
FORCE_WEIGHT: Final = 0.05
# How fast the prediction is pulled toward the samples.
BASELINE_RATE_PER_S: Final = 60.0
# The notch frequency tracks the vibration at this rate. So that a bump cannot drag it away, the
# error is clamped to MAX_PULL_SHARE of the frequency, and amplitudes below FAINT_RAD_S are ignored.
TRACKING_RATE_PER_S: Final = 14.0
MAX_PULL_SHARE: Final = 0.06
FAINT_RAD_S: Final = 0.03
# In a hard manoeuvre, model errors would also drag the frequency off a faint vibration. So their
# peak power (`unrest`), which decays at this rate, slows the tracking with this weight.
UNREST_FADE_PER_S: Final = 5.0
UNREST_WEIGHT: Final = 30.0

# The three gyro axes, and then the three weighted accelerometer axes.
Channels = list[float]


def channels(body_rate: Vec3, specific_force: Vec3) -> Channels:
    """Return one IMU sample as six channels."""
    x, y, z = scale(specific_force, FORCE_WEIGHT)
    return [body_rate[0], body_rate[1], body_rate[2], x, y, z]


def alias(frequency: float, period: float) -> float:
    """Return the apparent frequency when sampled at this period. Both are in rad/s."""
    return abs(math.remainder(frequency, math.tau / period))


def _silence() -> list[Channels]:
    return [[0.0] * 6 for _ in HARMONICS]


@dataclass(slots=True)
class Notches:
    """`frequency` is the rotors' speed in rad/s."""

    frequency: float
    # What the samples would be with no vibration.
    baseline: Channels
    phase: float = 0.0
    unrest: float = 0.0
    # The amplitude of each harmonic's cosine and sine in each channel.
    cosines: list[Channels] = field(default_factory=_silence)
    sines: list[Channels] = field(default_factory=_silence)

    def amplitudes(self) -> tuple[float, float]:
        """Return the largest amplitude in the gyro (rad/s) and in the accelerometer (m/s2)."""
        waves = [list(map(math.hypot, a, b)) for a, b in zip(self.cosines, self.sines, strict=True)]
        return max(max(w[:3]) for w in waves), max(max(w[3:]) for w in waves) / FORCE_WEIGHT

    def predict(self, turned: Vec3, lift_change: float) -> None:
        """Add the modelled change of body rate and thrust per mass to `baseline`, every tick."""
        p, q, r, x, y, z = self.baseline
        self.baseline = [*add_scaled((p, q, r), turned, 1.0), x, y, z - FORCE_WEIGHT * lift_change]

    def filter(
        self, sample: Channels, since: float, period: float, tracks: bool, wary: bool
    ) -> tuple[Vec3, Vec3]:
        """Return the filtered body rate and specific force. `tracks` adapts the frequency.

        With `wary`, model errors slow that adaptation. Without it, the frequency can follow rotors
        that are running down.
        """
        frequency, dt = self.frequency, min(since, 2.0 * period)
        self.phase = (self.phase + frequency * since) % math.tau
        waves, total, clean = [], 0.0, sample
        for (n, width), a, b in zip(HARMONICS, self.cosines, self.sines, strict=False):
            cosine, sine = math.cos(n * self.phase), math.sin(n * self.phase)
            gain = dt * min(width * frequency, ALIAS_SHARE * alias(n * frequency, period))
            clean = [clean[i] - a[i] * cosine - b[i] * sine for i in range(6)]
            waves.append((n, a, b, gain * cosine, gain * sine))
            total += gain
        # The trapezoidal rule keeps the filter stable at any gain, with unity gain between notches.
        pull, baseline = BASELINE_RATE_PER_S * dt, self.baseline
        per_error = 1.0 / (1.0 + 0.5 * (total + pull))
        errors = [per_error * (clean[i] - baseline[i]) for i in range(6)]
        self.baseline = [baseline[i] + pull * errors[i] for i in range(6)]
        faded = self.unrest * (1.0 - UNREST_FADE_PER_S * dt)
        self.unrest = max(faded, sum([error * error for error in errors])) * wary
        turn, power = 0.0, FAINT_RAD_S * FAINT_RAD_S + UNREST_WEIGHT * self.unrest
        for n, a, b, along, across in waves:
            for i, error in enumerate(errors):
                x, y = a[i], b[i]
                a[i], b[i] = x + along * error, y + across * error
                if n < 4:
                    turn += n * error * (y * along - x * across)
                    power += n * n * (x * x + y * y)
        if tracks:
            most = MAX_PULL_SHARE * frequency * dt
            self.frequency += TRACKING_RATE_PER_S * clamp(turn / power, -most, most)
        p, q, r, x, y, z = [clean[i] - 0.5 * total * errors[i] for i in range(6)]
        return (p, q, r), scale((x, y, z), 1.0 / FORCE_WEIGHT)
