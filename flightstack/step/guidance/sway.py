"""Sway sideways until the GPS has confirmed the heading, which only a change of velocity can do."""

import math
from dataclasses import dataclass
from typing import Final

from flightstack.model.motion import Motion, along
from flightstack.model.vector import ZERO
from flightstack.step.guidance.records import Request
from flightstack.step.phase.table import Phase
from flightstack.step.situation import Situation

# A sway needs a lean, so it waits for CLEAR_M of height. It also waits SETTLED_S after the lift-off, because the
# lift-off often confirms the heading by itself, and the observers need time to settle.
CLEAR_M: Final = 1.2
SETTLED_S: Final = 1.5
# The first sway's length and duration on a precise GPS, and from ORDINARY_DOUBT_M on.
PRECISE: Final = (0.07, 1.2)
ORDINARY: Final = (0.25, 2.0)
ORDINARY_DOUBT_M: Final = 0.15
# Each further sway is longer by this share of the first, or this much nearer to an ordinary one, which a late fix
# upsets less. After MAX_SWAYS, only a flip calls for more.
GROWTH: Final = 0.5
MAX_SWAYS: Final = 4
AT_REST: Final = Motion(ZERO)


@dataclass(slots=True)
class Sway:
    """One sway goes out and back, to the north and to the south by turns."""

    count: int = 0
    length: float = 0.0
    duration: float = 0.0
    age: float = 0.0

    @property
    def under_way(self) -> bool:
        """Whether the setpoint is off its own motion."""
        return self.age < self.duration

    def advance(self, now: Situation, request: Request, flip_waits: bool) -> Motion:
        """Return what is to be added to the setpoint."""
        self.age += now.dt
        if not self.under_way:
            if not (now.estimate.heading_in_doubt and self._is_due(now, request, flip_waits)):
                return AT_REST
            further = GROWTH * min(self.count, MAX_SWAYS)
            coarse = now.state.doubt / ORDINARY_DOUBT_M
            coarse, size = min(coarse + further, 1.0), 1.0 + further * min(coarse, 1.0)
            self.length = size * (PRECISE[0] + coarse * (ORDINARY[0] - PRECISE[0]))
            self.duration = math.sqrt(size) * (PRECISE[1] + coarse * (ORDINARY[1] - PRECISE[1]))
            self.count, self.age = self.count + 1, 0.0
        return self.after(0.0)

    def after(self, seconds: float) -> Motion:
        """Return what the sway under way will add, this much later."""
        if (age := self.age + seconds) >= self.duration:
            return AT_REST
        # The fourth power of a sine, whose first three derivatives start and end at zero.
        w = math.tau / self.duration
        profile = [
            math.pow(w, n)
            * (math.pow(2.0, n) * _cosine(n, 2.0 * w * age) - 4.0 * _cosine(n, w * age))
            / 8.0
            for n in range(5)
        ]
        profile[0] += 3.0 / 8.0
        return along(ZERO, (self.length if self.count % 2 else -self.length, 0.0, 0.0), profile)

    def _is_due(self, now: Situation, request: Request, flip_waits: bool) -> bool:
        """A pilot who holds a lean, a rescue and a landing are left alone."""
        if now.footing.phase != Phase.FLYING or now.estimate.dead_reckoning or request.upright:
            return False
        clear = now.footing.height > CLEAR_M and now.footing.age > SETTLED_S
        free = clear and request.lean is None and not request.down
        return flip_waits or (free and self.count < MAX_SWAYS)


def _cosine(order: int, angle: float) -> float:
    """The derivative of this order of the cosine."""
    return math.cos(angle + 0.5 * math.pi * order)
