"""Three-vectors as tuples of floats, which at this size are several times faster than numpy."""

import math
from typing import Final

Vec3 = tuple[float, float, float]
Four = tuple[float, float, float, float]

ZERO: Final[Vec3] = (0.0, 0.0, 0.0)
GRAVITY: Final = 9.81


def clamp(value: float, low: float, high: float) -> float:
    """The nearest value in the range."""
    return low if value < low else high if value > high else value


def add(a: Vec3, b: Vec3) -> Vec3:
    """a + b"""
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


def sub(a: Vec3, b: Vec3) -> Vec3:
    """a - b"""
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


def scale(a: Vec3, k: float) -> Vec3:
    """k a"""
    return a[0] * k, a[1] * k, a[2] * k


def add_scaled(a: Vec3, b: Vec3, k: float) -> Vec3:
    """a + k b"""
    return a[0] + b[0] * k, a[1] + b[1] * k, a[2] + b[2] * k


def dot(a: Vec3, b: Vec3) -> float:
    """a . b"""
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def cross(a: Vec3, b: Vec3) -> Vec3:
    """a x b"""
    ax, ay, az = a
    bx, by, bz = b
    return ay * bz - az * by, az * bx - ax * bz, ax * by - ay * bx


def norm(a: Vec3) -> float:
    """|a|"""
    x, y, z = a
    return math.sqrt(x * x + y * y + z * z)


def limit(a: Vec3, length: float) -> Vec3:
    """a, shortened to the length if it is longer."""
    size = norm(a)
    return a if size <= length else scale(a, length / size)


def wrap(angle: float) -> float:
    """The same angle, within half a turn of zero."""
    return (angle + math.pi) % (2.0 * math.pi) - math.pi


def share(rate: float, dt: float) -> float:
    """The part of its error that a first-order filter of this rate removes in dt."""
    step = rate * dt
    return step / (1.0 + 0.5 * step) if step < 2.0 else 1.0


def interpolate(x: float, xs: list[float], ys: list[float]) -> float:
    """Straight lines through the points, level beyond their ends. xs must rise."""
    if x <= xs[0]:
        return ys[0]
    for i in range(1, len(xs)):
        if x <= xs[i]:
            return ys[i - 1] + (ys[i] - ys[i - 1]) * (x - xs[i - 1]) / (xs[i] - xs[i - 1])
    return ys[-1]


def approach_rate(error: float, slope: float, braking: float) -> float:
    """The rate at which to close an error: proportional, until that would be too fast to stop."""
    knee = braking / (slope * slope)
    size = abs(error)
    if size <= knee:
        return slope * error
    return math.copysign(math.sqrt(braking * (2.0 * size - knee)), error)
