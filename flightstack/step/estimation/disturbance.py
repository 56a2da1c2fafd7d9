"""Observers for the force and the moment that the model misses.

Each compares a measured change of speed with the change that the modelled servos should have made.
The model stops at the pitch and rate limits, so saturation winds nothing up.
"""

import math
from dataclasses import dataclass
from typing import Final

from flightstack.model import quaternion
from flightstack.model.gains import Gains
from flightstack.model.state import SLOW_LOOP_POWER, Disturbance
from flightstack.model.vector import (
    GRAVITY,
    ZERO,
    Vec3,
    add,
    add_scaled,
    clamp,
    dot,
    limit,
    scale,
    share,
    square,
    sub,
)

# True over modelled thrust. With less, no vehicle that passes the config's checks can hover.
MIN_THRUST_GAIN: Final = 0.5
MAX_THRUST_GAIN: Final = 1.8
# The updraft, in m/s, that adds 1 m/s2 of thrust at the largest gain.
UPDRAFT_PER_M_S2: Final = 0.6
MAX_UPDRAFT_M_S: Final = 12.0
# The wind's push is averaged over this long, which is several gusts.
STEADY_S: Final = 15.0
# The largest steady push that is learnt, which takes a lean of 31 deg.
MAX_PUSH_M_S2: Final = 0.6 * GRAVITY
# The wind estimate's bandwidth and speed limit. With a drag of DOUBTFUL_DRAG_PER_S, a tilt error of
# 1 deg looks like a wind of 3 m/s, so with less drag the push says little about the wind.
WIND_RATE_PER_S: Final = 1.0
MAX_WIND_M_S: Final = 8.0
DOUBTFUL_DRAG_PER_S: Final = 0.06
# At 90 deg of tilt: the wind learnt, in m/s, per m/s of velocity that the thrust does not explain.
ON_EDGE_GAIN: Final = 30.0
# The share of each axis's authority that a learnt moment may take, leaving the rest for control.
MAX_MOMENT_SHARE: Final = 0.5


@dataclass(slots=True)
class DisturbanceObserver:
    """Keeps each estimate in the form that stays true through a flip.

    A wrong mass or lift slope scales the thrust. Wind pushes in world axes. A servo's trim makes a
    steady moment, and an offset centre of gravity (`imbalance`) one that reverses with the thrust.
    """

    thrust_gain: float = 1.0
    push: Vec3 = ZERO
    trim: Vec3 = ZERO
    imbalance: Vec3 = ZERO
    # In m/s. Thrust beyond MAX_THRUST_GAIN is attributed to rising air, in which a hover may need
    # no pitch at all. No gain could explain that.
    updraft: float = 0.0
    # The mean of `push`, and the time that it has been averaged over.
    steady_push: Vec3 = ZERO
    steady_s: float = 0.0
    # In m/s: the wind that would explain `push`. Only a model with edgewise flow learns it.
    wind: Vec3 = ZERO

    def copy(self) -> "DisturbanceObserver":
        """Return an independent copy."""
        return DisturbanceObserver(
            self.thrust_gain,
            self.push,
            self.trim,
            self.imbalance,
            self.updraft,
            self.steady_push,
            self.steady_s,
            self.wind,
        )

    def turn(self, angle: float) -> None:
        """Follow a correction of the heading."""
        step = quaternion.from_heading(angle)
        self.push, self.wind = (
            quaternion.to_world(step, self.push),
            quaternion.to_world(step, self.wind),
        )
        self.steady_push = quaternion.to_world(step, self.steady_push)

    def estimate(
        self, thrust: float, speed_gain: float, moment_gain: Vec3, known: Vec3
    ) -> Disturbance:
        """Return the disturbance at this thrust per mass.

        `speed_gain` is the known effect of the rotor speed on the thrust, and `known` the modelled
        angular acceleration that the airflow gives.
        """
        moment = add_scaled(add(known, self.trim), self.imbalance, thrust / GRAVITY)
        return Disturbance(speed_gain * self.thrust_gain, self.push, moment, moment_gain)

    def learn_moment(self, gains: Gains, shares: Vec3, surprise: Vec3, thrust: float) -> None:
        """Update the moment estimates from `surprise`, the unexplained change of body rate.

        An observer is its loop's integral, so it slows with that loop's bandwidth, by `shares`.
        """
        load = thrust / GRAVITY
        k = 1.0 / (1.0 + load * load)
        tilt, yaw = (
            k * math.pow(shares[0], SLOW_LOOP_POWER) * gains.moment_observer,
            k * shares[1] * gains.yaw_observer,
        )
        step = (tilt * surprise[0], tilt * surprise[1], yaw * surprise[2])
        self.trim = _within_authority(add_scaled(self.trim, step, 1.0), gains.authority)
        self.imbalance = _within_authority(add_scaled(self.imbalance, step, load), gains.authority)

    def learn_force(
        self,
        gains: Gains,
        shares: Vec3,
        surprise: Vec3,
        thrust: float,
        down: Vec3,
        horizontal: bool,
        dt: float,
    ) -> None:
        """Update the force estimates from `surprise`, the unexplained change of velocity."""
        along = dot(surprise, down)
        excess = -shares[2] * gains.thrust_observer * along
        if self.thrust_gain == MAX_THRUST_GAIN:
            updraft = self.updraft + excess * down[2] * UPDRAFT_PER_M_S2
            self.updraft = clamp(updraft, 0.0, MAX_UPDRAFT_M_S)
        if self.updraft == 0.0:
            step = excess * thrust / max(thrust * thrust, GRAVITY * GRAVITY)
            self.thrust_gain = clamp(self.thrust_gain + step, MIN_THRUST_GAIN, MAX_THRUST_GAIN)
        if horizontal:
            north, east, _ = add_scaled(surprise, down, -along)
            push = add_scaled(
                self.push,
                (north, east, 0.0),
                math.pow(shares[0], SLOW_LOOP_POWER) * gains.force_observer,
            )
            self.push = limit(push, MAX_PUSH_M_S2)
            self.steady_s = min(self.steady_s + dt, STEADY_S)
            change = sub(self.push, self.steady_push)
            self.steady_push = add_scaled(self.steady_push, change, dt / self.steady_s)

    def learn_wind(self, drag: float, surprise: Vec3, down: Vec3, dt: float) -> None:
        """Update the wind estimate. Call after `learn_force`.

        `drag` is the deceleration per m/s of airspeed.
        """
        per_push = drag / (drag * drag + DOUBTFUL_DRAG_PER_S * DOUBTFUL_DRAG_PER_S)
        change = sub(limit(scale(self.push, per_push), MAX_WIND_M_S), self.wind)
        wind = add_scaled(self.wind, change, share(WIND_RATE_PER_S, dt))
        # Near 90 deg of tilt the wind blows through the rotors, so their thrust shows it far better
        # than the drag does.
        north, east, _ = down
        on_edge = square(north * north + east * east)
        step = ON_EDGE_GAIN * on_edge * dot(surprise, down)
        self.wind = limit(add_scaled(wind, (north, east, 0.0), step), MAX_WIND_M_S)


def _within_authority(moment: Vec3, authority: Vec3) -> Vec3:
    roll, pitch, yaw = moment
    k = MAX_MOMENT_SHARE
    x, y, z = k * authority[0], k * authority[1], k * authority[2]
    if -x < roll < x and -y < pitch < y and -z < yaw < z:
        return moment
    return clamp(roll, -x, x), clamp(pitch, -y, y), clamp(yaw, -z, z)
