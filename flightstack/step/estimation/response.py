"""Learn how much later and how much harder than modelled the vehicle answers in roll and pitch.

A wrong inertia, servo lag or delay costs phase margin and makes a flip overshoot. The gyro is fitted
to the model as  measured + lag d(measured)/dt = gain * modelled,  by a Kalman filter on band-passed
signals. Only brisk motion counts, because in a quiet hover the commands merely echo the noise. A
loop that begins to ring is brisk enough, and so calms itself.
"""

from typing import Final

from flightstack.model.vector import Four, Vec3, clamp, share

LOW_PASS: Final = 35.0
HIGH_PASS: Final = 4.0
MIN_GAIN: Final = 0.6
MAX_GAIN: Final = 1.7
MAX_LAG: Final = 0.05
# One standard deviation before anything is learnt, to which the doubt returns at `FORGETTING`.
GAIN_DOUBT: Final = 0.25
LAG_DOUBT: Final = 0.025
FORGETTING: Final = 0.05
# As shares of the vehicle's authority: what counts as brisk, and the model's own error.
BRISK: Final = 0.025
MISFIT: Final = 0.012
# The fit is also this share off in a hard manoeuvre, and its errors last this long.
RELATIVE_MISFIT: Final = 0.12
MISFIT_S: Final = 0.04


def _band_pass(state: Vec3, signal: float, slow: float, fast: float) -> Vec3:
    bias, first, second = state
    bias += slow * (signal - bias)
    first += fast * (signal - bias - first)
    return bias, first, second + fast * (first - second)


class _Axis:
    def __init__(self, authority: float) -> None:
        # Each band-pass has three states: the slow part, and two low-pass stages.
        self.measured: Vec3 = (0.0, 0.0, 0.0)
        self.modelled: Vec3 = (0.0, 0.0, 0.0)
        self.authority = authority
        self.gain, self.variance = 1.0, GAIN_DOUBT**2


class Response:
    """Corrects what `Actuators` gives: `felt`, `pending` and `effect` mean the same as there."""

    def __init__(self, authority: Vec3) -> None:
        self.lag = 0.0
        self.gain: Vec3 = (1.0, 1.0, 1.0)
        self.felt: Four = (0.0, 0.0, 0.0, 0.0)
        self.pending = self.effect = self._backlog = self.felt
        self._roll, self._pitch = _Axis(authority[0]), _Axis(authority[1])
        self._lag_variance = LAG_DOUBT**2

    def correct(self, felt: Four, pending: Four, effect: Four, dt: float) -> None:
        """The extra lag holds some of each impulse back."""
        kept, (roll, pitch, _), old = self.lag / (self.lag + dt), self.gain, self._backlog
        a, b, c, d = old[0] + felt[0], old[1] + felt[1], old[2] + felt[2], old[3] + felt[3]
        new = self._backlog = (kept * a, kept * b, kept * c, kept * d)
        self.felt = (a - new[0], roll * (b - new[1]), pitch * (c - new[2]), d - new[3])
        self.pending = (
            pending[0] + new[0],
            roll * (pending[1] + new[1]),
            pitch * (pending[2] + new[2]),
            pending[3] + new[3],
        )
        self.effect = (effect[0], roll * effect[1], pitch * effect[2], effect[3])

    def learn(self, measured: Vec3, modelled: Four, dt: float, trusted: bool) -> None:
        """Both are this step's changes of body rate: the rotors' part of it, and the bare model's."""
        slow, fast = share(HIGH_PASS, dt), min(share(LOW_PASS, dt), 0.9)
        self._fit(self._roll, measured[0] / dt, modelled[1] / dt, slow, fast, dt, trusted)
        self._fit(self._pitch, measured[1] / dt, modelled[2] / dt, slow, fast, dt, trusted)
        self._lag_variance += FORGETTING * dt * (LAG_DOUBT**2 - self._lag_variance)

    def _fit(
        self,
        axis: _Axis,
        measured: float,
        modelled: float,
        slow: float,
        fast: float,
        dt: float,
        trusted: bool,
    ) -> None:
        _, ahead, flown = axis.measured = _band_pass(axis.measured, measured, slow, fast)
        _, coming, driven = axis.modelled = _band_pass(axis.modelled, modelled, slow, fast)
        axis.variance += FORGETTING * dt * (GAIN_DOUBT * GAIN_DOUBT - axis.variance)
        # The last stage's input less its output is its slope, over its rate.
        per_lead = (1.0 - 0.5 * fast) / (1.0 - fast)
        size = abs(driven) + abs(coming - driven) * per_lead
        if not trusted or size < BRISK * axis.authority:
            return
        slope = LOW_PASS * (ahead - flown) * per_lead
        error = flown + self.lag * slope - axis.gain * driven
        misfit = MISFIT * axis.authority + RELATIVE_MISFIT * size
        by_gain, by_lag = axis.variance * driven, -self._lag_variance * slope
        spread = misfit * misfit * MISFIT_S / dt + by_gain * driven - by_lag * slope
        # What the model cannot begin to explain is a blow or a fault, and teaches nothing.
        if abs(error) > 2.0 * size:
            return
        axis.gain = clamp(axis.gain + by_gain * error / spread, MIN_GAIN, MAX_GAIN)
        self.lag = clamp(self.lag + by_lag * error / spread, 0.0, MAX_LAG)
        axis.variance -= by_gain * by_gain / spread
        self._lag_variance -= by_lag * by_lag / spread
        self.gain = (self._roll.gain, self._pitch.gain, 1.0)
