"""Time scaling: fly a path more slowly where the real vehicle has too little thrust for it.

The feasibility check knows only the config. A heavier vehicle, or a wind, can leave a path that it
accepted out of reach. The path then keeps its shape, and the scenario's clock runs slow.
"""

import math
from dataclasses import dataclass
from typing import Final

from flightstack.model.motion import Motion
from flightstack.model.vector import (
    GRAVITY,
    ZERO,
    add_scaled,
    clamp,
    distance,
    dot,
    hypot,
    norm,
    scale,
    share,
    sub,
)
from flightstack.plan.strains import Strain
from flightstack.step.guidance.records import OnPath, Status
from flightstack.step.situation import Situation

# The clock slows only if the path takes more than this share of the thrust or of the tilt limit,
# and the vehicle is also this far from its setpoint. A flight that tracks keeps its timing.
SHORT_SHARE: Final = 0.8
BEHIND_M: Final = 0.2
# Where the path alone takes nearly all the thrust or tilt, the clock slows at this smaller error.
OUT_OF_REACH_SHARE: Final = 0.97
SLIPPING_M: Final = 0.06
# The clock always slows for a vehicle this far behind, which is more than a jump in velocity causes.
FAR_BEHIND_M: Final = 1.25
# A change of pace accelerates along the path by at most this, and changes the pace by at most MAX_CHANGE_PER_S.
CHANGE_M_S2: Final = 4.0
MAX_CHANGE_PER_S: Final = 1.5
# The pace comes back slowly, and its rate of change is filtered, because that is an acceleration.
RECOVERY_PER_S: Final = 0.12
CHANGE_RATE_PER_S: Final = 15.0
# At a third of the pace, a path takes a ninth of the acceleration.
MIN_PACE: Final = 0.33
PACE_STEP: Final = 0.02
# A dive needs no reserve if the thrust gain is this near 1 and the disturbance is below this.
AS_CONFIGURED: Final = 0.05
CALM_M_S2: Final = 0.4
# At a steep attitude, this share of the wind is taken to blow through the rotors. A steady moment takes this
# much of the thrust for each share of the authority, and one in yaw less, since yaw yields first.
THROUGH_SHARE: Final = 0.5
TRIM_SHARE: Final = 0.8
YAW_TRIM_SHARE: Final = 0.4


@dataclass(slots=True)
class Pacing:
    """`pace` is scenario seconds per real second."""

    pace: float = 1.0
    change: float = 0.0
    # The fastest pace for the strains that are coming or under way.
    cap: float = 1.0
    # Whether the path is being taken up from rest.
    starting: bool = False

    def paced(self, now: Situation, motion: Motion, path: OnPath, status: Status) -> Motion:
        """Choose this tick's pace, and return the path's motion at that pace."""
        if path.strains is not None:
            self.cap = min([1.0, *[_fastest_pace(now, strain) for strain in path.strains]])
        if path.from_rest:
            self.pace, self.change, self.starting = 0.0, 0.0, True
        at_rest = motion.velocity == ZERO and motion.acceleration == ZERO
        if (at_rest and path.attitude is None) or not now.footing.rules.in_air:
            self.pace, self.change, self.starting = self.cap, 0.0, False
            return motion
        fastest = min(CHANGE_M_S2 / max(norm(motion.velocity), 0.1), MAX_CHANGE_PER_S)
        self.starting &= self.pace < self.cap
        if path.attitude is not None:
            # A path's own attitude is right for only one pace, so such a path keeps the pace that it began with.
            return self._scaled(motion)
        change = 0.5 * fastest if self.starting else self._change(now, motion, status, fastest)
        self.change += share(CHANGE_RATE_PER_S, now.dt) * (change - self.change)
        least = min(self.pace, MIN_PACE)
        self.pace = clamp(self.pace + self.change * now.dt, least, 1.0)
        if self.pace == 1.0 or self.pace == least:
            self.change = 0.0
        return self._scaled(motion)

    def _change(self, now: Situation, path: Motion, status: Status, fastest: float) -> float:
        """Return the rate of change of the pace that the vehicle's tracking calls for."""
        here, wanted = now.state.position, status.motion
        miss = distance(wanted.position, here)
        lag = dot(sub(path.position, here), path.velocity) / max(norm(path.velocity), 0.1)
        if self.pace == self.cap == 1.0 and miss < SLIPPING_M and lag < FAR_BEHIND_M:
            return 0.0
        used = _share_used(now, wanted)
        out_of_reach = _share_used(now, self._scaled(path)) > OUT_OF_REACH_SHARE
        # Each term reaches 1 where the clock should slow at its maximum rate.
        urgency = max(
            (miss - BEHIND_M) / BEHIND_M if used > SHORT_SHARE else 0.0,
            (miss - SLIPPING_M) / SLIPPING_M if out_of_reach else 0.0,
            (lag - FAR_BEHIND_M) / BEHIND_M,
            (self.pace - self.cap) / (1.0 - SHORT_SHARE),
        )
        if urgency <= 0.0 and used < SHORT_SHARE and miss < BEHIND_M:
            return RECOVERY_PER_S if self.pace < self.cap else 0.0
        return -clamp(urgency, 0.0, 1.0) * fastest

    def _scaled(self, motion: Motion) -> Motion:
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


def _share_used(now: Situation, motion: Motion) -> float:
    """Return the larger of the shares used of the available thrust and sideways acceleration."""
    acceleration = now.parameters.airframe.with_drag(motion.acceleration, motion.velocity)
    north, east, down = sub(acceleration, now.state.disturbance.acceleration)
    thrust, steepest = now.limits.thrust, now.parameters.gains.max_tilt_tangent
    sideways = min(math.sqrt(max(thrust * thrust - GRAVITY * GRAVITY, 1.0)), steepest * GRAVITY)
    return max(norm((north, east, down - GRAVITY)) / thrust, hypot(north, east) / sideways)


def posed_thrust_share(now: Situation) -> float:
    """Return the share of the configured thrust that is left at a steep attitude.

    There the wind blows through the rotors, and the one rotor that a wrong balance or trim loads most sets the limit.
    """
    airframe, disturbance, estimate = now.parameters.airframe, now.state.disturbance, now.estimate
    (roll, pitch, yaw), most = disturbance.angular_acceleration, now.parameters.gains.authority
    trimmed = TRIM_SHARE * (
        abs(roll) / most[0] + abs(pitch) / most[1] + YAW_TRIM_SHARE * abs(yaw) / most[2]
    )
    blown = airframe.most_thrust(airframe.per_climb * THROUGH_SHARE * norm(estimate.wind))
    gain = min(disturbance.thrust_gain, estimate.earlier_thrust_gain)
    return gain * blown / airframe.thrust_to_weight * max(1.0 - trimmed, 0.5)


def _fastest_pace(now: Situation, strain: Strain) -> float:
    """Return the fastest pace at which the thrust learnt so far is enough for this strain."""
    airframe, disturbance = now.parameters.airframe, now.state.disturbance
    gains = (disturbance.thrust_gain, now.estimate.earlier_thrust_gain, 1.0)
    as_checked = (
        max(gains) - min(gains) < AS_CONFIGURED and norm(disturbance.acceleration) < CALM_M_S2
    )
    usable = (
        1.0 if as_checked and now.state.rotors.slow < 0 else (1.0 - strain.reserve) * min(gains)
    )
    if strain.posed:
        usable = (1.0 - strain.reserve) * posed_thrust_share(now)
    pace, steepest = 1.0, now.parameters.gains.max_tilt_tangent
    while pace > MIN_PACE:
        velocity = scale(strain.velocity, pace)
        force = airframe.with_drag(scale(strain.acceleration, pace * pace), velocity)
        force = (force[0], force[1], force[2] - GRAVITY)
        climb = airframe.per_climb * dot(velocity, force) / norm(force)
        most = usable * airframe.most_thrust(climb)
        leans_enough = strain.reserve > 0.0 or hypot(force[0], force[1]) <= steepest * GRAVITY
        if norm(force) <= most * GRAVITY and leans_enough:
            break
        pace -= PACE_STEP
    return pace
