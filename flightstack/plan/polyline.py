"""Straight lines from rest to rest, flown through their corners.

The velocity is constant but for smooth changes, one after another: along a line to speed up or slow down,
and centred on each corner to turn.
"""

import math
from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass
from typing import Final

from flightstack.model.motion import Motion, along, superposed
from flightstack.model.vector import ZERO, Vec3, add_scaled, distance, norm, scale, sub
from flightstack.plan.paths import (
    PEAK_ACCELERATION,
    PEAK_SPEED,
    Path,
    smooth_step,
    smooth_step_integral,
)

# A corner is cut by at most this much, and takes at most this share of either line.
CUT_M: Final = 0.25
CORNER_SHARE: Final = 0.35
# A change of velocity cuts its corner by this share of its size times its length in time.
CUT_SHARE: Final = 35.0 / 512.0
JERK_M_S3: Final = 14.0
# Points that are nearer together than this are one corner, at which the vehicle stops.
SAME_POINT_M: Final = 0.01


@dataclass(frozen=True)
class _Change:
    """From `start` on, the velocity changes by `by`, over `duration`."""

    start: float
    duration: float
    position: Vec3
    velocity: Vec3
    by: Vec3


class Polyline:
    """Each line has its own top speed. `passes` has the time at which each point is passed."""

    def __init__(self, points: list[Vec3], speeds: list[float], acceleration: float) -> None:
        self._acceleration = acceleration
        self._changes: list[_Change] = []
        self._time, self._position, self._velocity = 0.0, points[0], ZERO
        lengths = [distance(points[n], points[n + 1]) for n in range(len(speeds))]
        ways = [scale(sub(points[n + 1], points[n]), 1.0 / lengths[n]) for n in range(len(speeds))]
        turns = [0.0, *[distance(ways[n], ways[n + 1]) for n in range(len(ways) - 1)], 0.0]
        corners = self._corner_speeds(lengths, turns, speeds)
        self.passes = [0.0]
        for n, way in enumerate(ways):
            first, last = corners[n], corners[n + 1]
            free = (
                lengths[n] - self._in_corner(first, turns[n]) - self._in_corner(last, turns[n + 1])
            )
            top = self._top_speed(first, last, free, speeds[n])
            self._change(scale(way, top))
            cruise = max(free - self._ramp(first, top) - self._ramp(top, last), 0.0)
            self._position = add_scaled(self._position, way, cruise)
            self._time += cruise / top
            self._change(scale(way, last))
            before = self._time
            self._change(scale(ways[min(n + 1, len(ways) - 1)], last))
            self.passes.append(0.5 * (before + self._time))
        self._starts = [change.start for change in self._changes]

    def at(self, t: float) -> Motion:
        """The motion at this time since the first point."""
        change = self._changes[max(bisect_right(self._starts, t) - 1, 0)]
        since = t - change.start
        speed, acceleration, jerk, snap, _ = smooth_step(since, change.duration)
        gained = [smooth_step_integral(since, change.duration), speed, acceleration, jerk, snap]
        coasting = Motion(add_scaled(change.position, change.velocity, since), change.velocity)
        return superposed(coasting, along(ZERO, change.by, gained))

    def _seconds(self, change: float) -> float:
        return max(
            PEAK_SPEED * change / self._acceleration,
            math.sqrt(PEAK_ACCELERATION * change / JERK_M_S3),
        )

    def _ramp(self, first: float, last: float) -> float:
        """The distance in which the speed changes from one to the other."""
        return 0.5 * (first + last) * self._seconds(abs(last - first))

    def _in_corner(self, speed: float, turn: float) -> float:
        """How much of each line a corner takes. `turn` is its change of velocity for a unit of speed."""
        return 0.5 * speed * self._seconds(speed * turn)

    def _corner_speeds(
        self, lengths: list[float], turns: list[float], speeds: list[float]
    ) -> list[float]:
        corners = [0.0]
        for n in range(1, len(lengths)):
            room = CORNER_SHARE * min(lengths[n - 1], lengths[n])
            corners.append(self._corner_speed(turns[n], room, min(speeds[n - 1], speeds[n])))
        corners.append(0.0)
        free = [
            lengths[n]
            - self._in_corner(corners[n], turns[n])
            - self._in_corner(corners[n + 1], turns[n + 1])
            for n in range(len(lengths))
        ]
        for n in range(len(lengths)):
            corners[n + 1] = self._reachable(corners[n], free[n], corners[n + 1])
        for n in reversed(range(len(lengths))):
            corners[n] = self._reachable(corners[n + 1], free[n], corners[n])
        return corners

    def _corner_speed(self, turn: float, room: float, most: float) -> float:
        def fits(speed: float) -> bool:
            cut = CUT_SHARE * speed * turn * self._seconds(speed * turn)
            return cut <= CUT_M and self._in_corner(speed, turn) <= room

        return _highest(fits, 0.0, most)

    def _reachable(self, speed: float, room: float, most: float) -> float:
        return _highest(lambda other: self._ramp(speed, other) <= room, min(speed, most), most)

    def _top_speed(self, first: float, last: float, room: float, most: float) -> float:
        return _highest(
            lambda top: self._ramp(first, top) + self._ramp(top, last) <= room,
            max(first, last),
            most,
        )

    def _change(self, velocity: Vec3) -> None:
        by = sub(velocity, self._velocity)
        duration = max(self._seconds(norm(by)), 1e-9)
        self._changes.append(_Change(self._time, duration, self._position, self._velocity, by))
        self._position = add_scaled(self._position, add_scaled(self._velocity, by, 0.5), duration)
        self._time, self._velocity = self._time + duration, velocity


class Line(Path):
    """The part of a polyline that leads to its point with this index."""

    def __init__(self, polyline: Polyline, index: int, heading: float | None) -> None:
        self._polyline, self._start = polyline, polyline.passes[index - 1]
        super().__init__(
            polyline.at(self._start).position, polyline.passes[index] - self._start, heading
        )
        self.end, self.moves = polyline.at(polyline.passes[index]).position, True

    def at(self, t: float) -> Motion:
        return self._polyline.at(self._start + t)


def _highest(fits: Callable[[float], bool], low: float, high: float) -> float:
    """Return the highest value in the range that fits, by bisection. `low` is taken to."""
    if fits(high):
        return high
    for _ in range(30):
        middle = 0.5 * (low + high)
        low, high = (middle, high) if fits(middle) else (low, middle)
    return low
