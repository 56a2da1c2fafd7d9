"""Which side is up, and the flip under way."""

import math
from typing import Final

from flightstack.guidance.flip_plan import FlipPlan
from flightstack.model import quaternion
from flightstack.model.quaternion import LEVEL, ROLLED_OVER, Quat
from flightstack.model.state import Turn
from flightstack.model.vector import ZERO, Vec3, scale

Plans = tuple[FlipPlan | None, FlipPlan | None]

UPRIGHT: Final = Turn()
INVERTED: Final = Turn(ROLLED_OVER)
# The axis of each flip, with x along the heading.
AXES: Final[dict[str, Vec3]] = {
    "right": (1.0, 0.0, 0.0),
    "left": (-1.0, 0.0, 0.0),
    "forward": (0.0, -1.0, 0.0),
    "back": (0.0, 1.0, 0.0),
}


def plan_for(plans: Plans, direction: str) -> FlipPlan | None:
    """The roll's plan or the pitch's."""
    return plans[0 if AXES[direction][0] else 1]


class Turner:
    """`inverted` is the side that is wanted. `offset` and `drift` are the flip's own motion."""

    def __init__(self, plans: Plans, inverted: bool) -> None:
        self.plans = plans
        self.inverted = inverted
        self.turn = INVERTED if inverted else UPRIGHT
        self.offset: Vec3 = ZERO
        self.drift: Vec3 = ZERO
        self._plan: FlipPlan | None = None
        self._axis: Vec3 = ZERO
        self._sideways: Vec3 = ZERO
        self._age = 0.0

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

    def start(self, direction: str, heading: float) -> None:
        """Begin a flip."""
        x, y, _ = self._axis = AXES[direction]
        self._sideways = quaternion.to_world(quaternion.from_heading(heading), (-y, x, 0.0))
        self._plan, self._age = plan_for(self.plans, direction), 0.0
        self.inverted = not self.inverted

    def settle(self, inverted: bool) -> None:
        """Want this side at once, with no plan."""
        self._plan, self.inverted = None, inverted
        self.turn = INVERTED if inverted else UPRIGHT
        self.offset = self.drift = ZERO

    def update(self, dt: float) -> bool:
        """Fly the plan on. True when it is over, and the caller must `settle`."""
        plan = self._plan
        if plan is None:
            return False
        point = plan.at(self._age)
        self._age += dt
        x, y, _ = self._axis
        sine, cosine = math.sin(0.5 * point.angle), math.cos(0.5 * point.angle)
        # From inverted, the body's y axis and its thrust are both reversed.
        sense = 1.0 if self.inverted else -1.0
        start = LEVEL if self.inverted else ROLLED_OVER
        axis = (x, sense * y, 0.0)
        self.turn = Turn(
            quaternion.multiply((cosine, sine * x, sine * y, 0.0), start),
            scale(axis, point.rate),
            scale(axis, point.acceleration),
            sense * (point.thrust - math.cos(point.angle)),
        )
        north, east, _ = self._sideways
        self.offset = (north * point.side, east * point.side, point.down)
        self.drift = (north * point.side_speed, east * point.side_speed, point.down_speed)
        return self._age > plan.duration

    @property
    def reverses_nose(self) -> bool:
        """Whether the flip under way is a pitch, which leaves the nose pointing the other way."""
        return self._plan is not None and self._axis[1] != 0.0
