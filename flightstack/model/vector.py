"""Three-vectors as tuples of floats, which at this size are several times faster than numpy."""

import math
from bisect import bisect_left
from typing import Final

Vec3 = tuple[float, float, float]
# One number for each of rotors 1 to 4.
PerRotor = tuple[float, float, float, float]
# Their blade pitches, in radians.
Collectives = PerRotor
# Thrust in N along body -z, and then the roll, pitch and yaw moments in N m.
Wrench = tuple[float, float, float, float]
# Four rows of four.
Matrix = tuple[PerRotor, PerRotor, PerRotor, PerRotor]

ZERO: Final[Vec3] = (0.0, 0.0, 0.0)
NO_PITCH: Final[Collectives] = (0.0, 0.0, 0.0, 0.0)
GRAVITY: Final = 9.81
# Up to this many rows, walking through a table is quicker than bisecting it.
SHORT_TABLE: Final = 12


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


def travelled(position: Vec3, velocity: Vec3, acceleration: Vec3, dt: float) -> tuple[Vec3, Vec3]:
    """Position and velocity after dt at a steady acceleration."""
    x, y, z = position
    u, v, w = velocity
    a, b, c = acceleration
    half = 0.5 * dt
    there = (x + dt * (u + half * a), y + dt * (v + half * b), z + dt * (w + half * c))
    return there, (u + dt * a, v + dt * b, w + dt * c)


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


def distance(a: Vec3, b: Vec3) -> float:
    """|a - b|"""
    x, y, z = a[0] - b[0], a[1] - b[1], a[2] - b[2]
    return math.sqrt(x * x + y * y + z * z)


def hypot(x: float, y: float) -> float:
    """|(x, y)|. mypyc would call `math.hypot` through the interpreter."""
    return math.sqrt(x * x + y * y)


def square(x: float) -> float:
    """x^2. mypyc would work `x**2` out through the interpreter."""
    return x * x


def total(values: PerRotor) -> float:
    """sum(values). mypyc would call `sum` through the interpreter."""
    return values[0] + values[1] + values[2] + values[3]


def element(values: PerRotor, i: int) -> float:
    """values[i]. For an index that is not a constant, mypyc would build the whole tuple."""
    a, b, c, d = values
    return a if i == 0 else b if i == 1 else c if i == 2 else d


def toward(a: PerRotor, b: PerRotor, k: float) -> PerRotor:
    """a + k (b - a), for four values"""
    return (
        a[0] + k * (b[0] - a[0]),
        a[1] + k * (b[1] - a[1]),
        a[2] + k * (b[2] - a[2]),
        a[3] + k * (b[3] - a[3]),
    )


def with_element(values: PerRotor, i: int, value: float) -> PerRotor:
    """The four values, with the one at index i replaced."""
    a, b, c, d = values
    return (
        value if i == 0 else a,
        value if i == 1 else b,
        value if i == 2 else c,
        value if i == 3 else d,
    )


def per_rotor(values: list[float]) -> PerRotor:
    """A list of four as a tuple."""
    return values[0], values[1], values[2], values[3]


def matrix(rows: list[list[float]]) -> Matrix:
    """Four lists of four as tuples."""
    return per_rotor(rows[0]), per_rotor(rows[1]), per_rotor(rows[2]), per_rotor(rows[3])


def transformed(m: Matrix, v: PerRotor) -> PerRotor:
    """m v"""
    a, b, c, d = m
    w, x, y, z = v
    return (
        a[0] * w + a[1] * x + a[2] * y + a[3] * z,
        b[0] * w + b[1] * x + b[2] * y + b[3] * z,
        c[0] * w + c[1] * x + c[2] * y + c[3] * z,
        d[0] * w + d[1] * x + d[2] * y + d[3] * z,
    )


def limit(a: Vec3, length: float) -> Vec3:
    """a, shortened to the length if it is longer."""
    x, y, z = a
    size = x * x + y * y + z * z
    return a if size <= length * length else scale(a, length / math.sqrt(size))


def wrap(angle: float) -> float:
    """The same angle, within half a turn of zero."""
    return (angle + math.pi) % (2.0 * math.pi) - math.pi


def share(rate: float, dt: float) -> float:
    """Return the fraction of its error that a first-order filter of this rate removes in dt."""
    step = rate * dt
    return step / (1.0 + 0.5 * step) if step < 2.0 else 1.0


def interpolate(x: float, xs: list[float], ys: list[float]) -> float:
    """Interpolate linearly, holding the end values outside the range. xs must increase."""
    i, count = 0, len(xs)
    if count > SHORT_TABLE:
        i = bisect_left(xs, x)
    while i < count and xs[i] < x:
        i += 1
    if i == 0 or i == count:
        return ys[-1 if i else 0]
    before, start = ys[i - 1], xs[i - 1]
    return before + (ys[i] - before) * (x - start) / (xs[i] - start)


def approach_rate(error: float, slope: float, braking: float) -> float:
    """Return the rate at which to close an error: proportional, then limited by `braking`."""
    knee = braking / (slope * slope)
    size = abs(error)
    if size <= knee:
        return slope * error
    return math.copysign(math.sqrt(braking * (2.0 * size - knee)), error)
