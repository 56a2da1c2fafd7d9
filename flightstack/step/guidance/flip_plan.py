"""Plan a half turn from the vehicle's limits, before the flight.

The turn is a cycloid, whose acceleration starts and ends at zero, as a servo's must. For each
length of turn, least squares shapes the thrust so that the vehicle moves as little as it can, with
whatever pitch and servo speed the turn has left over. The shortest turn that fits is taken.
"""

import math
from typing import Final

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from flightstack.config.schema import Flip
from flightstack.config.vehicle import Vehicle
from flightstack.model.airframe import Airframe
from flightstack.model.mixer import Mixer
from flightstack.model.vector import GRAVITY

Array = NDArray[np.float64]

# With less, the height lost in the turn cannot be won back.
MIN_THRUST_TO_WEIGHT: Final = 1.3
# The further plans are for vehicles with these shares of the configured thrust. Each is flown by one
# with less than the second figure.
WEAKER_SHARES: Final = ((0.86, 0.94), (0.72, 0.81))
# A slower turn falls too far to be called a flip.
LONGEST_TURN_S: Final = 2.0
# The climb before the turn and the recovery after it, as shares of its length, for a vehicle that
# has a whole weight of thrust to spare. With less, both take longer.
PREPARATION: Final = 0.4
RECOVERY: Final = 0.6
# The thrust is a line through knots, checked at several samples between them.
KNOTS_PER_TURN: Final = 12.5
SAMPLES_PER_KNOT: Final = 4
# The share by which a plan may exceed its part of a limit.
TOLERANCE: Final = 0.04


class FlipPlan:
    """A half turn from upright. From inverted, the thrust has the opposite sign."""

    def __init__(
        self, turn_s: float, preparation_s: float, duration: float, thrust: list[float]
    ) -> None:
        self.turn_s, self.preparation_s, self.duration = turn_s, preparation_s, duration
        self._thrust = thrust

    def at(self, t: float) -> tuple[float, float, float, float]:
        """The angle, its rate and its acceleration, and the thrust in weights, t after the command."""
        place = min(t / self.duration, 1.0) * (len(self._thrust) - 1)
        index = min(int(place), len(self._thrust) - 2)
        before, after = self._thrust[index], self._thrust[index + 1]
        angle, rate, acceleration = _cycloid(t - self.preparation_s, self.turn_s)
        return angle, rate, acceleration, before + (place - index) * (after - before)


def _cycloid(t: float, length: float) -> tuple[float, float, float]:
    phase = 2.0 * math.pi * min(max(t / length, 0.0), 1.0)
    return (
        0.5 * (phase - math.sin(phase)),
        math.pi / length * (1.0 - math.cos(phase)),
        2.0 * (math.pi / length) ** 2 * math.sin(phase),
    )


class FlipPlans:
    """For roll and for pitch: as configured, and for vehicles that prove weaker in flight."""

    def __init__(self, vehicle: Vehicle, settings: Flip) -> None:
        airframe = Airframe(vehicle)
        least = 1.001 * MIN_THRUST_TO_WEIGHT / airframe.thrust_to_weight
        self._plans = [(math.inf, _both_axes(airframe, settings))]
        for share, below in WEAKER_SHARES:
            strength = max(share, least)
            weak = Airframe(replace(vehicle, mass_kg=vehicle.mass_kg / strength))
            self._plans.append((max(below, 0.5 * (below + strength)), _both_axes(weak, settings)))
            if strength == least:
                break

    def choose(self, direction: str, thrust_gain: float = 1.0) -> FlipPlan | None:
        """None if the configured vehicle cannot flip that way."""
        axis = 0 if direction in ("right", "left") else 1
        plan = self._plans[0][1][axis]
        for below, plans in self._plans:
            if plan is not None and thrust_gain < below:
                plan = plans[axis] or plan
        return plan


def _both_axes(airframe: Airframe, settings: Flip) -> tuple[FlipPlan | None, FlipPlan | None]:
    roll = plan_flip(airframe, settings, 0)
    square = len({abs(arm) for arm in airframe.ahead + airframe.right}) == 1
    same = square and airframe.inertia[0] == airframe.inertia[1]
    return roll, roll if same else plan_flip(airframe, settings, 1)


def plan_flip(airframe: Airframe, settings: Flip, axis: int) -> FlipPlan | None:
    """About roll (0) or pitch (1). None if the vehicle is too weak."""
    if airframe.thrust_to_weight < MIN_THRUST_TO_WEIGHT:
        return None
    mixer = Mixer(airframe)
    turn_s = 360.0 / settings.max_rate_deg_s
    slowness = min(max(1.0 / (airframe.thrust_to_weight - 1.0), 1.0), 3.0)
    span = (-PREPARATION * slowness**1.5, 1.0 + RECOVERY * slowness)
    knots = np.linspace(*span, round(KNOTS_PER_TURN * (span[1] - span[0])) + 1)
    thrust = np.cos(math.pi * np.clip(knots[1:-1], 0.0, 1.0))
    while turn_s <= LONGEST_TURN_S:
        problem = _Problem(airframe, mixer, settings.effort_percent / 100.0, axis, turn_s, knots)
        thrust = problem.solve(thrust)
        if problem.excess(thrust[None]).max() < TOLERANCE:
            # Rounded, so that a log replays exactly with another linear algebra library.
            rounded = [1.0, *np.round(thrust, 3).tolist(), -1.0]
            return FlipPlan(turn_s, -span[0] * turn_s, (span[1] - span[0]) * turn_s, rounded)
        turn_s *= 1.06
    return None


def _integral(values: Array, step: float) -> Array:
    result: Array = step * (np.cumsum(values, axis=1) - 0.5 * (values + values[:, :1]))
    return result


class _Problem:
    """One length of turn. Each row of `knots` is a candidate thrust, without its fixed ends."""

    def __init__(
        self,
        airframe: Airframe,
        mixer: Mixer,
        effort: float,
        axis: int,
        turn_s: float,
        knots: Array,
    ) -> None:
        self._airframe, self._effort, self._turn_s = airframe, effort, turn_s
        places = np.linspace(0.0, len(knots) - 1.0, SAMPLES_PER_KNOT * (len(knots) - 1) + 1)
        times = np.linspace(knots[0], knots[-1], len(places)) * turn_s
        self._step = float(times[1] - times[0])
        self._angle, rate, acceleration = np.array([_cycloid(t, turn_s) for t in times]).T
        self._spread = np.maximum(1.0 - np.abs(places - np.arange(len(knots))[:, None]), 0.0)
        shares = (mixer.roll, mixer.pitch)[axis]
        arms = np.negative(airframe.right) if axis == 0 else np.array(airframe.ahead)
        self._turning = np.outer(shares, airframe.inertia[axis] * acceleration)
        self._lifting = airframe.weight * np.array(mixer.thrust)[:, None]
        self._hub_speed = np.outer(arms, rate)
        self._coefficients = np.linspace(-4.0, 4.0, 81) * airframe.max_coefficient
        self._collectives = [airframe.collective(value) for value in self._coefficients]

    def motion(self, knots: Array) -> tuple[Array, Array, Array, Array, Array]:
        """Thrust, and the position and speed sideways and down."""
        thrust = knots @ self._spread[1:-1] + self._spread[0] - self._spread[-1]
        side_speed = _integral(GRAVITY * thrust * np.sin(self._angle), self._step)
        down_speed = _integral(GRAVITY * (1.0 - thrust * np.cos(self._angle)), self._step)
        side, down = _integral(side_speed, self._step), _integral(down_speed, self._step)
        return thrust, side, side_speed, down, down_speed

    def excess(self, knots: Array) -> Array:
        """How far the commands and the servos' speeds are over their share of the limits."""
        airframe = self._airframe
        thrust, _, side_speed, _, down_speed = self.motion(knots)
        climb = side_speed * np.sin(self._angle) - down_speed * np.cos(self._angle)
        coefficients = self._lifting * thrust[:, None] + self._turning
        pitch = np.interp(coefficients, self._coefficients, self._collectives)
        pitch += airframe.pitch_per_climb * (climb[:, None] + self._hub_speed)
        speed = (pitch[..., 3:] - pitch[..., :-3]) / (3.0 * self._step)
        command = 0.5 * (pitch[..., 3:] + pitch[..., :-3]) + airframe.servo_lag * speed
        limit = max(
            self._effort * airframe.limit, 0.5 * (airframe.limit + airframe.hover_collective)
        )
        used = np.hstack([command / limit, speed / (self._effort * airframe.servo_rate)])
        over: Array = np.maximum(np.abs(used) - 1.0, 0.0)
        return over.reshape(len(knots), -1)

    def _residuals(self, knots: Array) -> Array:
        thrust, side, side_speed, down, down_speed = self.motion(knots)
        length = 0.02 * GRAVITY * self._turn_s**2
        speed = length / self._turn_s
        return np.hstack(
            [
                side / length,
                down / length,
                4.0 * side_speed[:, -1:] / speed,
                3.0 * down_speed[:, -1:] / speed,
                2.0 * np.diff(thrust),
                8.0 * np.diff(thrust, 2),
                40.0 * self.excess(knots),
            ]
        )

    def solve(self, knots: Array) -> Array:
        """Gauss-Newton, with the best of several step lengths."""
        nudges = np.vstack([np.zeros(len(knots)), 1e-3 * np.eye(len(knots))])
        for _ in range(20):
            residuals = self._residuals(knots + nudges)
            slopes = (residuals[1:] - residuals[0]) / 1e-3
            step = np.linalg.solve(slopes @ slopes.T, -slopes @ residuals[0])
            tried = knots + np.outer([0.0, 0.03, 0.1, 0.25, 0.5, 1.0], step)
            costs = np.square(self._residuals(tried)).sum(axis=1)
            knots = tried[np.argmin(costs)]
            if costs.min() > 0.999 * costs[0]:
                break
        return knots
