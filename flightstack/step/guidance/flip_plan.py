"""Plan half and whole turns from the vehicle's limits, before the flight.

The time for a turn follows from the vehicle's authority, its servos and `flip.max_rate_deg_s`. The
optimiser then finds the turn of that length which moves the vehicle least.
"""

import math
from typing import Final

import numpy as np
from msgspec.structs import replace

from flightstack.config.schema import Flip
from flightstack.config.vehicle import Vehicle
from flightstack.model.airframe import Airframe
from flightstack.model.mixer import Mixer
from flightstack.step.guidance.turn_optimiser import Limits, Shape, TurnProblem, integrate_twice

# With less, the height lost in the turn cannot be won back.
MIN_THRUST_TO_WEIGHT: Final = 1.3
# Extra plans for weaker vehicles. Each pair is the fraction of the configured thrust that the plan
# assumes, and the thrust gain below which it is flown. These plans keep more in reserve, since such
# a vehicle is not as configured.
WEAKER_SHARES: Final = ((0.88, 0.94), (0.73, 0.81))
WEAKER_EFFORT_SHARE: Final = 0.97
WHOLE_EFFORT_SHARE: Final = 0.96
# A turn takes this many times as long as it would at the full authority, or at the fastest rate.
AUTHORITY_FACTOR: Final = 1.9
RATE_FACTOR: Final = 1.62
# If no plan fits, the turn is slowed by this factor and planned again. A half turn longer than
# LONGEST_HALF_TURN_S falls too far to be called a flip.
SLOWER: Final = 1.15
LONGEST_HALF_TURN_S: Final = 3.0
# The recovery after the turn, as a fraction of a half turn's time, at a thrust-to-weight ratio of
# 2. With less thrust it takes longer, by up to MAX_SLOWNESS times.
RECOVERY_SHARE: Final = 0.55
MAX_SLOWNESS: Final = 3.0
# The number of knots for a half turn, and for a whole one.
KNOTS: Final = (26, 28)
# The fraction by which a plan may exceed the limits that it was given.
TOLERANCE: Final = 0.04
# Until the vehicle has turned this far, a flip can be called off.
COMMITTED_RAD: Final = 0.4


class FlipPlan:
    """A turn from upright. From inverted, the thrust has the opposite sign."""

    def __init__(self, turn_s: float, duration: float, shape: Shape) -> None:
        self.turn_s, self.duration, self.drop = turn_s, duration, round(shape.drop, 2)
        # Rounded, so that a log replays exactly with another linear algebra library.
        self._thrust: list[float] = np.round(shape.thrust, 3).tolist()
        accelerations = np.round(shape.acceleration, 1)
        self._spacing = duration / (len(self._thrust) - 1)
        rates, angles = integrate_twice(accelerations[None], self._spacing, 1)
        self._turns: list[list[float]] = np.column_stack(
            [angles[0], rates[0], accelerations]
        ).tolist()
        self.preparation_s = self._spacing * int(np.argmax(angles[0] > COMMITTED_RAD))

    def at(self, t: float) -> tuple[float, float, float, float]:
        """Return the angle, rate, angular acceleration and thrust (in g) at t after the command."""
        place = min(t, self.duration) / self._spacing
        index = min(int(place), len(self._thrust) - 2)
        part = place - index
        angle, rate, acceleration = self._turns[index]
        dt, change = part * self._spacing, part * (self._turns[index + 1][2] - acceleration)
        before, after = self._thrust[index], self._thrust[index + 1]
        return (
            angle + dt * (rate + dt * (0.5 * acceleration + change / 6.0)),
            rate + dt * (acceleration + 0.5 * change),
            acceleration + change,
            before + part * (after - before),
        )


# For each strength: the thrust gain below which it is flown, and its plans for roll and for pitch.
_Ladder = list[tuple[float, tuple[FlipPlan | None, FlipPlan | None]]]


class FlipPlans:
    """The roll and pitch plans, for the configured vehicle and for ones that prove weaker.

    Half turns are planned at once. Whole turns would delay a restart in flight, so they wait for
    `plan_whole_turns`, which is to be called before a flight that may have one.
    """

    def __init__(self, vehicle: Vehicle, settings: Flip) -> None:
        self._vehicle, self._settings = vehicle, settings
        self._ladders = {1: self._plan(1)}

    def plan_whole_turns(self) -> None:
        """Plan the whole turns, unless they are already planned."""
        if 2 not in self._ladders:
            self._ladders[2] = self._plan(2)

    def choose(
        self, direction: str, thrust_gain: float = 1.0, half_turns: int = 1
    ) -> FlipPlan | None:
        """Return the plan for 1 or 2 half turns, or None if the vehicle cannot turn that way."""
        if half_turns == 2:
            self.plan_whole_turns()
        axis, ladder = 0 if direction in ("right", "left") else 1, self._ladders[half_turns]
        plan = ladder[0][1][axis]
        for below, plans in ladder:
            if plan is not None and thrust_gain < below:
                plan = plans[axis] or plan
        return plan

    def _plan(self, half_turns: int) -> _Ladder:
        vehicle, settings, airframe = self._vehicle, self._settings, Airframe(self._vehicle)
        least = 1.001 * MIN_THRUST_TO_WEIGHT / airframe.thrust_to_weight
        ladder = [(math.inf, _both_axes(airframe, settings, half_turns))]
        gentler = replace(settings, effort_percent=WEAKER_EFFORT_SHARE * settings.effort_percent)
        for share, below in WEAKER_SHARES:
            strength = max(share, least)
            weak = Airframe(replace(vehicle, mass_kg=vehicle.mass_kg / strength))
            ladder.append(
                (max(below, 0.5 * (below + strength)), _both_axes(weak, gentler, half_turns))
            )
            if strength == least:
                break
        return ladder


def _both_axes(
    airframe: Airframe, settings: Flip, half_turns: int
) -> tuple[FlipPlan | None, FlipPlan | None]:
    roll = plan_flip(airframe, settings, 0, half_turns)
    square = len({abs(arm) for arm in airframe.ahead + airframe.right}) == 1
    same = square and airframe.inertia[0] == airframe.inertia[1]
    return roll, roll if same else plan_flip(airframe, settings, 1, half_turns)


def plan_flip(airframe: Airframe, settings: Flip, axis: int, half_turns: int) -> FlipPlan | None:
    """Plan a flip about roll (axis 0) or pitch (1). Return None if the vehicle is too weak."""
    if airframe.thrust_to_weight < MIN_THRUST_TO_WEIGHT:
        return None
    effort, angle = settings.effort_percent / 100.0, math.pi * half_turns
    # A whole turn has time to spare, and uses it to keep more in reserve.
    effort *= WHOLE_EFFORT_SHARE if half_turns == 2 else 1.0
    pitch = max(effort * airframe.limit, 0.5 * (airframe.limit + airframe.hover_collective))
    limits = Limits(pitch, effort * airframe.servo_rate, math.radians(settings.max_rate_deg_s))
    authority = Mixer(airframe).authority[axis] * min(effort / 0.95, 1.0) ** 2
    # The blades have to swing from one end of their travel to the other.
    swing_s = 2.0 * (airframe.limit / airframe.servo_rate + airframe.servo_lag)
    turn_s = swing_s + max(
        AUTHORITY_FACTOR * math.sqrt(angle / authority), RATE_FACTOR * angle / limits.body_rate
    )
    slowness = min(max(1.0 / (airframe.thrust_to_weight - 1.0), 1.0), MAX_SLOWNESS)
    # A weak vehicle has to climb for longer before a whole turn.
    turn_s *= slowness ** (0.4 * (half_turns - 1))
    while turn_s <= LONGEST_HALF_TURN_S * half_turns:
        duration = turn_s * (1.0 + RECOVERY_SHARE * slowness / half_turns**0.5)
        problem = TurnProblem(
            airframe, limits, axis, angle, turn_s, duration, KNOTS[half_turns - 1]
        )
        if (shape := problem.solve()).excess < TOLERANCE:
            return FlipPlan(turn_s, duration, shape)
        turn_s *= SLOWER
    return None
