"""The planned half and whole turns of a vehicle. `plan/flip_planning.py` makes them."""

from dataclasses import dataclass
from typing import Final

# With less, the height lost in a turn cannot be won back.
MIN_THRUST_TO_WEIGHT: Final = 1.3


@dataclass(frozen=True)
class FlipPlan:
    """A turn from upright. From inverted, the thrust has the opposite sign."""

    turn_s: float
    duration: float
    drop: float
    # For this long the turn can still be called off.
    preparation_s: float
    # At equal steps of time: the angle, its rate and its acceleration; and the thrust, in g.
    turns: list[list[float]]
    thrusts: list[float]

    def at(self, t: float) -> tuple[float, float, float, float]:
        """Return the angle, rate, angular acceleration and thrust (in g) at t after the command."""
        spacing = self.duration / (len(self.thrusts) - 1)
        place = min(t, self.duration) / spacing
        index = min(int(place), len(self.thrusts) - 2)
        part = place - index
        angle, rate, acceleration = self.turns[index]
        dt, change = part * spacing, part * (self.turns[index + 1][2] - acceleration)
        before, after = self.thrusts[index], self.thrusts[index + 1]
        return (
            angle + dt * (rate + dt * (0.5 * acceleration + change / 6.0)),
            rate + dt * (acceleration + 0.5 * change),
            acceleration + change,
            before + part * (after - before),
        )


# For each strength: the thrust gain below which it is flown, and its plans for roll and for pitch.
Ladder = list[tuple[float, tuple[FlipPlan | None, FlipPlan | None]]]


@dataclass(frozen=True)
class FlipPlans:
    """The plans for the configured vehicle, and for ones that prove weaker. `whole` may be empty."""

    half: Ladder
    whole: Ladder

    def choose(
        self, direction: str, thrust_gain: float = 1.0, half_turns: int = 1
    ) -> FlipPlan | None:
        """Look up the plan for 1 or 2 half turns. Return None if there is none for that way."""
        axis = 0 if direction in ("right", "left") else 1
        ladder = self.whole if half_turns == 2 else self.half
        plan = ladder[0][1][axis] if ladder else None
        for below, plans in ladder:
            if plan is not None and thrust_gain < below:
                plan = plans[axis] or plan
        return plan


def weak_vehicle(thrust_to_weight: float) -> str:
    """Return the reason why no flip could be planned."""
    if thrust_to_weight < MIN_THRUST_TO_WEIGHT:
        ratio = f"{thrust_to_weight:.2f}"
        return f"thrust is {ratio} times the weight, and a flip needs {MIN_THRUST_TO_WEIGHT}"
    return "the thrust and the servos' speed are too little to turn it over in time"
