"""A position with its derivatives."""

from msgspec import Struct

from flightstack.model.vector import ZERO, Vec3, add, add_scaled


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
    """Return the motion extrapolated over a short dt, at constant snap."""
    half, third = dt / 2.0, dt / 3.0
    snap, jerk, acceleration = motion.snap, motion.jerk, motion.acceleration
    mean_acceleration = add_scaled(acceleration, add_scaled(jerk, snap, third), half)
    mean_velocity = add_scaled(motion.velocity, add_scaled(acceleration, jerk, third), half)
    return Motion(
        add_scaled(motion.position, mean_velocity, dt),
        add_scaled(motion.velocity, mean_acceleration, dt),
        add_scaled(acceleration, add_scaled(jerk, snap, half), dt),
        add_scaled(jerk, snap, dt),
        snap,
    )
