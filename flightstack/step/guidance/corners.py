"""Round off a jump in velocity between two steps, by starting to change speed before it.

Most jumps are left to the blend, which starts at the jump and so keeps the earlier step exact. That
leaves the vehicle up to 1.5 m behind. A large jump, or one that comes while the vehicle is still
catching up from the last, is rounded instead, which takes a quarter of the distance.
"""

from dataclasses import dataclass
from typing import Final

from flightstack.model.vector import ZERO, Vec3, norm
from flightstack.step.guidance.motion import Motion, along
from flightstack.step.guidance.paths import PEAK_SPEED, smooth_step, smooth_step_integral

# The blend keeps a jump of this size within 1 m.
LARGE_JUMP_M_S: Final = 2.75
# A jump of this size matters when it comes this soon after another, or after a flip.
JUMP_M_S: Final = 1.2
CATCHING_UP_S: Final = 2.5
# The peak acceleration of a rounded corner. The paths on either side take their own on top of it.
ACCELERATION_M_S2: Final = 3.5
SHORTEST_S: Final = 0.5


@dataclass(frozen=True)
class Corner:
    """The velocity changes by `jump` at `time`."""

    time: float
    jump: Vec3

    @property
    def duration(self) -> float:
        """Of the rounding, which is centred on the jump."""
        return max(PEAK_SPEED * norm(self.jump) / ACCELERATION_M_S2, SHORTEST_S)

    def rounding(self, t: float, passed: bool) -> Motion:
        """What to add to the path at this time. `passed` is whether the later step is being flown."""
        duration, after = self.duration, float(passed)
        since = t - self.time + 0.5 * duration
        speed, acceleration, jerk, snap, _ = smooth_step(since, duration)
        distance = smooth_step_integral(since, duration) - after * (t - self.time)
        return along(ZERO, self.jump, [distance, speed - after, acceleration, jerk, snap])


def needs_rounding(corner: Corner, last_upset: float) -> bool:
    """`last_upset` is the time of the last jump or flip before it."""
    size = norm(corner.jump)
    return size > LARGE_JUMP_M_S or (size > JUMP_M_S and corner.time - last_upset < CATCHING_UP_S)
