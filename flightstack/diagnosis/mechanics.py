"""Find the mechanical defects that explain how the vehicle answered its commands.

The model is identification's. But an ordinary flight does not determine all of its values: upright, a servo's trim
makes nearly the same moments as an offset centre of gravity. So every part is taken to be within its usual tolerance,
unless letting it go far beyond makes the flight much more likely. That is Bayesian model selection, and it picks the
explanation with the fewest defects.

The errors are weighed by their own spectrum (Whittle's likelihood), so that gusts count for little, and the closed
loop does not bias the fit.
"""

import math
from collections.abc import Collection
from dataclasses import dataclass
from itertools import pairwise
from typing import Final, NamedTuple

import numpy as np
from scipy import fft, signal

from flightstack.config.vehicle import Vehicle
from flightstack.identify.instruments import MEAN_ERRORS
from flightstack.identify.recording import RATE_HZ, Recording, tapered
from flightstack.identify.response import PITCH, ROLL, Defects, Model, Response
from flightstack.identify.ticks import Array
from flightstack.identify.unknowns import DEGREE, Unknowns, priors
from flightstack.model.airframe import Airframe

ROTORS: Final = (1, 2, 3, 4)
CENTRE: Final = ("centre_ahead", "centre_right")
BAND_EDGES_HZ: Final = (0.0, 0.3, 0.7, 1.3, 2.2, 3.5, 5.5, 8.0)
# The highest frequency of each Gauss-Newton step. A wrong lag turns the phase of a high one right round.
STEPS_HZ: Final = (2.2, 3.5, 8.0, 8.0, 8.0, 8.0, 8.0)
# The steps end once none moves a value by more than this share of its tolerance.
SETTLED: Final = 0.3
# The model's own errors do not average out as noise does. So a flight counts for no more than this much noise would.
EFFECTIVE_S: Final = 4.0
# Gusts have this many times the power at no frequency at all as in the lowest band.
GUST_FACTOR: Final = 3.0
# A defect is believed if it makes the flight this much more likely, as a natural logarithm.
LEAST_EVIDENCE: Final = 2.0
# The step of the finite differences, in tolerances.
DIFFERENCE: Final = 0.05


class Belief(NamedTuple):
    """A value, its standard deviation on a sound vehicle and on one with that defect, and its bounds."""

    expected: float
    tolerance: float
    defect: float
    low: float
    high: float


class Value(NamedTuple):
    """How far a value is from the expected one, and the standard deviation of that were it the defect."""

    offset: float
    doubt: float


@dataclass(frozen=True)
class Mechanics:
    """`defects` names the values that are believed to be out of tolerance. Units are SI, and radians."""

    values: dict[str, Value]
    expected: dict[str, float]
    defects: frozenset[str]
    recording: Recording
    as_configured: Response
    as_found: Response


def in_band(values: Array) -> Array:
    """A signal of the recording without the frequencies above those of the fit, so without the vibration."""
    return np.asarray(
        signal.sosfiltfilt(signal.butter(4, BAND_EDGES_HZ[-1], fs=RATE_HZ, output="sos"), values)
    )


def _beliefs(vehicle: Vehicle) -> dict[str, Belief]:
    usual, arm = priors(vehicle), Airframe(vehicle).arm

    def known(name: str, tolerance: float, defect: float = 0.0) -> tuple[str, Belief]:
        expected, _, low, high = usual[name]
        return name, Belief(expected, tolerance, defect or tolerance, low, high)

    def added(name: str, tolerance: float, defect: float, most: float) -> tuple[str, Belief]:
        return name, Belief(0.0, tolerance, defect, -most, most)

    return dict(
        [
            known("log_roll_inertia", 0.15, 0.6),
            known("log_pitch_inertia", 0.15, 0.6),
            known("log_yaw_inertia", 0.25),
            known("log_lift_slope", 0.04),
            known("log_induced_power", 0.1),
            known("servo_shape", 0.2),
            known("droop", 0.03),
            known("hub_moment", 0.7),
            # The drag gives the airspeed, which adds to the thrust.
            known("drag", 0.2 * usual["drag"][0]),
            known("accelerometer_bias_x", 0.1),
            known("accelerometer_bias_y", 0.1),
            known("servo_lag", 0.005, 0.04),
            known("delay", 0.005, 0.03),
            known("backlash", 0.4 * DEGREE, 2.0 * DEGREE),
            added("log_mass", 0.04, 0.3, 1.0),
            added("centre_ahead", 0.015 * arm, 0.12 * arm, 0.5 * arm),
            added("centre_right", 0.015 * arm, 0.12 * arm, 0.5 * arm),
            *(added(f"trim_{n}", 0.5 * DEGREE, 4.0 * DEGREE, 15.0 * DEGREE) for n in ROTORS),
            *(added(f"lag_{n}", 0.002, 0.05, 0.25) for n in ROTORS),
            *(
                (f"play_{n}", Belief(0.0, 0.15 * DEGREE, 2.5 * DEGREE, 0.0, 8.0 * DEGREE))
                for n in ROTORS
            ),
        ]
    )


class _Problem:
    """The solver works in tolerances from the expected values."""

    def __init__(self, recording: Recording, vehicle: Vehicle) -> None:
        beliefs = _beliefs(vehicle)
        self.names = list(beliefs)
        self.expected, self.tolerance, defect, low, high = np.array(list(beliefs.values())).T
        self.widths = defect / self.tolerance
        self.bounds = (
            (low - self.expected) / self.tolerance,
            (high - self.expected) / self.tolerance,
        )
        # Each defect, as the values that it frees. An offset centre of gravity is one, with two values.
        self._suspects = [
            frozenset(
                n
                for n, other in enumerate(self.names)
                if other == name or {name, other} == set(CENTRE)
            )
            for name, width in zip(self.names, self.widths, strict=True)
            if width > 1.0 and name != CENTRE[1]
        ]
        self._model = Model(recording, vehicle)
        self._usual = Unknowns(**{name: prior[0] for name, prior in priors(vehicle).items()})
        self._weights = tapered(recording.usable)
        self._length = fft.next_fast_len(len(self._weights), real=True)
        self._hertz = fft.rfftfreq(self._length, 1.0 / RATE_HZ)
        self._hertz = self._hertz[self._hertz < BAND_EDGES_HZ[-1]]
        # Each frequency bin's worth as evidence. Samples with no weight add bins, and no knowledge.
        self._worth = min(recording.seconds, EFFECTIVE_S) * RATE_HZ / self._length
        upright = recording.rotation[2, 2] > 0.0
        self._sides = np.array([upright, ~upright])
        # Without a horizontal velocity, the drag cannot be told from the wind.
        self._rows = np.array([recording.position_valid.all()] * 2 + [True] * 4)[:, None]

    def response(self, x: Array) -> Response:
        values = dict(zip(self.names, (self.expected + x * self.tolerance).tolist(), strict=True))
        lags, plays = (tuple(values.pop(f"{part}_{n}") for n in ROTORS) for part in ("lag", "play"))
        defects = Defects(math.exp(values.pop("log_mass")), lags, plays)
        return self._model.response(self._usual._replace(**values), defects)

    def errors(self, x: Array) -> tuple[Array, Array]:
        """In each row of a response: the mean error upright and inverted, and the spectrum of the rest."""
        measured, predicted, *_ = self.response(x)
        errors, means = measured - predicted, np.zeros((len(measured), 2))
        for column, side in enumerate(self._sides):
            if (weights := self._weights * side).sum() > RATE_HZ:
                means[:, column] = errors @ weights / weights.sum()
                errors = errors - means[:, column, None] * side
        return means, fft.rfft(errors * self._weights, self._length)[:, : len(self._hertz)]

    def linearised(self, x: Array, highest_hz: float) -> tuple[Array, Array]:
        """The information matrix and the information vector of the flight, about `x`."""
        means, spectrum = self.errors(x)
        scales = np.zeros(spectrum.shape)
        for low, high in pairwise(BAND_EDGES_HZ):
            if high <= highest_hz and (band := (self._hertz > low) & (self._hertz <= high)).any():
                power = np.mean(np.abs(spectrum[:, band]) ** 2, axis=1, keepdims=True)
                power[[ROLL, PITCH]] = power[[ROLL, PITCH]].mean()
                scales[:, band] = np.sqrt(2.0 * self._worth / (power + 1e-9))

        # A mean is as uncertain as the slowest errors make it, such as a long updraft.
        slowest = np.mean(
            np.abs(spectrum[:, 1 : 2 + np.count_nonzero(self._hertz < BAND_EDGES_HZ[1])]) ** 2,
            axis=1,
        )
        per_sample = slowest[:, None] / np.sum(self._weights**2)
        doubts = np.sqrt(
            np.square(MEAN_ERRORS)[:, None]
            + GUST_FACTOR * per_sample / (self._sides @ self._weights + 1.0)
        )

        def whitened(means: Array, spectrum: Array) -> Array:
            steady, rest = means / doubts * self._rows, (spectrum * scales * self._rows).ravel()
            return np.concatenate([steady.ravel(), rest.real, rest.imag])

        here = whitened(means, spectrum)
        moved = [whitened(*self.errors(row)) for row in x + DIFFERENCE * np.eye(len(x))]
        slopes = (np.array(moved) - here) / DIFFERENCE
        return slopes @ slopes.T, slopes @ (x @ slopes - here)

    def posterior(
        self, matrix: Array, vector: Array, free: Collection[int]
    ) -> tuple[float, Array, Array]:
        """With these values free to be defects: the log of the evidence, the mean and the covariance."""
        widths = np.where([n in free for n in range(len(vector))], self.widths, 1.0)
        count = sum(suspect <= set(free) for suspect in self._suspects)
        covariance = np.linalg.inv(matrix + np.diag(widths**-2.0))
        mean, volume = (
            covariance @ vector,
            np.linalg.slogdet(covariance)[1] - 2.0 * np.log(widths).sum(),
        )
        return 0.5 * float(vector @ mean + volume) - LEAST_EVIDENCE * count, mean, covariance

    def likeliest(self, matrix: Array, vector: Array) -> frozenset[int]:
        """Add, drop or swap one defect at a time, for as long as the evidence grows."""
        free = frozenset[int]()
        while True:
            near = [free, *(free ^ suspect for suspect in self._suspects)]
            near += [
                free - gone | new
                for gone in self._suspects
                if gone <= free
                for new in self._suspects
            ]
            best = max(near, key=lambda trial: self.posterior(matrix, vector, trial)[0])
            if best == free:
                return free
            free = best


def fit_mechanics(recording: Recording, vehicle: Vehicle) -> Mechanics:
    """Raises ValueError for a recording that is too damaged or too wild to be fitted."""
    problem = _Problem(recording, vehicle)
    x = np.zeros(len(problem.names))
    with np.errstate(all="ignore"):
        for highest_hz in STEPS_HZ:
            matrix, vector = problem.linearised(x, highest_hz)
            if not np.isfinite(matrix).all():
                raise ValueError("the model overflows")
            free, before = problem.likeliest(matrix, vector), x
            x = np.clip(problem.posterior(matrix, vector, free)[1], *problem.bounds)
            if highest_hz == STEPS_HZ[-1] and np.abs(x - before).max() < SETTLED:
                break
        responses = problem.response(0.0 * x), problem.response(x)
    values = {}
    for n, name in enumerate(problem.names):
        doubt = math.sqrt(problem.posterior(matrix, vector, free | {n})[2][n, n])
        values[name] = Value(x[n] * problem.tolerance[n], doubt * problem.tolerance[n])
    expected = dict(zip(problem.names, problem.expected.tolist(), strict=True))
    return Mechanics(
        values, expected, frozenset(problem.names[n] for n in free), recording, *responses
    )
