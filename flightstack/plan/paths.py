"""The shapes that a scenario is made of. Each is a function of the time since it began."""

import cmath
import math
from collections.abc import Iterator
from typing import Final

from flightstack.config.scenario import Sticks
from flightstack.model.motion import Motion, along
from flightstack.model.vector import GRAVITY, ZERO, Vec3, add, clamp, norm, sub

# The feasibility check samples a path this often, which shows a demand of up to about 5 Hz.
CHECK_STEP_S: Final = 0.02
# A shorter ramp would slip between those samples. It is flown as the jump in velocity that it is.
SHORTEST_RAMP_S: Final = 2.0 * CHECK_STEP_S
# The peak speed and acceleration of `smooth_step`, over a unit distance in unit time.
PEAK_SPEED: Final = 2.1875
PEAK_ACCELERATION: Final = 7.52
# The peak acceleration of a `Move`. It takes a gentle tilt of 14 deg.
MOVE_ACCELERATION_M_S2: Final = 2.5
# A vehicle that lingers with its skids just touching is dragged along by the wind, and tips over.
LIFT_OFF_M: Final = 0.22
LIFT_OFF_S: Final = 1.0
# On an ordinary GPS the height is less certain, so the quick first part of the climb is higher.
LIFT_OFF_PER_DOUBT: Final = 4.0
MAX_LIFT_OFF_M: Final = 0.7
# That climb then also skips its slow start, in which velocity error would keep the skids down.
HEAD_START_S_PER_M: Final = 0.8


def smooth_step(t: float, duration: float) -> list[float]:
    """Return a step from 0 to 1 and its four derivatives. The first three are zero at the ends."""
    if not 0.0 < t < duration:
        return [0.0 if t <= 0.0 < duration else 1.0, 0.0, 0.0, 0.0, 0.0]
    u, k = t / duration, 1.0 / duration
    bump, slope = u * (1.0 - u), 1.0 - 2.0 * u
    return [
        u * u * u * u * (35.0 + u * (-84.0 + u * (70.0 - 20.0 * u))),
        140.0 * k * bump * bump * bump,
        420.0 * k * k * bump * bump * slope,
        840.0 * k * k * k * bump * (1.0 - 5.0 * bump),
        840.0 * k * k * k * k * slope * (1.0 - 10.0 * bump),
    ]


def smooth_step_integral(t: float, duration: float) -> float:
    """Return the integral of `smooth_step` from 0 to `t`."""
    u = clamp(t / duration, 0.0, 1.0)
    return duration * u**5 * (7.0 + u * (-14.0 + u * (10.0 - 2.5 * u))) + max(t - duration, 0.0)


class Path:
    """A path that stays at one point. It is also the base class of the paths that move."""

    def __init__(self, origin: Vec3, duration: float, heading: float | None = None) -> None:
        self.origin = origin
        self.end = origin
        self.duration = duration
        self.moves = self.repeats = False
        # The part in which tracking is judged, if any.
        self.tracked: tuple[float, float] | None = None
        # If set, the path begins from a steady hover at this heading.
        self.first_heading: float | None = None
        self._heading = heading
        self._still = Motion(origin)

    def at(self, t: float) -> Motion:
        """The motion to fly. It goes on past `duration`, since the controller looks ahead."""
        return self._still

    def asked(self, t: float) -> Vec3:
        """The position before any shaping."""
        return self.at(t).position

    def heading(self, t: float) -> tuple[float, float] | None:
        """Return the heading and its rate, or None to keep the previous heading."""
        return None if self._heading is None else (self._heading, 0.0)

    def telling_times(self) -> Iterator[float]:
        """Return the times at which the feasibility check must sample the path."""
        return _times(0.0, self.duration if self.moves else 0.0)


def _times(start: float, end: float) -> Iterator[float]:
    count = math.ceil(clamp((end - start) / CHECK_STEP_S, 40.0, 200_000.0)) if end > start else 0
    return (start + (end - start) * i / max(count, 1) for i in range(count + 1))


class Grounded(Path):
    """Waiting on the ground for the rotors to reach their speed."""


class Excited(Path):
    """A hover during which `Excitation` shakes, sways and turns the vehicle."""

    def __init__(self, origin: Vec3, duration: float) -> None:
        super().__init__(origin, duration)
        self.moves = True


class HeldSticks(Path):
    """Scripted sticks. Only the height is known beforehand."""

    def __init__(self, origin: Vec3, sticks: Sticks) -> None:
        super().__init__(origin, sticks.duration_s)
        self.sticks = sticks
        self.end = self.at(self.duration).position

    def at(self, t: float) -> Motion:
        return along(self.origin, (0.0, 0.0, -self.sticks.climb_m_s), [t, 1.0, 0.0, 0.0, 0.0])

    def telling_times(self) -> Iterator[float]:
        return _times(0.0, self.duration)

    def final_velocity(self, start: complex, drag: float) -> complex:
        """Return the velocity at the end, in still air: real is forward, imaginary is right."""
        sticks = self.sticks
        lean = complex(-math.radians(sticks.pitch_deg), math.radians(sticks.roll_deg))
        push = cmath.rect(GRAVITY * math.tan(min(abs(lean), 0.4 * math.pi)), cmath.phase(lean))
        decay = complex(max(drag, 1e-6), math.radians(sticks.yaw_rate_deg_s))
        return push / decay + (start - push / decay) * cmath.exp(-decay * self.duration)


class Move(Path):
    """A straight line from rest to rest."""

    def __init__(self, origin: Vec3, end: Vec3, duration: float, heading: float | None) -> None:
        super().__init__(origin, duration, heading)
        self.end, self.moves = end, True
        self._line = sub(end, origin)

    def at(self, t: float) -> Motion:
        return along(self.origin, self._line, smooth_step(t, self.duration))


class TakeOff(Move):
    """A climb from the take-off point."""

    def lift_off(self, t: float, doubt: float) -> Motion:
        """Return the motion added to the climb to make lift-off quick, however slow the rest."""
        hop = LIFT_OFF_M + min(LIFT_OFF_PER_DOUBT * doubt, MAX_LIFT_OFF_M - LIFT_OFF_M)
        height, seconds = min(hop, -self.end[2]), LIFT_OFF_S * math.sqrt(hop / LIFT_OFF_M)
        early = t + HEAD_START_S_PER_M * max(height - LIFT_OFF_M, 0.0)
        brisk, slow = smooth_step(early, min(seconds, self.duration)), smooth_step(t, self.duration)
        return along(ZERO, (0.0, 0.0, -height), [brisk[i] - slow[i] for i in range(5)])


def move_time(origin: Vec3, end: Vec3, speed: float) -> float:
    """The time for a gentle `Move` at up to this speed."""
    length = norm(sub(end, origin))
    by_acceleration = math.sqrt(PEAK_ACCELERATION * length / MOVE_ACCELERATION_M_S2)
    return max(PEAK_SPEED * length / speed, by_acceleration, 1.0)


class Periodic(Path):
    """A path that repeats between a ramp at each end."""

    def __init__(self, origin: Vec3, steady: float, period: float, ramp: float) -> None:
        super().__init__(origin, steady + 2.0 * ramp)
        self.moves, self.tracked = True, (ramp, ramp + steady)
        self.repeats = True
        self._period, self._ramp = period, ramp
        self._rate = 2.0 * math.pi / period

    def telling_times(self) -> Iterator[float]:
        first = min(self._ramp + self._period, self.duration)
        yield from _times(0.0, first)
        yield from _times(max(self.duration - self._ramp, first), self.duration)


class Sinusoid(Periodic):
    """A sinusoid along a line, whose phase is zero when the first ramp ends."""

    def __init__(
        self, origin: Vec3, amplitude: Vec3, steady: float, period: float, ramp: float
    ) -> None:
        if ramp < SHORTEST_RAMP_S:
            steady, ramp = steady + 2.0 * ramp, 0.0
        super().__init__(origin, steady, period, ramp)
        self._amplitude = amplitude
        self.end = self.at(self.duration).position

    def at(self, t: float) -> Motion:
        w, ramp = self._rate, self._ramp
        s0, s1 = math.sin(w * (t - ramp)), w * math.cos(w * (t - ramp))
        s2, s3 = -w * w * s0, -w * w * s1
        s4 = -w * w * s2
        if ramp == 0.0 or ramp <= t <= self.duration - ramp:
            return along(self.origin, self._amplitude, [s0, s1, s2, s3, s4])
        e0, e1, e2, e3, e4 = smooth_step(min(t, self.duration - t), ramp)
        if t > ramp:
            e1, e3 = -e1, -e3
        product = [
            e0 * s0,
            e0 * s1 + e1 * s0,
            e0 * s2 + 2.0 * e1 * s1 + e2 * s0,
            e0 * s3 + 3.0 * (e1 * s2 + e2 * s1) + e3 * s0,
            e0 * s4 + 4.0 * (e1 * s3 + e3 * s1) + 6.0 * e2 * s2 + e4 * s0,
        ]
        return along(self.origin, self._amplitude, product)


class Orbit(Periodic):
    """A closed path parametrised by an angle, whose rate ramps up from zero and back down."""

    def __init__(self, origin: Vec3, period: float, turns: float) -> None:
        ramp = min(max(0.5 * period, 2.0), turns * period)
        super().__init__(origin, turns * period - ramp, period, ramp)
        self._total = 2.0 * math.pi * turns
        self.tracked = (0.0, self.duration)

    def _circling(self, t: float, radius: float, multiple: float) -> list[complex]:
        """A point at this multiple of the angle from -i, and its four derivatives."""
        rate, ramp = multiple * self._rate, self._ramp
        near = max(min(t, self.duration - t), 0.0)
        w, a, j, s, _ = (rate * value for value in smooth_step(near, ramp))
        angle = rate * smooth_step_integral(near, ramp)
        if t > 0.5 * self.duration:
            angle, a, s = multiple * self._total - angle, -a, -s
        point = radius * complex(math.sin(angle), -math.cos(angle))
        return [
            point,
            point * complex(0.0, w),
            point * complex(-w * w, a),
            point * complex(-3.0 * w * a, j - w**3),
            point * complex(w**4 - 4.0 * w * j - 3.0 * a * a, s - 6.0 * w * w * a),
        ]


class Eight(Orbit):
    """A Lissajous figure, which goes east and west twice as often as north and south."""

    def __init__(
        self, origin: Vec3, length: float, width: float, period: float, turns: int
    ) -> None:
        super().__init__(origin, period, turns)
        self._length, self._width = length, width

    def at(self, t: float) -> Motion:
        north, east = (
            self._circling(t, 0.5 * self._length, 1.0),
            self._circling(t, 0.5 * self._width, 2.0),
        )
        x, v, a, j, s = [(north[n].real, east[n].real, 0.0) for n in range(5)]
        return Motion(add(self.origin, x), v, a, j, s)


class Circle(Orbit):
    """A horizontal circle."""

    def __init__(
        self, origin: Vec3, radius: float, period: float, turns: float, right: bool
    ) -> None:
        super().__init__(origin, period, turns)
        self._radius, self._side = radius, 1.0 if right else -1.0
        self.end = self.at(self.duration).position

    def at(self, t: float) -> Motion:
        point, v, a, j, s = self._circling(t, self._radius, 1.0)
        level = self._level
        position = add(self.origin, level(point + 1j * self._radius))
        return Motion(position, level(v), level(a), level(j), level(s))

    def _level(self, point: complex) -> Vec3:
        return point.real, self._side * point.imag, 0.0


class Funnel(Orbit):
    """A horizontal circle about a centre to the north, flown sideways with the nose toward that centre."""

    def __init__(self, origin: Vec3, radius: float, period: float, turns: float) -> None:
        super().__init__(origin, period, turns)
        self._radius, self.first_heading = radius, 0.0
        self.end = self.at(self.duration).position

    def at(self, t: float) -> Motion:
        x, v, a, j, s = [(p.imag, p.real, 0.0) for p in self._circling(t, self._radius, 1.0)]
        return Motion(add(add(self.origin, (self._radius, 0.0, 0.0)), x), v, a, j, s)

    def heading(self, t: float) -> tuple[float, float] | None:
        point, velocity = self._circling(t, 1.0, 1.0)[:2]
        return math.atan2(-point.real, -point.imag), -abs(velocity)
