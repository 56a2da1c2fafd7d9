"""A position with its derivatives, and a smooth way from one such motion to another."""

import math
from typing import Final

from msgspec import Struct

from flightstack.model.vector import ZERO, Vec3, add, add_scaled, clamp, norm, scale, sub

BLEND_ACCELERATION: Final = 6.5
FASTEST_BLEND: Final = 4.0
# For a step of velocity v at rate w, the offset's peak is 1.37 v / w and its acceleration's 0.63 v w.
PEAK_OFFSET: Final = 1.37
PEAK_ACCELERATION: Final = 0.63


class Motion(Struct, frozen=True, gc=False):
    """In world axes."""

    position: Vec3 = ZERO
    velocity: Vec3 = ZERO
    acceleration: Vec3 = ZERO
    jerk: Vec3 = ZERO
    snap: Vec3 = ZERO


def along(origin: Vec3, direction: Vec3, profile: list[float]) -> Motion:
    """Motion on a line, from a scalar and its four derivatives."""
    return Motion(
        add_scaled(origin, direction, profile[0]),
        scale(direction, profile[1]),
        scale(direction, profile[2]),
        scale(direction, profile[3]),
        scale(direction, profile[4]),
    )


def coasted(motion: Motion, dt: float) -> Motion:
    """The motion a short time later."""
    acceleration = add_scaled(motion.acceleration, motion.jerk, dt)
    velocity = add_scaled(motion.velocity, add(motion.acceleration, acceleration), 0.5 * dt)
    position = add_scaled(motion.position, add(motion.velocity, velocity), 0.5 * dt)
    return Motion(position, velocity, acceleration, motion.jerk)


def blend_rate(velocity_step: float) -> float:
    """The fastest blend that keeps within `BLEND_ACCELERATION`."""
    rate = BLEND_ACCELERATION / (PEAK_ACCELERATION * max(velocity_step, 0.1))
    return clamp(rate, 0.3, FASTEST_BLEND)


class Blend:
    """The difference between two motions, dying away with four equal poles.

    Added to the new motion, it starts as the old one and is continuous up to the jerk, so the
    wanted attitude and its rate do not jump.
    """

    def __init__(self, old: Motion, new: Motion) -> None:
        x, v = sub(old.position, new.position), sub(old.velocity, new.velocity)
        a, j = sub(old.acceleration, new.acceleration), sub(old.jerk, new.jerk)
        w = self._rate = blend_rate(norm(v) + norm(x))
        # The offset is (c0 + c1 t + c2 t^2 / 2 + c3 t^3 / 6) exp(-w t).
        self._c0 = x
        self._c1 = add_scaled(v, x, w)
        self._c2 = add_scaled(add_scaled(a, v, 2.0 * w), x, w * w)
        self._c3 = add_scaled(add_scaled(add_scaled(j, a, 3.0 * w), v, 3.0 * w * w), x, w**3)
        self._age = 0.0

    def apply(self, motion: Motion, dt: float) -> Motion:
        """The motion with the offset, which then ages by dt."""
        t, w = self._age, self._rate
        if w * t > 22.0:
            return motion
        self._age += dt
        fade = math.exp(-w * t)
        d3 = scale(self._c3, fade)
        c2, c1 = scale(self._c2, fade), scale(self._c1, fade)
        d2 = add_scaled(c2, d3, t)
        d1 = add_scaled(c1, add_scaled(c2, d3, t / 2.0), t)
        d0 = add_scaled(
            scale(self._c0, fade), add_scaled(c1, add_scaled(c2, d3, t / 3.0), t / 2.0), t
        )
        # Each derivative of the product takes (d/dt - w) once more.
        e0, e1, e2, e3 = (
            add_scaled(d1, d0, -w),
            add_scaled(d2, d1, -w),
            add_scaled(d3, d2, -w),
            scale(d3, -w),
        )
        f0, f1, f2 = add_scaled(e1, e0, -w), add_scaled(e2, e1, -w), add_scaled(e3, e2, -w)
        g0, g1 = add_scaled(f1, f0, -w), add_scaled(f2, f1, -w)
        return Motion(
            add(motion.position, d0),
            add(motion.velocity, e0),
            add(motion.acceleration, f0),
            add(motion.jerk, g0),
            add(motion.snap, add_scaled(g1, g0, -w)),
        )
