"""Observers for the force and the moment that the model misses.

Each compares a measured change of speed with the change that the modelled servos should have made.
The model stops at the pitch and rate limits, so saturation winds nothing up, and the caller leaves
out the time on the ground.
"""

from typing import Final

from flightstack.model.gains import Gains
from flightstack.model.state import Disturbance
from flightstack.model.vector import GRAVITY, ZERO, Vec3, add_scaled, clamp, dot, limit, scale

MIN_THRUST_GAIN: Final = 0.5
MAX_THRUST_GAIN: Final = 1.8
MAX_ACCELERATION: Final = 0.6 * GRAVITY


class DisturbanceObserver:
    """Keeps each estimate in the form that stays true through a flip.

    A wrong mass or lift slope scales the thrust. An offset centre of gravity makes a moment that
    reverses with the thrust, and a servo's trim one that does not. Wind pushes in world axes.
    """

    def __init__(self, gains: Gains) -> None:
        self._gains = gains
        self._most = scale(gains.authority, 0.5)
        self._thrust_gain = 1.0
        self._push: Vec3 = ZERO
        self._trim: Vec3 = ZERO
        self._imbalance: Vec3 = ZERO

    def reset(self) -> None:
        """Forget everything."""
        self._thrust_gain = 1.0
        self._push = self._trim = self._imbalance = ZERO

    def estimate(self, thrust: float, moment_gain: Vec3) -> Disturbance:
        """The disturbance at this thrust per mass."""
        moment = add_scaled(self._trim, self._imbalance, thrust / GRAVITY)
        return Disturbance(self._thrust_gain, self._push, moment, moment_gain)

    def learn_moment(self, surprise: Vec3, thrust: float) -> None:
        """Take in a change of body rate that `estimate` did not explain."""
        gains = self._gains
        load = thrust / GRAVITY
        k = 1.0 / (1.0 + load * load)
        tilt = k * gains.moment_observer
        step = (tilt * surprise[0], tilt * surprise[1], k * gains.yaw_observer * surprise[2])
        self._trim = self._bounded(self._trim, step, 1.0)
        self._imbalance = self._bounded(self._imbalance, step, load)

    def learn_force(self, surprise: Vec3, thrust: float, down: Vec3, horizontal: bool) -> None:
        """Take in a change of velocity that `estimate` did not explain."""
        gains = self._gains
        along = dot(surprise, down)
        step = -gains.thrust_observer * along * thrust / max(thrust * thrust, GRAVITY * GRAVITY)
        self._thrust_gain = clamp(self._thrust_gain + step, MIN_THRUST_GAIN, MAX_THRUST_GAIN)
        if horizontal:
            north, east, _ = add_scaled(surprise, down, -along)
            push = add_scaled(self._push, (north, east, 0.0), gains.force_observer)
            self._push = limit(push, MAX_ACCELERATION)

    def _bounded(self, moment: Vec3, step: Vec3, weight: float) -> Vec3:
        roll, pitch, yaw = moved = add_scaled(moment, step, weight)
        x, y, z = self._most
        if -x < roll < x and -y < pitch < y and -z < yaw < z:
            return moved
        return clamp(roll, -x, x), clamp(pitch, -y, y), clamp(yaw, -z, z)
