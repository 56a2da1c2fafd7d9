"""A position with its derivatives, and a smooth way from one such motion to another."""

import math
from dataclasses import dataclass
from typing import Final

from msgspec import Struct

from flightstack.model.vector import ZERO, Vec3, add, add_scaled, clamp, norm, sub

# A blend adds at most this acceleration, which is a lean of 34 deg.
BLEND_ACCELERATION_M_S2: Final = 6.5
# A faster blend would be beyond the position loop, and a slower one would never seem to end.
FASTEST_BLEND_PER_S: Final = 4.0
SLOWEST_BLEND_PER_S: Final = 0.3
# After this many time constants, less than a micrometre of each metre is left.
BLEND_TIME_CONSTANTS: Final = 22.0
# For a step of velocity v at rate w, the offset's peak is 1.37 v / w and its acceleration's 0.63 v w.
PEAK_OFFSET: Final = 1.37
PEAK_ACCELERATION: Final = 0.63


class Motion(Struct, frozen=True, gc=False):
    """A position and its first four derivatives, in world axes."""

    position: Vec3 = ZERO
    velocity: Vec3 = ZERO
    acceleration: Vec3 = ZERO
    jerk: Vec3 = ZERO
    snap: Vec3 = ZERO


def along(origin: Vec3, direction: Vec3, profile: list[float]) -> Motion:
    """Motion on a line, from a scalar and its four derivatives."""
    x, y, z = direction
    p, v, a, j, s = profile
    return Motion(
        add_scaled(origin, direction, p),
        (v * x, v * y, v * z),
        (a * x, a * y, a * z),
        (j * x, j * y, j * z),
        (s * x, s * y, s * z),
    )


def superposed(a: Motion, b: Motion) -> Motion:
    """The sum of two motions."""
    return Motion(
        add(a.position, b.position),
        add(a.velocity, b.velocity),
        add(a.acceleration, b.acceleration),
        add(a.jerk, b.jerk),
        add(a.snap, b.snap),
    )


def coasted(motion: Motion, dt: float) -> Motion:
    """Return the motion extrapolated over a short dt at constant jerk."""
    acceleration = add_scaled(motion.acceleration, motion.jerk, dt)
    velocity = add_scaled(motion.velocity, add(motion.acceleration, acceleration), 0.5 * dt)
    position = add_scaled(motion.position, add(motion.velocity, velocity), 0.5 * dt)
    return Motion(position, velocity, acceleration, motion.jerk)


def blend_rate(velocity_step: float) -> float:
    """Return the fastest blend rate that keeps within `BLEND_ACCELERATION_M_S2`."""
    rate = BLEND_ACCELERATION_M_S2 / (PEAK_ACCELERATION * max(velocity_step, 0.1))
    return clamp(rate, SLOWEST_BLEND_PER_S, FASTEST_BLEND_PER_S)


@dataclass(slots=True)
class Blend:
    """The difference between two motions, dying away with four equal poles.

    Added to the new motion, it starts as the old one and is continuous up to the jerk, so the
    wanted attitude and its rate do not jump.
    """

    rate: float
    # On each axis the offset is (c0 + c1 t + c2 t^2 / 2 + c3 t^3 / 6) exp(-rate t).
    axes: list[tuple[float, float, float, float]]
    age: float = 0.0

    @staticmethod
    def between(old: Motion, new: Motion) -> "Blend":
        """Return a blend from the old motion to the new one, starting now."""
        position, velocity = sub(old.position, new.position), sub(old.velocity, new.velocity)
        acceleration, jerk = sub(old.acceleration, new.acceleration), sub(old.jerk, new.jerk)
        w = blend_rate(norm(velocity) + norm(position))
        axes = [
            (x, v + w * x, a + w * (2.0 * v + w * x), j + w * (3.0 * a + w * (3.0 * v + w * x)))
            for x, v, a, j in zip(position, velocity, acceleration, jerk, strict=True)
        ]
        return Blend(w, axes)

    def apply(self, motion: Motion, dt: float) -> Motion:
        """Return the motion plus the blend's offset, and advance the blend by dt."""
        t, w = self.age, self.rate
        if w * t > BLEND_TIME_CONSTANTS:
            return motion
        self.age += dt
        fade, offsets = math.exp(-w * t), []
        for c0, c1, c2, c3 in self.axes:
            d0 = fade * (c0 + t * (c1 + t * (c2 + t * c3 / 3.0) / 2.0))
            d1, d2, d3 = fade * (c1 + t * (c2 + t * c3 / 2.0)), fade * (c2 + t * c3), fade * c3
            # Each derivative of the product takes (d/dt - w) once more.
            e0, e1, e2, e3 = d1 - w * d0, d2 - w * d1, d3 - w * d2, -w * d3
            f0, f1, f2 = e1 - w * e0, e2 - w * e1, e3 - w * e2
            g0, g1 = f1 - w * f0, f2 - w * f1
            offsets.append((d0, e0, f0, g0, g1 - w * g0))
        x, y, z = offsets[0], offsets[1], offsets[2]
        offset = Motion(
            (x[0], y[0], z[0]),
            (x[1], y[1], z[1]),
            (x[2], y[2], z[2]),
            (x[3], y[3], z[3]),
            (x[4], y[4], z[4]),
        )
        return superposed(motion, offset)
