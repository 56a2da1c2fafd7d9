"""Estimate in flight the extra lag and the gain of the roll and pitch response over the model's.

A wrong inertia, servo lag or delay costs phase margin and makes a flip overshoot. The gyro is fitted
to the model as  measured + lag d(measured)/dt = gain * modelled,  by a Kalman filter on band-passed
signals. Only fast motion is used, because in a quiet hover the commands merely echo the noise. A
loop that begins to oscillate excites the fit enough, and so stabilises itself.
"""

from dataclasses import dataclass, field
from typing import Final

from flightstack.model.vector import ZERO, Vec3, clamp, share, square
from flightstack.step.estimation.actuators import NO_EFFECT, Actuators, Effect

# The band about the attitude loop's crossover, where lag and gain matter.
LOW_PASS_RAD_S: Final = 35.0
HIGH_PASS_RAD_S: Final = 4.0
# The range of the fit, which covers a config whose inertia or lag was guessed.
MIN_GAIN: Final = 0.6
MAX_GAIN: Final = 1.7
MAX_LAG_S: Final = 0.05
# The standard deviations before anything is learnt. The filter returns to them at this rate.
GAIN_DEVIATION: Final = 0.25
LAG_DEVIATION_S: Final = 0.025
FORGETTING_PER_S: Final = 0.05
# As shares of the vehicle's authority: the least motion that counts, and the model's own error.
BRISK_SHARE: Final = 0.025
MISFIT_SHARE: Final = 0.012
# In a hard manoeuvre the model is also off by this share of the motion, for this long at a time.
RELATIVE_MISFIT: Final = 0.12
MISFIT_S: Final = 0.04
# An error of this many times the motion comes from an impact or a fault, and is rejected.
OUTLIER_RATIO: Final = 2.0


@dataclass(slots=True)
class Fit:
    """What has been learnt: the gains of roll and pitch, their common lag, and the variances."""

    gain: list[float] = field(default_factory=lambda: [1.0, 1.0])
    gain_variance: list[float] = field(default_factory=lambda: [GAIN_DEVIATION**2] * 2)
    lag: float = 0.0
    lag_variance: float = LAG_DEVIATION_S**2

    def copy(self) -> "Fit":
        """Return a deep copy."""
        return Fit(list(self.gain), list(self.gain_variance), self.lag, self.lag_variance)


def _band_pass(state: Vec3, signal: float, slow: float, fast: float) -> Vec3:
    """Advance the filter one step. Its states are the signal's bias and two low-pass stages."""
    bias, first, second = state
    bias += slow * (signal - bias)
    first += fast * (signal - bias - first)
    return bias, first, second + fast * (first - second)


@dataclass(slots=True)
class Adaptation:
    """`felt`, `pending` and `effect` are those of `Actuators`, corrected by the fit."""

    fit: Fit = field(default_factory=Fit)
    # The factor by which rotor speed scales the moments. The fit covers the remaining error.
    speed_gain: float = 1.0
    felt: Effect = NO_EFFECT
    pending: Effect = NO_EFFECT
    effect: Effect = NO_EFFECT
    # The impulse that the extra lag is holding back.
    backlog: Effect = NO_EFFECT
    # The band-pass filters of roll and of pitch.
    measured: list[Vec3] = field(default_factory=lambda: [ZERO, ZERO])
    modelled: list[Vec3] = field(default_factory=lambda: [ZERO, ZERO])

    @property
    def gain(self) -> Vec3:
        """True over modelled angular acceleration, about each axis."""
        k = self.speed_gain
        return k * self.fit.gain[0], k * self.fit.gain[1], k

    def correct(self, actuators: Actuators, dt: float) -> None:
        """Apply the learnt lag and gains to this tick's servo model."""
        felt, pending, effect = actuators.felt, actuators.pending, actuators.effect
        kept = self.fit.lag / (self.fit.lag + dt)
        roll, pitch, yaw = self.gain
        old = self.backlog
        a, b, c, d = old[0] + felt[0], old[1] + felt[1], old[2] + felt[2], old[3] + felt[3]
        new = self.backlog = (kept * a, kept * b, kept * c, kept * d)
        self.felt = (a - new[0], roll * (b - new[1]), pitch * (c - new[2]), yaw * (d - new[3]))
        self.pending = (
            pending[0] + new[0],
            roll * (pending[1] + new[1]),
            pitch * (pending[2] + new[2]),
            yaw * (pending[3] + new[3]),
        )
        self.effect = (effect[0], roll * effect[1], pitch * effect[2], yaw * effect[3])

    def learn(
        self, authority: Vec3, measured: Vec3, modelled: Effect, dt: float, trusted: bool
    ) -> None:
        """Update the fit from the rotors' measured and uncorrected modelled change of body rate."""
        fit, k = self.fit, self.speed_gain
        self._learn_axis(0, authority[0], measured[0] / dt, k * modelled[1] / dt, dt, trusted)
        self._learn_axis(1, authority[1], measured[1] / dt, k * modelled[2] / dt, dt, trusted)
        fit.lag_variance += FORGETTING_PER_S * dt * (square(LAG_DEVIATION_S) - fit.lag_variance)

    def _learn_axis(
        self, i: int, authority: float, measured: float, modelled: float, dt: float, trusted: bool
    ) -> None:
        fit = self.fit
        slow, fast = share(HIGH_PASS_RAD_S, dt), min(share(LOW_PASS_RAD_S, dt), 0.9)
        _, ahead, flown = self.measured[i] = _band_pass(self.measured[i], measured, slow, fast)
        _, coming, driven = self.modelled[i] = _band_pass(self.modelled[i], modelled, slow, fast)
        forgotten = GAIN_DEVIATION * GAIN_DEVIATION - fit.gain_variance[i]
        fit.gain_variance[i] += FORGETTING_PER_S * dt * forgotten
        # The last stage's input minus its output equals its slope divided by its rate.
        per_lead = (1.0 - 0.5 * fast) / (1.0 - fast)
        size = abs(driven) + abs(coming - driven) * per_lead
        if not trusted or size < BRISK_SHARE * authority:
            return
        slope = LOW_PASS_RAD_S * (ahead - flown) * per_lead
        error = flown + fit.lag * slope - fit.gain[i] * driven
        if abs(error) > OUTLIER_RATIO * size:
            return
        misfit = MISFIT_SHARE * authority + RELATIVE_MISFIT * size
        by_gain, by_lag = fit.gain_variance[i] * driven, -fit.lag_variance * slope
        spread = misfit * misfit * MISFIT_S / dt + by_gain * driven - by_lag * slope
        fit.gain[i] = clamp(fit.gain[i] + by_gain * error / spread, MIN_GAIN, MAX_GAIN)
        fit.lag = clamp(fit.lag + by_lag * error / spread, 0.0, MAX_LAG_S)
        fit.gain_variance[i] -= by_gain * by_gain / spread
        fit.lag_variance -= by_lag * by_lag / spread
