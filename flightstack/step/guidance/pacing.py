"""Time scaling: fly a path more slowly where the real vehicle has too little thrust for it.

The feasibility check knows only the config. A heavier vehicle, or a wind, can leave a path that it
accepted out of reach. The path then keeps its shape, and the scenario's clock runs slow.
"""

import math
from dataclasses import dataclass
from typing import Final

from flightstack.model.vector import GRAVITY, Vec3, add_scaled, clamp, scale, share, sub
from flightstack.step.guidance.motion import Motion
from flightstack.step.guidance.situation import Situation

# The clock slows only if the path takes more than this share of the thrust or of the tilt limit,
# and the vehicle is also this far from its setpoint. A flight that tracks keeps its timing.
SHORT_SHARE: Final = 0.8
BEHIND_M: Final = 0.2
# Slowing down brakes along the path by no more than this, and is never faster than the second.
BRAKING_M_S2: Final = 4.0
MAX_SLOWING_PER_S: Final = 1.5
# The pace comes back slowly, and its rate of change is filtered, because that is an acceleration.
RECOVERY_PER_S: Final = 0.12
CHANGE_RATE_PER_S: Final = 15.0
# At a third of the pace, a path takes a ninth of the acceleration.
MIN_PACE: Final = 0.33
# In a flip the rotors cannot push along the path, and what is lost has to be made up afterwards.
# So a flip's part of the path may take only this share of the acceleration that there is.
FLIP_SHARE: Final = 0.55
FLIP_NOTICE_S: Final = 2.0


@dataclass(slots=True)
class Pacing:
    """`pace` is the scenario's time per second, and `delay` is how far its clock has fallen behind."""

    pace: float = 1.0
    change: float = 0.0
    delay: float = 0.0

    def resume(self) -> None:
        """A step that stays in place has nothing to slow."""
        self.pace, self.change = 1.0, 0.0

    def update(
        self, now: Situation, wanted: Motion, speed: float, flip_acceleration: tuple[float, float]
    ) -> None:
        """`wanted` is the last setpoint. The others are the path's own, at full pace."""
        miss = math.dist(wanted.position, now.state.position)
        if self.pace == 1.0 and miss < BEHIND_M and flip_acceleration == (0.0, 0.0):
            return
        thrust = now.thrust_available * GRAVITY
        sideways = min(
            math.sqrt(max(thrust * thrust - GRAVITY * GRAVITY, 1.0)),
            now.parameters.gains.max_tilt_tangent * GRAVITY,
        )
        north, east, down = _needed(now, wanted)
        used = max(math.hypot(north, east, down) / thrust, math.hypot(north, east) / sideways)
        excess = (miss - BEHIND_M) / BEHIND_M if used > SHORT_SHARE else 0.0
        in_flip = flip_acceleration[0] / sideways + flip_acceleration[1] / max(
            thrust - GRAVITY, 1.0
        )
        flip_used = in_flip * self.pace * self.pace / FLIP_SHARE
        # Both are 1 where the clock is to slow as fast as it may.
        excess = clamp(max(excess, 4.0 * (flip_used - 1.0)), 0.0, 1.0)
        change = -excess * min(BRAKING_M_S2 / max(speed, 0.1), MAX_SLOWING_PER_S)
        if used < SHORT_SHARE and miss < BEHIND_M and flip_used < SHORT_SHARE:
            change = RECOVERY_PER_S
        self.change += share(CHANGE_RATE_PER_S, now.dt) * (change - self.change)
        self.pace = clamp(self.pace + self.change * now.dt, MIN_PACE, 1.0)
        if self.pace in (MIN_PACE, 1.0):
            self.change = 0.0
        self.delay += (1.0 - self.pace) * now.dt

    def scaled(self, motion: Motion) -> Motion:
        """A path's motion, with its derivatives at the present pace."""
        k, change = self.pace, self.change
        if k == 1.0:
            return motion
        return Motion(
            motion.position,
            scale(motion.velocity, k),
            add_scaled(scale(motion.acceleration, k * k), motion.velocity, change),
            add_scaled(scale(motion.jerk, k * k * k), motion.acceleration, 3.0 * k * change),
            scale(motion.snap, k * k * k * k),
        )


def _needed(now: Situation, motion: Motion) -> Vec3:
    """The thrust per mass that a motion takes."""
    acceleration = add_scaled(motion.acceleration, motion.velocity, now.parameters.airframe.drag)
    return sub(sub(acceleration, now.state.disturbance.acceleration), (0.0, 0.0, GRAVITY))
