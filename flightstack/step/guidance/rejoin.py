"""Go back to where a scenario was interrupted, the right way up."""

import math
from dataclasses import dataclass
from typing import Final

from flightstack.model.state import Setpoint
from flightstack.model.vector import Vec3, norm
from flightstack.step.guidance.reference_filters import velocity_toward
from flightstack.step.guidance.shaper import Shaper
from flightstack.step.guidance.situation import Situation

# This near and this slow, the setpoint has arrived. A blend takes care of the rest.
ARRIVED_M: Final = 0.2
ARRIVED_M_S: Final = 0.3
# A flip is flown this far above `flip.min_height_m`.
FLIP_MARGIN_M: Final = 0.3


@dataclass(slots=True)
class Rejoin:
    """The point at which a scenario resumes. `time` is on the scenario's clock."""

    time: float
    place: Vec3
    inverted: bool
    wants_flip: bool = False
    done: bool = False

    def setpoint(self, shaper: Shaper, now: Situation) -> Setpoint:
        """Return this tick's setpoint, and update `wants_flip` and `done`."""
        (north, east, down), turner, motion = self.place, shaper.turner, shaper.motion
        must_flip = self.inverted and not turner.inverted
        if must_flip or turner.flipping:
            least = now.parameters.config.flip.min_height_m + FLIP_MARGIN_M
            down = min(down, now.estimate.position[2] + now.footing.height - least)
        near = math.dist(motion.position, (north, east, down)) < ARRIVED_M
        arrived = near and norm(motion.velocity) < ARRIVED_M_S and not turner.flipping
        self.wants_flip, self.done = arrived and must_flip, arrived and not must_flip
        return shaper.glide(now, velocity_toward(motion, (north, east, down)))
