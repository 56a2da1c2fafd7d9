"""Round off a jump in velocity between two steps, by starting to change speed before it.

Most jumps are left to the tracker, which starts at the jump and so keeps the earlier step exact. That
leaves the vehicle up to 1.5 m behind. A large jump, or one that comes while the vehicle is busy
with something else, is rounded instead, which takes a quarter of the distance.
"""

from dataclasses import dataclass
from typing import Final

from flightstack.model.motion import Motion, along
from flightstack.model.vector import ZERO, Vec3, dot, norm
from flightstack.plan.paths import PEAK_SPEED, Path, smooth_step, smooth_step_integral

# The tracker keeps a jump of this size within 1 m.
LARGE_JUMP_M_S: Final = 2.75
# A jump of this size is rounded if it comes within CATCHING_UP_S of another jump or a flip.
JUMP_M_S: Final = 1.2
CATCHING_UP_S: Final = 2.5
# Such a jump is also rounded if, at these times after it, the next path accelerates by
# SAME_WAY_M_S2 in the jump's direction or by BUSY_M_S2 in any. The tracker's acceleration would not
# fit on top.
BLENDING_S: Final = (0.2, 0.4, 0.6)
SAME_WAY_M_S2: Final = 1.5
BUSY_M_S2: Final = 5.0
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
        """The duration of the rounding, which is centred on the jump."""
        return max(PEAK_SPEED * norm(self.jump) / ACCELERATION_M_S2, SHORTEST_S)

    def rounding(self, t: float, passed: bool) -> Motion:
        """Return the offset to add to the path at t. `passed` is true once on the later step."""
        duration, after = self.duration, float(passed)
        since = t - self.time + 0.5 * duration
        speed, acceleration, jerk, snap, _ = smooth_step(since, duration)
        distance = smooth_step_integral(since, duration) - after * (t - self.time)
        return along(ZERO, self.jump, [distance, speed - after, acceleration, jerk, snap])


def needs_rounding(corner: Corner, last_upset: float, following: Path) -> bool:
    """Return whether to round the corner. `last_upset` is the time of the previous jump or flip."""
    size = norm(corner.jump)
    if size <= JUMP_M_S:
        return False
    accelerations = [following.at(t).acceleration for t in BLENDING_S]
    loaded = any(
        dot(a, corner.jump) > SAME_WAY_M_S2 * size or norm(a) > BUSY_M_S2 for a in accelerations
    )
    return size > LARGE_JUMP_M_S or loaded or corner.time - last_upset < CATCHING_UP_S
