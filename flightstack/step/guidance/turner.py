"""Which side is up, and the flip under way."""

import math
from typing import Final

from flightstack.model import quaternion
from flightstack.model.quaternion import LEVEL, ROLLED_OVER, Quat
from flightstack.model.state import Disturbance, Turn
from flightstack.model.vector import GRAVITY, ZERO, Vec3, add, add_scaled, scale, share
from flightstack.step.guidance.flip_plan import FlipPlan, FlipPlans

UPRIGHT: Final = Turn()
INVERTED: Final = Turn(ROLLED_OVER)
# A shortfall up to this is noise in the estimate, or within what the plan leaves spare.
ALLOWANCE: Final = 0.15
PACE_RATE: Final = 25.0
# The axis of each flip, with x along the heading.
AXES: Final[dict[str, Vec3]] = {
    "right": (1.0, 0.0, 0.0),
    "left": (-1.0, 0.0, 0.0),
    "forward": (0.0, -1.0, 0.0),
    "back": (0.0, 1.0, 0.0),
}


class Turner:
    """`inverted` is the side that is wanted. `offset` and `drift` are the flip's own motion."""

    def __init__(self, plans: FlipPlans, inverted: bool) -> None:
        self.plans = plans
        self.inverted = inverted
        self.turn = INVERTED if inverted else UPRIGHT
        self.offset: Vec3 = ZERO
        self.drift: Vec3 = ZERO
        self._plan: FlipPlan | None = None
        self._axis: Vec3 = ZERO
        self._sideways: Vec3 = ZERO
        self._age = 0.0
        self._pace = 1.0

    @property
    def flipping(self) -> bool:
        """Whether a plan is being flown."""
        return self._plan is not None

    @property
    def preparing(self) -> bool:
        """Whether the flip can still be called off."""
        return self._plan is not None and self._age < self._plan.preparation_s

    @property
    def side(self) -> Quat:
        """The wanted side, as a turn."""
        return ROLLED_OVER if self.inverted else LEVEL

    def start(self, direction: str, heading: float, thrust_gain: float) -> None:
        """Begin a flip."""
        x, y, _ = self._axis = AXES[direction]
        self._sideways = quaternion.to_world(quaternion.from_heading(heading), (-y, x, 0.0))
        self._plan, self._age = self.plans.choose(direction, thrust_gain), 0.0
        self.inverted = not self.inverted

    def settle(self, inverted: bool) -> None:
        """Want this side at once, with no plan."""
        self._plan, self.inverted = None, inverted
        self.turn = INVERTED if inverted else UPRIGHT
        self.offset = self.drift = ZERO

    def update(self, disturbance: Disturbance, dt: float) -> bool:
        """Fly the plan on. True when it is over, and the caller must `settle`.

        A vehicle that turns less readily than planned flies the same plan more slowly.
        """
        plan = self._plan
        if plan is None:
            return False
        x, y, _ = self._axis
        wanted = math.sqrt(min(disturbance.moment_gain[0 if x else 1] + ALLOWANCE, 1.0))
        self._pace += (wanted - self._pace) * (share(PACE_RATE, dt) if self._age else 1.0)
        pace = self._pace
        angle, rate, acceleration, thrust = plan.at(self._age)
        self._age += pace * dt
        sine, cosine = math.sin(0.5 * angle), math.cos(0.5 * angle)
        # From inverted, the body's y axis and its thrust are both reversed.
        sense = 1.0 if self.inverted else -1.0
        start = LEVEL if self.inverted else ROLLED_OVER
        axis = (x, sense * y, 0.0)
        self.turn = Turn(
            quaternion.multiply((cosine, sine * x, sine * y, 0.0), start),
            scale(axis, pace * rate),
            scale(axis, pace * pace * acceleration),
            sense * (thrust - math.cos(angle)),
        )
        north, east, _ = scale(self._sideways, thrust * math.sin(angle))
        drift = add_scaled(self.drift, (north, east, 1.0 - thrust * math.cos(angle)), GRAVITY * dt)
        self.offset = add_scaled(self.offset, add(self.drift, drift), 0.5 * dt)
        self.drift = drift
        return self._age > plan.duration

    @property
    def reverses_nose(self) -> bool:
        """Whether the flip under way is a pitch, which leaves the nose pointing the other way."""
        return self._plan is not None and self._axis[1] != 0.0
