"""Hamilton quaternions, scalar first, that turn body (FRD) vectors into world (NED) ones."""

import math
from typing import Final

from flightstack.model.vector import Vec3, clamp

Quat = tuple[float, float, float, float]

LEVEL: Final[Quat] = (1.0, 0.0, 0.0, 0.0)
ROLLED_OVER: Final[Quat] = (0.0, 1.0, 0.0, 0.0)


def multiply(a: Quat, b: Quat) -> Quat:
    """Turn by a, and then by b about the axes that result."""
    aw, ax, ay, az = a
    bw, bx, by, bz = b
    return (
        aw * bw - ax * bx - ay * by - az * bz,
        aw * bx + ax * bw + ay * bz - az * by,
        aw * by - ax * bz + ay * bw + az * bx,
        aw * bz + ax * by - ay * bx + az * bw,
    )


def between(a: Quat, b: Quat) -> Quat:
    """The shorter turn from a to b, in a's axes."""
    w, x, y, z = multiply((a[0], -a[1], -a[2], -a[3]), b)
    return (w, x, y, z) if w >= 0.0 else (-w, -x, -y, -z)


def angle_between(a: Quat, b: Quat) -> float:
    """The size of the turn from a to b."""
    cosine = abs(a[0] * b[0] + a[1] * b[1] + a[2] * b[2] + a[3] * b[3])
    return 2.0 * math.acos(cosine) if cosine < 1.0 else 0.0


def to_world(q: Quat, v: Vec3) -> Vec3:
    """A body vector in world axes."""
    w, x, y, z = q
    vx, vy, vz = v
    tx = 2.0 * (y * vz - z * vy)
    ty = 2.0 * (z * vx - x * vz)
    tz = 2.0 * (x * vy - y * vx)
    return (
        vx + w * tx + y * tz - z * ty,
        vy + w * ty + z * tx - x * tz,
        vz + w * tz + x * ty - y * tx,
    )


def to_body(q: Quat, v: Vec3) -> Vec3:
    """A world vector in body axes."""
    w, x, y, z = q
    return to_world((-w, x, y, z), v)


def body_z(q: Quat) -> Vec3:
    """Return the body's z axis (down through the belly) in world axes."""
    w, x, y, z = q
    return 2.0 * (x * z + w * y), 2.0 * (y * z - w * x), 1.0 - 2.0 * (x * x + y * y)


def normalised(q: Quat) -> Quat:
    """q at unit length."""
    w, x, y, z = q
    k = 1.0 / math.sqrt(w * w + x * x + y * y + z * z)
    return w * k, x * k, y * k, z * k


def turned(q: Quat, body_rate: Vec3, dt: float) -> Quat:
    """q after turning at a steady body rate."""
    p, r, s = body_rate
    speed = math.sqrt(p * p + r * r + s * s)
    if speed == 0.0:
        return q
    half = 0.5 * speed * dt
    k = math.sin(half) / speed
    # This is `multiply`, written out because a tick turns so many quaternions.
    w, x, y, z = q
    c, p, r, s = math.cos(half), p * k, r * k, s * k
    return (
        w * c - x * p - y * r - z * s,
        w * p + x * c + y * s - z * r,
        w * r - x * s + y * c + z * p,
        w * s + x * r - y * p + z * c,
    )


def from_heading(heading: float) -> Quat:
    """Level, with the nose at this heading."""
    return math.cos(0.5 * heading), 0.0, 0.0, math.sin(0.5 * heading)


def from_axis(down: Vec3, heading: float) -> Quat:
    """Return the attitude at this heading, tilted the shortest way to put body z on `down`."""
    x, y, z = down
    lean = normalised((z + math.sqrt(x * x + y * y + z * z), -y, x, 0.0))
    return multiply(lean, from_heading(heading))


def heading_of(q: Quat) -> float:
    """The heading that is left when the lean from upright or inverted is taken out."""
    w, x, y, z = q
    return 2.0 * (math.atan2(z, w) if w * w + z * z >= 0.5 else math.atan2(y, x))


def from_euler(roll: float, pitch: float, yaw: float) -> Quat:
    """Yaw, then pitch, then roll."""
    pitched = multiply(from_heading(yaw), (math.cos(0.5 * pitch), 0.0, math.sin(0.5 * pitch), 0.0))
    return multiply(pitched, (math.cos(0.5 * roll), math.sin(0.5 * roll), 0.0, 0.0))


def to_euler(q: Quat) -> Vec3:
    """Roll, pitch and yaw."""
    w, x, y, z = q
    return (
        math.atan2(2.0 * (w * x + y * z), 1.0 - 2.0 * (x * x + y * y)),
        math.asin(clamp(2.0 * (w * y - z * x), -1.0, 1.0)),
        math.atan2(2.0 * (w * z + x * y), 1.0 - 2.0 * (y * y + z * z)),
    )


def tilt_and_twist(actual: Quat, wanted: Quat) -> Vec3:
    """The error as a turn about body x and y that aligns the rotor axis, and what is left about z.

    Yaw is far weaker than roll and pitch, so the rotor axis must not wait for it. The result is
    regular at every attitude.
    """
    w, x, y, z = between(actual, wanted)
    along = math.sqrt(w * w + z * z)
    across = math.sqrt(x * x + y * y)
    if along < 1e-6:
        return math.pi * x, math.pi * y, 0.0
    k = 2.0 * math.atan2(across, along) / (across * along) if across > 1e-12 else 2.0
    return k * (w * x - y * z), k * (w * y + x * z), 2.0 * math.atan2(z, w)
