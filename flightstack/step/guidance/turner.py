"""Which side is up, and the planned turn that is under way."""

import math
from dataclasses import dataclass
from typing import Final

from flightstack.model import quaternion
from flightstack.model.flip_plans import FlipPlan, FlipPlans
from flightstack.model.quaternion import LEVEL, ROLLED_OVER, Quat
from flightstack.model.state import State, Turn
from flightstack.model.vector import GRAVITY, ZERO, Vec3, add, add_scaled, scale, share

UPRIGHT: Final = Turn()
INVERTED: Final = Turn(ROLLED_OVER)
# A shortfall in moment gain up to this is estimation noise, or within the plan's reserve.
ALLOWANCE: Final = 0.15
# A slow servo can follow a flip's plan at this share of its speed. Slower still, the vehicle falls too far.
SLOW_SERVO_PACE: Final = 0.68
# The pace follows the learnt gain smoothly, so that the wanted body rate does not step.
PACE_RATE_PER_S: Final = 25.0
# The axis of each flip, with x along the heading.
AXES: Final[dict[str, Vec3]] = {
    "right": (1.0, 0.0, 0.0),
    "left": (-1.0, 0.0, 0.0),
    "forward": (0.0, -1.0, 0.0),
    "back": (0.0, 1.0, 0.0),
}
# With the nose reversed, the opposite direction continues the same rotation.
REVERSED: Final = {"forward": "back", "back": "forward"}


def sideways(direction: str, heading: float) -> Vec3:
    """Where the thrust points as a flip begins, in world axes."""
    x, y, _ = AXES[direction]
    return quaternion.to_world(quaternion.from_heading(heading), (-y, x, 0.0))


@dataclass(slots=True)
class Turner:
    """`inverted` is the side that is wanted. `offset` and `drift` are the flip's own motion."""

    inverted: bool = False
    turn: Turn = UPRIGHT
    offset: Vec3 = ZERO
    drift: Vec3 = ZERO
    # The flip under way: its direction, and the thrust gain that its plan was chosen for.
    flipping: bool = False
    direction: str = "right"
    thrust_gain: float = 1.0
    sideways: Vec3 = ZERO
    half_turns: int = 1
    # The time along the plan, and how fast that runs.
    age: float = 0.0
    pace: float = 1.0

    def is_preparing(self, plans: FlipPlans) -> bool:
        """Whether a flip is under way that can still be called off."""
        plan = self._plan(plans)
        return plan is not None and self.age < plan.preparation_s

    @property
    def was_inverted(self) -> bool:
        """Whether the plan under way started inverted."""
        return self.inverted != (self.half_turns == 1)

    @property
    def side(self) -> Quat:
        """The wanted side as a quaternion: level or rolled over."""
        return ROLLED_OVER if self.inverted else LEVEL

    @property
    def lift(self) -> float:
        """The thrust that the turn asks for, as a signed share of an upright hover's."""
        return quaternion.body_z(self.turn.attitude)[2] + self.turn.extra_thrust

    def start(self, direction: str, half_turns: int, heading: float, thrust_gain: float) -> None:
        """Begin a half turn or a whole one, for which there must be a plan."""
        self.flipping, self.direction, self.half_turns = True, direction, half_turns
        self.sideways, self.thrust_gain, self.age = sideways(direction, heading), thrust_gain, 0.0
        self.inverted ^= half_turns == 1

    def settle(self, inverted: bool) -> None:
        """Want this side at once, with no plan."""
        self.flipping, self.inverted = False, inverted
        self.turn = INVERTED if inverted else UPRIGHT
        self.offset = self.drift = ZERO

    def advance(self, plans: FlipPlans, state: State, dt: float) -> bool:
        """Advance the plan. Return True when it is over, and the caller must then `settle`.

        A vehicle that turns less readily than planned flies the same plan more slowly.
        """
        plan = self._plan(plans)
        if plan is None:
            return False
        x, y, _ = AXES[self.direction]
        wanted = math.sqrt(min(state.disturbance.moment_gain[0 if x else 1] + ALLOWANCE, 1.0))
        if state.rotors.slow >= 0:
            wanted = min(wanted, SLOW_SERVO_PACE)
        self.pace += (wanted - self.pace) * (share(PACE_RATE_PER_S, dt) if self.age else 1.0)
        pace = self.pace
        angle, rate, acceleration, thrust = plan.at(self.age)
        self.age += pace * dt
        sine, cosine = math.sin(0.5 * angle), math.cos(0.5 * angle)
        # From inverted, the body's y axis and its thrust are both reversed.
        sense, start = (-1.0, ROLLED_OVER) if self.was_inverted else (1.0, LEVEL)
        axis = (x, sense * y, 0.0)
        self.turn = Turn(
            quaternion.multiply((cosine, sine * x, sine * y, 0.0), start),
            scale(axis, pace * rate),
            scale(axis, pace * pace * acceleration),
            sense * (thrust - math.cos(angle)),
        )
        north, east, _ = scale(self.sideways, thrust * math.sin(angle))
        drift = add_scaled(self.drift, (north, east, 1.0 - thrust * math.cos(angle)), GRAVITY * dt)
        self.offset = add_scaled(self.offset, add(self.drift, drift), 0.5 * dt)
        self.drift = drift
        return self.age > plan.duration

    @property
    def reverses_nose(self) -> bool:
        """Whether the flip under way is half a turn of pitch, which leaves the nose pointing the other way."""
        return self.flipping and self.half_turns == 1 and AXES[self.direction][1] != 0.0

    def _plan(self, plans: FlipPlans) -> FlipPlan | None:
        return (
            plans.choose(self.direction, self.thrust_gain, self.half_turns)
            if self.flipping
            else None
        )
