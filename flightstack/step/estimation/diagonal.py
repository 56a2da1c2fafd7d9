"""Fit servo fault hypotheses to the vehicle's rotation about one diagonal of the frame.

The two rotors at the ends of a diagonal turn the vehicle in opposite senses. The hypotheses are
that both servos follow their commands, that one is stuck, or that one is slow. Each is fitted by
least squares over the last fraction of a second, with its own gain and lag, since the model is
never exact. Signals are in degrees of one rotor's pitch at the hover.
"""

from dataclasses import dataclass, field
from typing import Final

from flightstack.model.vector import PerRotor, share, square, toward
from flightstack.step.estimation.lag_fit import NO_PRODUCTS, Products, averaged, fit, products

# The band-pass rejects trims and steady wind at the low end, and gyro noise at the high end.
HIGH_PASS_RAD_S: Final = 7.0
LOW_PASS_RAD_S: Final = 60.0
# How long the filters are given to settle on the steady-state value.
SETTLE_S: Final = 0.2
# The averaging time of the misfits (mean squared residuals).
WINDOW_S: Final = 0.09
# The healthy model's gain and lag are fitted over USUAL_S, within GAINS and LAGS_S. Backlash makes
# both depend on the size of the motion, so a hypothesis may use any value between that fit and the
# nominal model, plus the margins.
USUAL_S: Final = 1.5
GAINS: Final = (0.5, 1.7)
LAGS_S: Final = (-0.02, 0.04)
GAIN_MARGIN: Final = 0.12
LAG_MARGIN_S: Final = 0.005
# The lag, beyond the model's, of a servo that is slow and not jammed.
SLOW_LAG_S: Final = 0.06
# Trims, an offset centre of gravity and the wind together give less steady moment than this.
PLAUSIBLE_DEG: Final = 8.0
# Indices into `misfits`. STILL and SLOW are for the near rotor; add 1 for the far rotor.
HEALTHY: Final = 0
STILL: Final = 1
SLOW: Final = 3
HELD: Final = 5


@dataclass(slots=True)
class Hypothesis:
    """The last angular acceleration that one hypothesis predicted, and its running products."""

    prediction: float = 0.0
    products: Products = NO_PRODUCTS


@dataclass(slots=True)
class Diagonal:
    """`misfits` are mean squared residuals. HELD is the hypothesis of no rotation at all."""

    # The filter stages. Each holds the measured angular acceleration, the modelled one, and the
    # near and far rotors' parts of the modelled one.
    first: PerRotor
    smooth: PerRotor
    mean: PerRotor
    lagging: tuple[float, float] = (0.0, 0.0)
    hypotheses: list[Hypothesis] = field(
        default_factory=lambda: [Hypothesis() for _ in range(HELD)]
    )
    usual: Products = NO_PRODUCTS
    age_s: float = 0.0
    misfits: list[float] = field(default_factory=lambda: [0.0] * (HELD + 1))

    @staticmethod
    def start(signals: PerRotor) -> "Diagonal":
        """Return a `Diagonal` whose filters have settled on these signals."""
        return Diagonal(signals, signals, signals)

    @property
    def unexplained(self) -> float:
        """The measured minus the modelled angular acceleration, including the steady part."""
        return self.smooth[0] - self.smooth[1]

    def add_block(self, signals: PerRotor, dt: float, doubted: bool) -> None:
        """Update the fits with the four signals' next block means.

        While a jam is suspected (`doubted`), the long-term gain and lag adapt ten times more
        slowly.
        """
        fast, slow = share(LOW_PASS_RAD_S, dt), share(HIGH_PASS_RAD_S, dt)
        self.first = toward(self.first, signals, fast)
        smooth = self.smooth = toward(self.smooth, self.first, fast)
        self.age_s += dt
        mean = self.mean = smooth if self.age_s < SETTLE_S else toward(self.mean, smooth, slow)
        flown, modelled = smooth[0] - mean[0], smooth[1] - mean[1]
        near, far = smooth[2] - mean[2], smooth[3] - mean[3]
        late, lagging = dt / (SLOW_LAG_S + dt), self.lagging
        lagging = self.lagging = (
            lagging[0] + late * (near - lagging[0]),
            lagging[1] + late * (far - lagging[1]),
        )
        still = (modelled - near, modelled - far)
        predictions = [modelled, still[0], still[1], still[0] + lagging[0], still[1] + lagging[1]]

        k, misfits = dt / (WINDOW_S + dt), self.misfits
        power = misfits[HELD] = misfits[HELD] + k * (flown * flown - misfits[HELD])
        implausible = square(max(abs(self.unexplained) - PLAUSIBLE_DEG, 0.0))
        usual = dt / USUAL_S * (0.1 if doubted else 1.0)
        self.usual = averaged(self.usual, self.hypotheses[HEALTHY].products, usual)
        gain, lag, _ = fit(self.usual, GAINS, LAGS_S)
        gains = (min(gain, 1.0) - GAIN_MARGIN, max(gain, 1.0) + GAIN_MARGIN)
        lags = (min(lag, 0.0) - LAG_MARGIN_S, max(lag, 0.0) + LAG_MARGIN_S)
        for n, hypothesis in enumerate(self.hypotheses):
            value = predictions[n]
            fall, hypothesis.prediction = (hypothesis.prediction - value) / dt, value
            hypothesis.products = averaged(hypothesis.products, products(flown, value, fall), k)
            penalty = 0.0 if STILL <= n < SLOW else implausible
            misfits[n] = power - fit(hypothesis.products, gains, lags)[2] + penalty
