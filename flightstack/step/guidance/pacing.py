"""Time scaling: fly a path more slowly where the real vehicle has too little thrust for it.

The feasibility check knows only the config. A heavier vehicle, or a wind, can leave a path that it
accepted out of reach. The path then keeps its shape, and the scenario's clock runs slow.
"""

import math
from dataclasses import dataclass
from typing import Final

from flightstack.model.terrain import LOW_FLIGHT_M
from flightstack.model.vector import (
    GRAVITY,
    Vec3,
    add_scaled,
    clamp,
    distance,
    dot,
    norm,
    scale,
    share,
    sub,
)
from flightstack.step.guidance.motion import Motion
from flightstack.step.guidance.situation import Situation

# The clock slows only if the path takes more than this share of the thrust or of the tilt limit,
# and the vehicle is also this far from its setpoint. A flight that tracks keeps its timing.
SHORT_SHARE: Final = 0.8
BEHIND_M: Final = 0.2
# Where the path alone takes nearly all the thrust or tilt, the clock slows at this smaller error.
OUT_OF_REACH_SHARE: Final = 0.97
SLIPPING_M: Final = 0.06
# In low flight the ground may be near, so each metre below the setpoint counts as this many of error.
LOW_SAG_WEIGHT: Final = 4.0
# The clock always slows for a vehicle this far behind, which is more than a blend causes.
FAR_BEHIND_M: Final = 1.25
# Slowing the clock decelerates along the path by at most BRAKING_M_S2, and lowers the pace by at
# most MAX_SLOWING_PER_S.
BRAKING_M_S2: Final = 4.0
MAX_SLOWING_PER_S: Final = 1.5
# Starting from rest accelerates along the path by at most this.
STARTING_M_S2: Final = 2.5
# The pace comes back slowly, and its rate of change is filtered, because that is an acceleration.
RECOVERY_PER_S: Final = 0.12
CHANGE_RATE_PER_S: Final = 15.0
# At a third of the pace, a path takes a ninth of the acceleration.
MIN_PACE: Final = 0.33
# Only a descent around a low flip is slowed further, down to CRAWL_PACE. The pace falls and comes back
# at this rate then.
CRAWL_PACE: Final = 0.08
CRAWL_CHANGE_PER_S: Final = 0.35
# In a flip the rotors cannot push along the path, and what is lost has to be made up afterwards. So
# during a flip the path may use only this fraction of the available acceleration.
FLIP_SHARE: Final = 0.45
FLIP_NOTICE_S: Final = 2.0


@dataclass(slots=True)
class Pacing:
    """`pace` is scenario seconds per real second.

    `delay` is how far its clock has fallen behind.
    """

    pace: float = 1.0
    change: float = 0.0
    delay: float = 0.0
    # The time that the clock has lost by waiting: for the rotors, or for a GPS fix.
    waited: float = 0.0
    # Whether the path is being taken up again from rest.
    starting: bool = False
    # The fastest pace for the dive that is coming or under way, if there is one.
    cap: float | None = None

    def resume(self) -> None:
        """Go back to full pace, as for a stationary step, which has nothing to slow."""
        self.pace, self.change, self.starting = 1.0, 0.0, False

    def start_from_rest(self) -> None:
        """Ramp the pace up from zero: after a wait, or scripted sticks that went the other way."""
        self.pace, self.change, self.starting = 0.0, 0.0, True

    def update(
        self, now: Situation, path: Motion, wanted: Motion, flip: Vec3, flipping: bool
    ) -> None:
        """Update the pace.

        `path` is at full pace, and `wanted` is the last setpoint. `flip` has the path's sideways and
        upward acceleration in a coming flip, also at full pace, and the fastest pace for that flip.
        """
        miss = distance(wanted.position, now.state.position)
        if now.footing.height < LOW_FLIGHT_M and not flipping:
            miss = max(miss, LOW_SAG_WEIGHT * (now.state.position[2] - wanted.position[2]))
        speed = max(norm(path.velocity), 0.1)
        if self.starting:
            change = min(STARTING_M_S2 / speed, MAX_SLOWING_PER_S)
            self.change += share(CHANGE_RATE_PER_S, now.dt) * (change - self.change)
            self.pace += self.change * now.dt
            self.waited += (1.0 - self.pace) * now.dt
            if self.pace >= 1.0:
                self.resume()
            return
        lag = dot(sub(path.position, now.state.position), path.velocity) / speed
        cap = min(self.cap or 1.0, flip[2])
        if (
            self.pace == cap == 1.0
            and miss < SLIPPING_M
            and lag < FAR_BEHIND_M
            and flip[0] == flip[1] == 0.0
        ):
            return
        thrust = now.thrust_available * GRAVITY
        sideways = min(
            math.sqrt(max(thrust * thrust - GRAVITY * GRAVITY, 1.0)),
            now.parameters.gains.max_tilt_tangent * GRAVITY,
        )
        used = _share_used(now, wanted, thrust, sideways)
        in_flip = flip[0] / sideways + flip[1] / max(thrust - GRAVITY, 1.0)
        flip_used = in_flip * self.pace * self.pace / FLIP_SHARE
        out_of_reach = _share_used(now, self.scaled(path), thrust, sideways) > OUT_OF_REACH_SHARE
        # Each term reaches 1 where the clock should slow at its maximum rate.
        urgency = max(
            (miss - BEHIND_M) / BEHIND_M if used > SHORT_SHARE else 0.0,
            (miss - SLIPPING_M) / SLIPPING_M if out_of_reach else 0.0,
            (lag - FAR_BEHIND_M) / BEHIND_M,
            (self.pace - cap) / (1.0 - SHORT_SHARE),
            (flip_used - 1.0) / (1.0 - SHORT_SHARE),
        )
        change = -clamp(urgency, 0.0, 1.0) * min(BRAKING_M_S2 / speed, MAX_SLOWING_PER_S)
        if urgency <= 0.0 and used < SHORT_SHARE and miss < BEHIND_M and flip_used < SHORT_SHARE:
            change = RECOVERY_PER_S * (self.pace < cap)
        least = clamp(flip[2], CRAWL_PACE, MIN_PACE)
        if self.pace < least:
            change, least = CRAWL_CHANGE_PER_S, self.pace
        self.change += share(CHANGE_RATE_PER_S, now.dt) * (change - self.change)
        self.pace = clamp(self.pace + self.change * now.dt, least, 1.0)
        if self.pace in (least, 1.0):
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


def _share_used(now: Situation, motion: Motion, thrust: float, sideways: float) -> float:
    """Return the larger of the fractions used of the available thrust and sideways acceleration."""
    acceleration = now.parameters.airframe.with_drag(motion.acceleration, motion.velocity)
    north, east, down = sub(acceleration, now.state.disturbance.acceleration)
    return max(math.hypot(north, east, down - GRAVITY) / thrust, math.hypot(north, east) / sideways)
