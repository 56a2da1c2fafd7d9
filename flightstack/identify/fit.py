"""Find the unknowns that best explain a recording, and how well each is determined."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Final

import numpy as np
from scipy.optimize import least_squares

from flightstack.config.vehicle import Vehicle
from flightstack.errors import FlightstackError
from flightstack.identify.instruments import Instruments
from flightstack.identify.recording import Recording
from flightstack.identify.response import Model
from flightstack.identify.ticks import Array
from flightstack.identify.unknowns import Unknowns, priors
from flightstack.model.airframe import Airframe

# Each round's highest frequency in Hz, and the share of the motion by which the model may be off. A
# wrong delay turns the phase of a high frequency right round, so the low ones are fitted first.
ROUNDS: Final = ((3.0, 0.2), (20.0, 0.05), (20.0, 0.01))
MAX_STEPS: Final = 12
# The step of the finite differences, in each unknown's prior standard deviations.
DIFFERENCE: Final = 1e-3
# Error beyond the noise is the model's own, and does not average out over the moments as noise does. So
# it widens the intervals as if it had this many times its variance.
MISFIT_WEIGHT: Final = 8.0
# The standard deviations on either side of a value that make its 95 % interval.
INTERVAL: Final = 1.96
# Above this misfit the model misses something.
POOR_MISFIT: Final = 1.3


@dataclass(frozen=True)
class Fit:
    """`misfit` is the RMS error of the moments over their expected noise: about 1 for a good fit."""

    model: Model
    expected: Unknowns
    found: Unknowns
    covariance: Array
    misfit: float

    def interval(self, value: Callable[[Unknowns], float]) -> tuple[float, float]:
        """Evaluate a function of the unknowns: its value and its 95 % interval's half width."""
        centre, steps = value(self.found), 0.01 * np.sqrt(np.diag(self.covariance))
        moved = [value(Unknowns(*row)) for row in np.array(self.found) + np.diag(steps)]
        slopes = (np.array(moved) - centre) / steps
        return centre, INTERVAL * float(np.sqrt(slopes @ self.covariance @ slopes))


def fit_vehicle(
    recording: Recording, vehicle: Vehicle, progress: Callable[[float], None] = lambda done: None
) -> Fit:
    """Fit by the generalised method of moments. `progress` is told the share that is done.

    Raises FlightstackError for a recording that is too damaged or too wild to be fitted.
    """
    try:
        with np.errstate(all="ignore"):
            return _fit(recording, vehicle, progress)
    except (ValueError, ArithmeticError) as error:
        raise FlightstackError(f"the model cannot be fitted to this flight: {error}") from None


def _fit(recording: Recording, vehicle: Vehicle, progress: Callable[[float], None]) -> Fit:
    model, airframe = Model(recording, vehicle), Airframe(vehicle)
    mixing = np.sign(
        np.array([np.ones(4), np.negative(airframe.right), airframe.ahead, airframe.spin])
    )
    instruments = Instruments(recording, recording.weights()[0], mixing)
    beliefs = priors(vehicle)
    expected, spread, low, high = np.array([beliefs[name] for name in Unknowns._fields]).T
    # The solver works in standard deviations from the expected values.
    bounds = ((low - expected) / spread, (high - expected) / spread)
    x = np.clip(np.zeros(len(expected)), bounds[0] + DIFFERENCE, bounds[1] - DIFFERENCE)

    def residuals(x: Array, precisions: Array) -> Array:
        response = model.response(Unknowns(*(expected + x * spread)))
        moments = instruments.moments(response.measured - response.predicted)
        return np.concatenate([(moments * precisions)[precisions > 0.0], x])

    steps = 0

    def jacobian(x: Array, precisions: Array) -> Array:
        nonlocal steps
        steps += 1
        progress(min(steps / (len(ROUNDS) * MAX_STEPS), 1.0))
        moved = [residuals(row, precisions) for row in x + DIFFERENCE * np.eye(len(x))]
        return np.asarray((np.array(moved) - residuals(x, precisions)).T / DIFFERENCE)

    for number, (highest_hz, model_error) in enumerate(ROUNDS):
        steps = number * MAX_STEPS
        measured, predicted, *_ = model.response(Unknowns(*(expected + x * spread)))
        precisions = instruments.precisions(measured - predicted, measured, model_error, highest_hz)
        solution = least_squares(
            residuals, x, jacobian, bounds, ftol=1e-3, max_nfev=MAX_STEPS, args=(precisions,)
        )
        x = solution.x
    misfit = float(np.sqrt(np.sum(solution.fun**2) / (len(solution.fun) - len(x))))
    information = solution.jac[: -len(x)] / np.sqrt(1.0 + MISFIT_WEIGHT * max(misfit**2 - 1.0, 0.0))
    covariance = np.linalg.inv(information.T @ information + np.eye(len(x)))
    found = Unknowns(*(expected + x * spread).tolist())
    return Fit(model, Unknowns(*expected), found, covariance * np.outer(spread, spread), misfit)
