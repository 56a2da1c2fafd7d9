"""After an upset, bring a hovering vehicle back to its place along a path that ends on time.

Feedback alone closes the last centimetres ever more slowly. So once the vehicle leans back toward its
place, a polynomial takes it there from just that state, with its derivatives fed forward.
"""

import math
from dataclasses import dataclass, field
from typing import Final

from flightstack.model import quaternion
from flightstack.model.lean import IN_CONTROL
from flightstack.model.motion import Motion, superposed
from flightstack.model.vector import GRAVITY, add_scaled, cross, dot, hypot, norm, scale, sub
from flightstack.step.situation import Situation

# A setpoint that accelerates less than this is a hover. A hovering vehicle that leans beyond IN_CONTROL counts as
# upset, since no flyable wind needs that much lean.
HOVER_M_S2: Final = 1.5
# A return is planned between these distances, and below MOST_M_S. Nearer and slower, feedback is as quick.
LEAST_M: Final = 0.06
MOST_M: Final = 0.5
LEAST_M_S: Final = 0.2
MOST_M_S: Final = 1.0
# The return begins once the vehicle leans this far back toward its place. It lasts DURATION_RAD
# divided by the attitude bandwidth, or longer where needed to keep to this mean acceleration.
LEANING_BACK: Final = 0.15
DURATION_RAD: Final = 8.2
ACCELERATION_M_S2: Final = 1.0

# The coefficients of u^4 to u^7 that bring 1, u, u^2 and u^3 to rest at u = 1.
_ENDINGS: Final = (
    (-35.0, 84.0, -70.0, 20.0),
    (-20.0, 45.0, -36.0, 10.0),
    (-10.0, 20.0, -15.0, 4.0),
    (-4.0, 6.0, -4.0, 1.0),
)


@dataclass(slots=True)
class Comeback:
    """During a return, `axes` holds the north and east polynomials in `age / duration`."""

    upset: bool = False
    axes: list[list[float]] = field(default_factory=list)
    duration: float = 0.0
    age: float = 0.0

    def forget_plan(self) -> None:
        """Drop a return that is under way, because the place has changed."""
        self.axes = []

    def added(self, now: Situation, place: Motion, flipping: bool) -> Motion:
        """Return the tracker's motion, with the way back to it added after an upset."""
        if flipping or hypot(place.acceleration[0], place.acceleration[1]) > HOVER_M_S2:
            self.upset = False
        elif now.estimate.horizon > 0.0:
            self._watch(now, place)
        if not self.axes:
            return place
        north, east = [
            _derivatives(axis, self.age / self.duration, self.duration) for axis in self.axes
        ]
        self.age += now.dt
        if self.age >= self.duration:
            self.axes = []
        x, v, a, j, s = [(north[n], east[n], 0.0) for n in range(5)]
        return superposed(place, Motion(x, v, a, j, s))

    def _watch(self, now: Situation, place: Motion) -> None:
        self.upset |= abs(now.estimate.upright) < IN_CONTROL
        if not self.upset or self.axes:
            return
        state = now.state
        down, away = quaternion.body_z(state.attitude), sub(state.position, place.position)
        slip = sub(state.velocity, place.velocity)
        distance, slope = math.hypot(away[0], away[1]), scale(down, 1.0 / (down[2] or 1.0))
        leaning_back = dot(slope, (away[0], away[1], 0.0)) > LEANING_BACK * distance
        if abs(down[2]) < IN_CONTROL or (distance > LEAST_M and not leaning_back):
            return
        self.upset = distance <= LEAST_M and norm(slip) > LEAST_M_S
        if not LEAST_M < distance < MOST_M or norm(slip) > MOST_M_S:
            return
        quickest = DURATION_RAD / now.parameters.gains.attitude_bandwidth
        t = self.duration = max(quickest, math.sqrt(distance / ACCELERATION_M_S2))
        acceleration = add_scaled(
            sub(state.disturbance.acceleration, place.acceleration), slope, -GRAVITY
        )
        turning = cross(quaternion.to_world(state.attitude, state.body_rate), down)
        jerk = scale(add_scaled(turning, slope, -turning[2]), -GRAVITY / down[2])
        self.age, self.axes = (
            0.0,
            [
                _to_rest(
                    away[i],
                    slip[i] * t,
                    acceleration[i] * t * t / 2.0,
                    jerk[i] * t**3 / 6.0,
                )
                for i in (0, 1)
            ],
        )


def _to_rest(*start: float) -> list[float]:
    return [
        *start,
        *(math.fsum(c * row[n] for c, row in zip(start, _ENDINGS, strict=True)) for n in range(4)),
    ]


def _derivatives(coefficients: list[float], u: float, duration: float) -> list[float]:
    values = []
    for _ in range(5):
        values.append(math.fsum(c * u**n for n, c in enumerate(coefficients)))
        coefficients = [n * c / duration for n, c in enumerate(coefficients)][1:]
    return values
