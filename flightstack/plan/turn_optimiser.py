"""Shape a turn's angular acceleration and thrust together, so that the vehicle moves least.

Both are lines through evenly spaced knots. From them follow the vehicle's path in the plane of the
turn, and each rotor's pitch, servo speed and command. Levenberg-Marquardt then lowers the largest
excursion, with a penalty on whatever is over a limit.
"""

import math
from dataclasses import dataclass
from typing import Final

import numpy as np
from numpy.typing import NDArray

from flightstack.model.airframe import Airframe
from flightstack.model.mixer import Mixer
from flightstack.model.vector import GRAVITY

Array = NDArray[np.float64]

SAMPLES_PER_KNOT: Final = 2
# A half turn counts as complete this far short of its end. It may pass the end by less, since the
# vehicle's lag adds to that. A whole turn gathers twice the tracking error, and gets half of each.
TURNED_RAD: Final = math.radians(8.5)
OVERSHOOT_RAD: Final = math.radians(3.0)
# Each excursion is raised to this power, so that the peaks count for more than the mean.
PEAK_POWER: Final = 3
# A velocity that is left at the end carries the vehicle on for about this long.
COASTING_S: Final = 0.2
# How much lower than planned a turn ends, as a share of its excursion.
SAG_SHARE: Final = 0.1
# Near zero thrust, a small change of thrust takes much pitch. The curve is rounded off within this
# fraction of the hover's thrust.
ROUNDED_SHARE: Final = 0.2
# Weights: of the mean excursion, of going over a limit, of a wrong angle, and of roughness.
MEAN_WEIGHT: Final = 0.3
LIMIT_WEIGHT: Final = 30.0
ANGLE_WEIGHT: Final = 10.0
ROUGHNESS_WEIGHT: Final = 0.4
NUDGE: Final = 1e-4
DAMPINGS: Final = np.array([0.03, 0.3, 1.0, 3.0, 30.0])
MAX_ITERATIONS: Final = 40
CONVERGED: Final = 0.002


@dataclass(frozen=True)
class Limits:
    """The limits of blade pitch, in rad, and of servo rate and body rate, in rad/s."""

    pitch: float
    servo_rate: float
    body_rate: float


@dataclass(frozen=True)
class Shape:
    """A solution at the knots.

    `excess` is the fraction over a limit, or the angle missed in rad.
    """

    thrust: Array
    acceleration: Array
    excess: float
    drop: float


class TurnProblem:
    """A turn by `angle` about roll (axis 0) or pitch (1), which is to be made by `turned_s`."""

    def __init__(
        self,
        airframe: Airframe,
        limits: Limits,
        axis: int,
        angle: float,
        turned_s: float,
        duration: float,
        knots: int,
    ) -> None:
        self._airframe, self._limits, self._angle, self._knots = airframe, limits, angle, knots
        self._times = np.linspace(0.0, duration, SAMPLES_PER_KNOT * knots + 1)
        self._step, self._turned_s = float(self._times[1]), turned_s
        places = self._times * knots / duration
        self._spread = np.maximum(1.0 - np.abs(places - np.arange(knots + 1)[:, None]), 0.0)
        self._ends = self._spread[0] + math.cos(angle) * self._spread[-1]
        # The unknowns are of order one: thrusts in weights, and accelerations in these units.
        self._unit = 4.0 * angle / turned_s**2
        self._rates, self._angles = integrate_twice(
            self._unit * np.eye(knots + 1), duration / knots, SAMPLES_PER_KNOT
        )
        # The length that normalises excursions. It follows the largest one as that shrinks.
        self._length = 1.0
        mixer = Mixer(airframe)
        arms = np.negative(airframe.right) if axis == 0 else airframe.ahead
        turning = np.array((mixer.roll, mixer.pitch)[axis]) * airframe.inertia[axis]
        # Rotors with identical loads are computed once.
        rotors = np.unique(
            np.column_stack([np.array(mixer.thrust) * airframe.weight, turning, arms]), axis=0
        )
        self._lifting, self._turning, self._arms = rotors.T[:, :, None]

    def solve(self) -> Shape:
        """Optimise the turn, starting from a cycloid."""
        unknowns = self._first_guess()
        nudges = np.vstack([np.zeros(len(unknowns)), NUDGE * np.eye(len(unknowns))])
        damping, identity = 10.0, np.eye(len(unknowns))
        for _ in range(MAX_ITERATIONS):
            self._length = float(np.abs(self._motion(unknowns[None])[2]).max())
            residuals = self._residuals(unknowns + nudges)
            slopes, cost = (residuals[1:] - residuals[0]) / NUDGE, residuals[0] @ residuals[0]
            normal = slopes @ slopes.T + damping * DAMPINGS[:, None, None] * identity
            tried = unknowns - np.linalg.solve(normal, (slopes @ residuals[0])[:, None])[..., 0]
            costs = np.square(self._residuals(tried)).sum(axis=1)
            best = int(costs.argmin())
            if not costs[best] < cost:
                damping *= 100.0
                continue
            unknowns, damping = tried[best], damping * DAMPINGS[best]
            if costs[best] > (1.0 - CONVERGED) * cost and damping < 10.0:
                break
        return self._shape(unknowns)

    def _first_guess(self) -> Array:
        knots = np.linspace(0.0, self._times[-1], self._knots + 1)[1:-1]
        phase = 2.0 * math.pi * np.clip((knots / self._turned_s - 0.2) / 0.95, 0.0, 1.0)
        angle = self._angle * (phase - np.sin(phase)) / (2.0 * math.pi)
        return np.concatenate([np.cos(angle), 0.5 * math.pi * np.sin(phase) / 0.95**2])

    def _motion(self, unknowns: Array) -> tuple[Array, ...]:
        """Return the angle, rate, position (sideways, down), final velocity and use of limits."""
        airframe, limits, step = self._airframe, self._limits, self._step
        thrusts, turns = np.split(unknowns, 2, axis=1)
        thrust = thrusts @ self._spread[1:-1] + self._ends
        acceleration = self._unit * (turns @ self._spread[1:-1])
        rate, angle = turns @ self._rates[1:-1], turns @ self._angles[1:-1]
        sine, cosine = np.sin(angle), np.cos(angle)
        velocity = _integral(GRAVITY * np.stack([thrust * sine, 1.0 - thrust * cosine], 1), step)
        climb = (velocity[:, 0] * sine - velocity[:, 1] * cosine)[:, None] + self._arms * rate[
            :, None
        ]
        half = 0.5 * airframe.per_climb * climb
        load = self._lifting * thrust[:, None] + self._turning * acceleration[:, None]
        side = load / np.sqrt(load * load + (ROUNDED_SHARE * airframe.hover_coefficient) ** 2)
        flow = half + side * np.sqrt(half * half + 0.5 * np.abs(load))
        pitch = airframe.pitch_per_thrust * load + 1.5 * flow
        speed = np.diff(pitch) / step
        command = 0.5 * (pitch[..., 1:] + pitch[..., :-1]) + airframe.servo_lag * speed
        uses = [
            command / limits.pitch,
            speed / limits.servo_rate,
            rate[:, None, 1:] / limits.body_rate,
        ]
        used = np.abs(np.concatenate(uses, axis=1)).reshape(len(unknowns), -1)
        return angle, rate, _integral(velocity, step), velocity[..., -1:], used

    def _residuals(self, unknowns: Array) -> Array:
        angle, rate, place, velocity, used = self._motion(unknowns)
        # In flight, rotors that slow under the load leave the vehicle lower than planned from mid-turn on.
        place[:, 1] += SAG_SHARE * self._length * np.minimum(self._times / self._turned_s, 1.0) ** 3
        after = place[..., -1:] + velocity * (COASTING_S * np.array([0.5, 1.0]))
        away = np.concatenate([place[..., ::SAMPLES_PER_KNOT], after], axis=2) / self._length
        away = away.reshape(len(unknowns), -1)
        miss = angle[:, self._times >= self._turned_s - 0.5 * self._step] - self._angle
        allowed = np.where(miss > 0.0, OVERSHOOT_RAD, TURNED_RAD) * math.pi / self._angle
        return np.hstack(
            [
                away * np.abs(away) ** (PEAK_POWER - 1),
                MEAN_WEIGHT * away,
                LIMIT_WEIGHT * np.maximum(used - 1.0, 0.0),
                ANGLE_WEIGHT * np.maximum(np.abs(miss) - allowed, 0.0),
                ANGLE_WEIGHT * 3.0 * miss[:, -1:],
                ANGLE_WEIGHT * self._turned_s * rate[:, -1:],
                velocity[..., 0] * self._turned_s / self._length,
                ROUGHNESS_WEIGHT * np.diff(unknowns, 2),
            ]
        )

    def _shape(self, unknowns: Array) -> Shape:
        angle, _, place, _, used = self._motion(unknowns[None])
        thrusts, turns = np.split(unknowns, 2)
        return Shape(
            np.array([1.0, *thrusts, math.cos(self._angle)]),
            self._unit * np.array([0.0, *turns, 0.0]),
            max(float(used.max()) - 1.0, abs(float(angle[0, -1]) - self._angle)),
            float(place[0, 1].max()),
        )


def integrate_twice(accelerations: Array, spacing: float, samples: int) -> tuple[Array, Array]:
    """The exact rate and angle of each row of knots, at this many samples for each knot."""
    fine = np.arange(samples * (accelerations.shape[1] - 1) + 1) / samples
    values = np.array(
        [np.interp(fine, np.arange(accelerations.shape[1]), row) for row in accelerations]
    )
    step = spacing / samples
    rate = _integral(values, step)
    return rate, _integral(rate, step) - step * step / 12.0 * (values - values[:, :1])


def _integral(values: Array, step: float) -> Array:
    result: Array = step * (np.cumsum(values, axis=-1) - 0.5 * (values + values[..., :1]))
    return result
