"""How far a route reaches toward each wall of the box, and whether it fits from a take-off point."""

import math
from typing import Final

from flightstack.config.schema import Config
from flightstack.model import quaternion
from flightstack.model.airframe import Airframe
from flightstack.model.fence import DOWN, MARGIN_M, Fence, Wall
from flightstack.model.limits import AHEAD_S, PULL_OUT_SHARE, Limits, limits_of, turning_s
from flightstack.model.mixer import Mixer
from flightstack.model.motion import Motion
from flightstack.model.vector import GRAVITY, ZERO, Vec3
from flightstack.plan.attitude_path import AttitudePath
from flightstack.plan.route import Route

# A route must be able to stop this far inside the box, or a tracking error would abort it.
ABORT_MARGIN_M: Final = 0.15
# That stop is worked out with a lean of 36 deg, which a vehicle that is heavier than configured has too.
ABORT_TILT_TANGENT: Final = 0.72
_OPPOSITES: Final = (("south wall", "north wall"), ("west wall", "east wall"))


def abort_limits(config: Config) -> Limits:
    """Return the limits with which a route must be able to stop."""
    thrust = GRAVITY * Airframe(config.vehicle).thrust_to_weight
    return limits_of(thrust, ABORT_TILT_TANGENT, config.control.max_speed_m_s, ZERO, ())


def spare_room(limits: Limits, wall: Wall, point: Motion) -> float:
    """Return how much nearer to the wall this point of a route could be."""
    stopped = limits.room_after_stop(wall, point)
    return min(wall.room(point.position) - MARGIN_M, stopped - ABORT_MARGIN_M)


def least_height_after_rescue(config: Config, path: AttitudePath) -> tuple[float, float]:
    """Return the lowest that a rescue from this path would come, as the guard reckons it, and when."""
    authority = min(Mixer(Airframe(config.vehicle)).authority[:2])
    thrust = GRAVITY + PULL_OUT_SHARE * (abort_limits(config).thrust - GRAVITY)
    limits, ground = limits_of(thrust, ABORT_TILT_TANGENT, 0.0, ZERO, ()), Wall("floor", DOWN, 0.0)

    def height(t: float) -> float:
        point, reference = path.at(t), path.reference(t)
        ahead = quaternion.turned(reference.attitude, reference.body_rate, AHEAD_S)
        down = quaternion.body_z(ahead)[2]
        falling = Motion(
            point.position, point.velocity, (0.0, 0.0, GRAVITY - reference.thrust * down)
        )
        levelling_s = turning_s(math.acos(min(abs(down), 1.0)), authority)
        return limits.room_after_stop(ground, falling, levelling_s)

    return min([(height(t), t) for t in path.telling_times()])


class Reach:
    """The room that the route leaves at each wall, if it takes off at the box's origin."""

    def __init__(self, route: Route, config: Config) -> None:
        self._fence = Fence(config)
        walls, limits = self._fence.box(), abort_limits(config)
        # For each wall: the least clearance, and the time at which it occurs.
        self._tightest = {wall.name: (wall.room(ZERO) + 1e6, 0.0) for wall in walls}
        for leg in route.legs if walls else ():
            for t in leg.path.telling_times():
                point = leg.path.at(t)
                for wall in walls:
                    room = spare_room(limits, wall, point)
                    self._tightest[wall.name] = min(
                        self._tightest[wall.name], (room, leg.start + t)
                    )

    def misfit(self, origin: Vec3) -> str:
        """Return why the route does not fit from this take-off point, or an empty string."""
        for at_origin, wall in zip(self._fence.box(), self._fence.box(origin), strict=True):
            room, time = self._tightest[wall.name]
            if (short := at_origin.offset - wall.offset - room) > 1e-6:
                return f"at t = {max(time, 0.0):.1f} s it needs {short:.2f} m more room at the {wall.name}"
        return ""

    def best_origin(self) -> Vec3:
        """The take-off point that leaves as much room on one side as on the other."""
        north, east = (
            0.5 * (self._tightest[high][0] - self._tightest[low][0])
            if low in self._tightest
            else 0.0
            for low, high in _OPPOSITES
        )
        return north, east, 0.0
